"""Read a holdings file that has a column for each asset, and one row or a row for each date."""

from itertools import pairwise

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, read_dates
from romflow.readers.headers import locate_dated
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.numbers import Style, decide_decimal, is_blank, is_number
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import Table, read_table
from romflow.readers.vocabulary import means
from romkernels.errors import InputError


def header_across(sheet: Sheet, reference: ReferenceData) -> int | None:
    """The row that names assets, above one of numbers."""
    rows = [(i, row) for i, row in enumerate(sheet.head) if any(row)]
    for (i, row), (_, below) in pairwise(rows):
        others = [cell for cell in row if not reference.find(cell)]
        if any(means(cell, "common.asset", "common.name") for cell in others):
            return None
        if len(others) == len(row):
            continue
        if any(map(is_number, others)):
            return None
        if any(map(is_number, below)) and all(
            is_blank(c) or is_number(c) or is_date(c) for c in below
        ):
            return i
    return None


def read_across(
    sheet: Sheet, header: int, portfolio: Portfolio, log: ReadLog
) -> tuple[pd.DataFrame, bool]:
    """Rows of `asset`, `size` and `date`, and whether the sizes were percentages."""
    labels, key = sheet.head[header], None
    if (layout := locate_dated(sheet)) and not is_number(labels[layout.date_column]):
        key = layout.date_column
        table = read_table(sheet, layout, [key], portfolio)
        log.entries[:], log.findings[:] = table.log.entries, table.log.findings
        dates = read_dates(table.rows[key], portfolio, table.name)
    else:
        table, dates = _one_row(sheet, header, portfolio, log), pd.DatetimeIndex([pd.NaT])
    table.refuse_unnamed(key)
    columns = [column for column, label in enumerate(labels) if label and column != key]
    roles = dict.fromkeys(columns, ("size", "its header names an asset"))
    log.columns(labels, roles | ({} if key is None else {key: ("date", "it holds dates")}))
    numbers = [table.numbers(column) for column in columns]
    percent = any(each.percent for each in numbers)
    sizes = np.nan_to_num(np.column_stack([each.values for each in numbers])).ravel()
    rows = {
        "asset": np.tile(np.array([labels[column] for column in columns], object), len(dates)),
        "size": sizes / (100 if percent else 1),
        "date": dates.repeat(len(columns)).to_numpy(),
    }
    return pd.DataFrame(rows), percent


def _one_row(sheet: Sheet, header: int, portfolio: Portfolio, log: ReadLog) -> Table:
    cells = sheet.cells().iloc[header + 1 :]
    valued = [any(map(is_number, row)) for row in sheet.head[header + 1 :]]
    if sum(valued) > 1:
        raise InputError(f"{sheet.name}: several rows of holdings need a date column. Add one.")
    row = cells.iloc[[valued.index(True)]]
    log.lines(row.index, "position", "the one row of numbers")
    decimal = portfolio.decimal or decide_decimal(row, sheet.delimiter, sheet.name)
    return Table(sheet.head[header], row, Style(decimal), log, {})
