"""Find the table in a sheet: its header, its rows, and what stands above and below them."""

import re
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from romflow.config.formats import FileFormat
from romflow.findings import Finding, counted
from romflow.readers.dates import is_date
from romflow.readers.documents import Document
from romflow.readers.numbers import (
    MISSING,
    Numbers,
    decide_decimal,
    evident_decimal,
    is_number,
    read_numbers,
)
from romflow.readers.sheets import Sheet, open_sheets
from romflow.readers.text import tidy, word
from romkernels.arrays import BoolArray
from romkernels.errors import InputError

Layout = TypeVar("Layout")

DATE_WORDS = frozenset(
    {
        *("date", "dates", "day", "datetime", "time", "timestamp", "period", "timeperiod", "month"),
        *("asof", "asofdate", "tradedate", "tradingdate", "pricedate", "observationdate", "dt"),
        *("datum", "fecha", "data", "dato", "jour", "effectivedate", "valuedate", "cobdate"),
    }
)
ASSET_WORDS = (
    *("asset", "ticker", "symbol", "tickersymbol", "series", "seriesid", "instrument", "security"),
    *("ric", "isin", "cusip", "permno", "assetid", "securityid", "assetname"),
)
# These name the asset only above text, since a wide file may have a ticker of that name.
VAGUE_ASSET_WORDS = ("code", "id", "name", "stock", "fund", "variable", "holding", "currency")


@dataclass(frozen=True)
class Table:
    """The rows of a table, indexed by line number, with columns numbered from 0."""

    name: str
    labels: list[str]
    rows: pd.DataFrame
    decimal: str
    findings: list[Finding]

    def numbers(self, column: int) -> Numbers:
        return read_numbers(self.rows[column], self.decimal, self.name, self.labels[column])

    def texts(self, column: int) -> pd.Series:
        return texts(self.rows[column])


@dataclass(frozen=True)
class DatedLayout:
    date_column: int
    start: int
    """The first row of data."""
    headers: list[list[str]]
    """The rows above it that are not empty, nearest first."""


def texts(column: pd.Series) -> pd.Series:
    codes, cells = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    tidied = np.array([tidy(cell) for cell in cells], dtype=object)
    return pd.Series(tidied[codes], index=column.index, dtype=object)


def choose_sheet(
    document: Document, form: FileFormat, locate: Callable[[Sheet], Layout | None], wanted: str
) -> tuple[Sheet, Layout]:
    """The one sheet in which `locate` finds a table. Cover sheets and notes have none."""
    sheets = open_sheets(document, form)
    found = [(sheet, layout) for sheet in sheets if (layout := locate(sheet)) is not None]
    if not found:
        empty = not any(any(row) for sheet in sheets for row in sheet.head)
        cause = "the file is empty" if empty else "no table was found"
        raise InputError(f"{document.name}: {cause}. It needs {wanted}.")
    if len(found) > 1:
        titles = ", ".join(sheet.name.rpartition("sheet ")[2] for sheet, _ in found)
        raise InputError(f"{document.name}: {titles} all hold data. Set sheet to one of them.")
    return found[0]


def locate_dated(sheet: Sheet) -> DatedLayout | None:
    """The first run of dates with a header above it and numbers beside it.

    A date in a title row starts no run. A column of plain numbers counts as dates only under a
    header that says so or is empty, since prices can look like serial numbers.
    """
    rows = [(i, row) for i, row in enumerate(sheet.head) if any(row)]
    candidates = []
    width = len(rows[0][1]) if rows else 0
    for column in sorted({*range(min(width, 12)), width - 1} - {-1}):
        for at in range(1, len(rows)):
            above = [row for _, row in rows[max(0, at - 3) : at]][::-1]
            named = any(word(row[column]) in DATE_WORDS for row in above)
            numbers_too = named or not above[0][column]
            run = [is_date(row[column], numbers_too) for _, row in rows[at : at + 4]]
            if not run[0] or is_date(above[0][column], numbers_too):
                continue
            if word(above[0][column]) not in DATE_WORDS and sum(run) < min(3, len(run)):
                continue
            beside = (c for _, row in rows[at:] for j, c in enumerate(row) if j != column)
            if any(map(is_number, beside)) or (named and len(rows) > 20):
                layout = _from_header(rows, at, column)
                candidates.append((not named, layout.start, column, layout))
                break
    return min(candidates, key=lambda found: found[:3])[3] if candidates else None


def _from_header(rows: list[tuple[int, list[str]]], at: int, column: int) -> DatedLayout:
    """Rows that follow a header, have numbers and no date, are faulty data and not headers."""
    named = [i for i in range(at) if word(rows[i][1][column]) in DATE_WORDS]
    if named and any(is_number(cell) for _, row in rows[named[-1] + 1 : at] for cell in row):
        at = named[-1] + 1
    headers = [row for _, row in rows[max(0, at - 3) : at]][::-1]
    if (
        len(headers) > 1
        and word(headers[1][column]) in DATE_WORDS
        and _is_units(headers[0], column)
    ):
        headers = headers[1:]
    return DatedLayout(column, rows[at][0], headers)


def _is_units(row: list[str], date_column: int) -> bool:
    """A row under the header that names no series: signs, units, or one word over and over."""
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    unit = re.compile(
        r"\W*|[(\[].*[)\]]|(in )?(percent|pct|index|points|bp|usd|eur|gbp)", re.IGNORECASE
    )
    return all(map(unit.fullmatch, cells)) or len(set(cells)) == 1 < len(cells)


def read_table(
    sheet: Sheet,
    start: int,
    labels: list[str],
    text: Collection[int],
    form: FileFormat,
    key: int,
    is_row: Callable[[str], bool],
) -> Table:
    """The rows from `start` on, without empty rows, notes, repeated headers and footers.

    `is_row` tells from the `key` column that a row is data. A row that fails the test is passed
    over only if it cannot be data with a faulty key.
    """
    numeric = [column for column in range(len(labels)) if column not in text]
    sample = (row[column] for row in sheet.head[start:] for column in numeric)
    decimal = form.decimal or evident_decimal(sample)
    rows = sheet.body(start, text, decimal)
    decimal = decimal or decide_decimal(rows[numeric], sheet.delimiter, sheet.name)

    keys = texts(rows[key])
    keep = keys.isin([cell for cell in keys.unique() if is_row(cell)]).to_numpy(copy=True)
    skipped = _sift_rows(rows, keep, labels, key, numeric, dated=is_row is is_date)
    rows = rows if keep.all() else rows[keep]
    if not len(rows):
        raise InputError(f"{sheet.name}: the table has no rows. Check that the file is complete.")
    for column in numeric:
        if not labels[column] and not _is_counter(rows[column], column):
            _refuse_unnamed(rows[column], sheet.name)
    findings = []
    if sheet.legacy:
        message = f"{sheet.name}: not UTF-8, so read as cp1252. Set encoding if names look wrong."
        findings.append(Finding("read", "encoding", "note", message))
    if skipped:
        line, words = skipped[0]
        message = (
            f"{sheet.name}: passed over {counted(len(skipped), 'row')} of notes, totals or "
            f"repeated headers, first at line {line}: '{words[:60]}'."
        )
        findings.append(Finding("read", "skipped-rows", "note", message, len(skipped)))
    return Table(sheet.name, labels, rows, decimal, findings)


_SUMMARIES = ("total", "sum", "subtotal", "grandtotal", "average", "mean", "count", "min", "max")


def is_summary(label: str) -> bool:
    return word(label.split(" ")[0]) in _SUMMARIES or word(label) in _SUMMARIES


def _sift_rows(
    rows: pd.DataFrame,
    keep: BoolArray,
    labels: list[str],
    key: int,
    numeric: list[int],
    dated: bool,
) -> list[tuple[int, str]]:
    """Mark in `keep` the doubtful rows that may be data, and return the others that have text."""
    doubtful = np.flatnonzero(~keep)
    last, skipped = np.flatnonzero(keep).max(initial=0), []
    for position, row in zip(doubtful, rows.iloc[doubtful].to_numpy(dtype=object), strict=True):
        cells = [tidy(cell) for cell in row]
        if all(cell.casefold() in MISSING for cell in cells):
            continue
        repeat = sum(map(str.__eq__, cells, labels)) > len(cells) / 2 and cells[key] == labels[key]
        has_number = any(is_number(cells[column]) for column in numeric)
        remark = cells[key].startswith("#") or (dated and is_summary(cells[key]))
        # Prose with a comma before a year spills a number into the next column.
        prose = dated and len(cells[key].split()) > 1 and not cells[key][0].isdigit()
        # A position whose size is mistyped or left out has a name and little else.
        unsized = not dated and position < last and len(cells[key].split()) == 1
        unsized |= not dated and any(re.search(r"\d", cells[column]) for column in numeric)
        if (has_number or unsized) and not (repeat or remark or prose):
            keep[position] = True
        else:
            skipped.append((rows.index[position], " ".join(filter(None, cells))))
    return skipped


def _is_counter(column: pd.Series, position: int) -> bool:
    """The unnamed row numbers that pandas and R write first."""
    return position == 0 and texts(column[:100]).str.fullmatch(r"\d+").all()


def _refuse_unnamed(column: pd.Series, name: str) -> None:
    cells = texts(column.dropna())
    if len(stray := cells[cells.map(is_number).astype(bool)]):
        raise InputError(
            f"{name}, line {stray.index[0]}: '{stray.iloc[0]}' stands in a column without a "
            "header. Name the column, or put numbers that hold the delimiter in quotes."
        )
