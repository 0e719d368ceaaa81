"""A quick look at one file of a folder: where its table starts, and what date it gives itself."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.containers.documents import Document
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date
from romflow.readers.holdings.folders.written_dates import dates_in
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.layout.sections import SIZES
from romflow.readers.holdings.statements.totals import ROUNDING
from romflow.readers.holdings.workbooks import open_holdings
from romflow.readers.numbers import Style, evident_decimal, is_blank, is_number, scan_numbers
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import means, mentions

_AS_OF = re.compile(r"(?<![a-z])as[ _]?(of|at|on)(?![a-z])", re.IGNORECASE)
_ANOTHER_EVENT = re.compile(
    r"print|generat|creat|produc|export|download|extract|\brun\b|incept|launch|opened|since",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class PlainTable:
    """A header with rows below it, and nothing around them that could change what they mean."""

    labels: tuple[str, ...]
    rows: np.ndarray
    """The cells as they are written."""
    date_column: int | None
    has_total: bool
    """Whether the rows add up to a total below them, which is not among them."""


@dataclass(frozen=True)
class Outline:
    name: str
    sheets: list[Sheet]
    """Those that are not empty."""
    stated: str | None = None
    """The one date in its column of dates, or else in the lines above its table, as text."""
    has_date_column: bool = False
    """Whether `stated` is from a column."""
    table: PlainTable | None = None
    """Its table, if that may be read together with those of other files."""


def outline_of(document: Document, portfolio: Portfolio, reference: ReferenceData) -> Outline:
    sheets = open_holdings(document, portfolio)
    headed = [(sheet, _header_row(sheet, portfolio, reference)) for sheet in sheets]
    sheet, header = next((pair for pair in headed if pair[1] is not None), (None, None))
    if sheet is None or header is None:
        titles = [row for sheet in sheets for row in sheet.head[:5] if not any(map(is_number, row))]
        return Outline(document.name, sheets, _date_in_titles(titles))
    titles, labels = sheet.head[:header], sheet.head[header]
    rows = sheet.cells().to_numpy(dtype=object)[header + 1 :]
    while len(rows) and _is_blank_or_prose(rows[-1], reference):
        rows = rows[:-1]
    if has_total := _ends_in_its_total(rows, portfolio, reference):
        rows = rows[:-1]
        while len(rows) and not any(map(tidy, rows[-1])):
            rows = rows[:-1]
    dated = [column for column, label in enumerate(labels) if means(label, "common.date")]
    given = {"tradedate", *map(fold, portfolio.columns)}
    column = next((each for each in dated if fold(labels[each]) not in given), None)
    cells = set() if column is None else set(map(tidy, set(rows[:, column])))
    days = [cell for cell in cells if is_date(cell)]
    is_plain = (
        len(sheets) == 1
        and (not dated or (dated == [column] and len(days) == 1))
        and all(cell in days or is_blank(cell) for cell in cells)
        and not any(reference.names(labels))
        and all(_is_only_a_title(row, reference) for row in titles)
        and len(rows) > 0
        and _may_be_a_position([tidy(cell) for cell in rows[-1]])
    )
    table = PlainTable(tuple(labels), rows, column, has_total) if is_plain else None
    if len(days) == 1:
        return Outline(document.name, sheets, days[0], True, table)
    return Outline(document.name, sheets, _date_in_titles(titles), False, table)


def _header_row(sheet: Sheet, portfolio: Portfolio, reference: ReferenceData) -> int | None:
    """The first row that heads holdings: it names a size, or else assets above numbers."""
    given = set(map(fold, portfolio.columns))
    for place, row in enumerate(sheet.head[:-1]):
        cells = list(filter(None, row))
        if len(cells) < 2 or any(is_number(cell) or is_date(cell) for cell in cells):
            continue
        title = " ".join(sheet.head[place - 1]) if place else ""
        is_activity = mentions(title, "cells.activity") or any(
            mentions(cell, "cells.dealing") for cell in cells
        )
        if is_activity and place:
            continue
        if any(means(cell, *SIZES) or fold(cell) in given for cell in cells):
            return place
        of_assets = any(means(cell, "common.asset") or reference.find(cell) for cell in cells)
        if of_assets and any(map(is_number, sheet.head[place + 1])):
            return place
    return None


def _date_in_titles(rows: list[list[str]]) -> str | None:
    """The date of the holdings in the lines above a table, unless there is none or several.

    A line counts if it says "as of", is labelled as a date, or calls the table holdings. The date
    on which the file was printed or the fund was launched does not.
    """
    labelled, titled = set(), set()
    for row in rows:
        cells = list(filter(None, row))
        for place, cell in enumerate(cells):
            whole, short, _ = dates_in(cell)
            found = {each.text for each in whole or short}
            # The words about a date are in its own cell, or else in the one before it.
            words = cells[place - 1] if place and is_date(cell) else cell
            if not found or _ANOTHER_EVENT.search(words):
                continue
            if _AS_OF.search(words) or means(re.split(r"[:\d]", words)[0], "common.date"):
                labelled |= found
            elif is_date(words) or mentions(words, "cells.positions"):
                titled |= found
    days = labelled or titled
    return days.pop() if len(days) == 1 else None


def _is_only_a_title(row: list[str], reference: ReferenceData) -> bool:
    cells = list(filter(None, row))
    about_money = any(mentions(cell, "cells.cash", "common.total") for cell in cells)
    has_values = any(map(is_number, cells)) and (len(cells) > 2 or any(reference.names(cells)))
    return not about_money and not has_values


def _is_blank_or_prose(row: np.ndarray, reference: ReferenceData) -> bool:
    cells = list(filter(None, map(tidy, row)))
    if len(cells) != 1:
        return not cells
    return " " in cells[0] and not is_number(cells[0]) and not reference.find(cells[0])


def _ends_in_its_total(rows: np.ndarray, portfolio: Portfolio, reference: ReferenceData) -> bool:
    """Whether the last row is called a total, and each of its numbers is its column's sum."""
    last = [tidy(cell) for cell in rows[-1]] if len(rows) > 1 else []
    if not any(means(cell, "common.total") for cell in last) or any(reference.names(last)):
        return False
    for column in np.flatnonzero(list(map(is_number, last))):
        cells = rows[:, column]
        style = Style(portfolio.decimal or evident_decimal(cells) or ".")
        values = scan_numbers(pd.Series(cells, dtype=object), style).values
        if not np.isclose(np.nansum(values[:-1]), values[-1], rtol=ROUNDING, atol=0):
            return False
    return True


def _may_be_a_position(row: list[str]) -> bool:
    return any(map(is_number, row)) and not any(means(cell, "common.total") for cell in row)
