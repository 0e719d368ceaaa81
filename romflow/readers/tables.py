"""Pick a file's table, and separate its data rows from notes, totals and repeated headers."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
import pandas as pd

from romflow.config.formats import FileFormat
from romflow.findings import counted
from romflow.readers.containers.documents import Document
from romflow.readers.containers.sheets import Sheet, open_sheets
from romflow.readers.dates import is_date
from romflow.readers.headers import DatedLayout
from romflow.readers.numbers import (
    Numbers,
    Style,
    decide_decimal,
    evident_decimal,
    is_blank,
    is_number,
    read_numbers,
)
from romflow.readers.read_log import ReadLog
from romflow.readers.text import distinct, texts, tidy
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

Layout = TypeVar("Layout")


@dataclass(frozen=True)
class Table:
    """The rows of a table, indexed by line number, with columns numbered from 0."""

    labels: list[str]
    rows: pd.DataFrame
    style: Style
    log: ReadLog
    skipped: dict[int, list[str]]
    """The lines among and below the rows that have text and are no data."""

    @property
    def name(self) -> str:
        return self.log.name

    def numbers(self, column: int) -> Numbers:
        return read_numbers(self.rows[column], self.style, self.name, self.labels[column])

    def texts(self, column: int) -> pd.Series:
        return texts(self.rows[column])

    def refuse_unnamed(self, date_column: int | None) -> None:
        """Refuse numbers in a column without a header, which mostly come from a split cell."""
        for column, label in enumerate(self.labels):
            if label or column == date_column or is_counter(self.rows[column], column):
                continue
            cells = texts(self.rows[column].dropna())
            stray = cells[cells.isin([cell for cell in cells.unique() if is_number(cell)])]
            if len(stray):
                raise InputError(
                    f"{self.name}, line {stray.index[0]}: '{stray.iloc[0]}' stands in a column "
                    "without a header. Name the column, or put numbers that hold the delimiter in "
                    "quotes."
                )


def choose_sheet(
    document: Document, form: FileFormat, locate: Callable[[Sheet], Layout | None], wanted: str
) -> tuple[Sheet, Layout]:
    """The one sheet in which `locate` finds a table, and what `locate` returned for it.

    No such sheet, or several, is an error. `wanted` describes the table for that message.
    """
    sheets, name = open_sheets(document, form), document.name
    sheets = [sheet for sheet in sheets if any(map(any, sheet.head))]
    found = [(sheet, layout) for sheet in sheets if (layout := locate(sheet)) is not None]
    if not found:
        cause = "no table was found" if sheets else "the file is empty"
        raise InputError(f"{name}: {cause}. It needs {wanted}.")
    if len(found) > 1:
        titles = ", ".join(repr(sheet.title) for sheet, _ in found)
        raise InputError(f"{name}: {titles} all hold data. Set sheet to one of them.")
    return found[0]


def choose_table(titles: list[str], wanted: str, name: str, setting: str) -> int:
    """The index of the table that `wanted` picks, by its number from 1 or a part of its title."""
    if wanted.isdigit() and 1 <= int(wanted) <= len(titles):
        return int(wanted) - 1
    found = [i for i, title in enumerate(titles) if wanted.casefold() in title.casefold()]
    if len(found) != 1:
        raise InputError(
            f"{name}: '{wanted}' does not pick one of {numbered(titles)}. Set {setting} to its "
            "number."
        )
    return found[0]


def numbered(titles: list[str]) -> str:
    """Titles as a list for a message: 1 'Prices', 2 'Volumes'."""
    return ", ".join(f"{i} '{title[:60]}'" for i, title in enumerate(titles[:20], 1))


def open_log(sheet: Sheet) -> ReadLog:
    """Start a sheet's log, with a note if its encoding was guessed."""
    log = ReadLog(sheet.name)
    if sheet.code_page:
        message = f"not UTF-8, so read as {sheet.code_page}. Set encoding if names look wrong."
        log.note("encoding", message)
    return log


def read_table(sheet: Sheet, layout: DatedLayout, text: Collection[int], form: FileFormat) -> Table:
    """The dated rows, without empty rows, notes, repeated headers and footers.

    The columns in `text` are kept as text. A row without a date is passed over only if it cannot be
    data with a faulty date.
    """
    date_column, labels = layout.date_column, layout.labels
    numeric = [column for column in range(len(labels)) if column not in text]
    data = [row for row in sheet.head[layout.start :] if is_date(row[date_column])]
    decimal = form.decimal or evident_decimal(row[column] for row in data for column in numeric)
    rows = sheet.body(layout.start, text, decimal)
    decimal = decimal or decide_decimal(rows[numeric], sheet.delimiter, sheet.name)

    codes, cells = distinct(rows[date_column])
    keep = np.array([is_date(cell) for cell in cells], dtype=np.bool_)[codes]
    undated, skipped = np.flatnonzero(~keep), {}
    for position, row in zip(undated, rows.iloc[undated].to_numpy(dtype=object), strict=True):
        written = [tidy(cell) for cell in row]
        if _may_be_data(written, labels, date_column, numeric):
            keep[position] = True
        elif not all(map(is_blank, written)):
            skipped[rows.index[position]] = written
    rows = rows if keep.all() else rows[keep]
    if not len(rows):
        raise InputError(f"{sheet.name}: the table has no rows. Check that the file is complete.")

    log = open_log(sheet)
    for role, reason, lines in (
        ("note", "above the header", layout.preamble),
        ("header", "above the first date", layout.header_rows),
    ):
        log.lines((sheet.first_line + line for line in lines), role, reason)
    log.lines(rows.index.to_numpy(), "data", "each has a date")
    _log_skipped_rows(skipped, date_column, numeric, log)
    return Table(labels, rows, Style(decimal, tuple(form.missing or ())), log, skipped)


def _is_statistic(cell: str) -> bool:
    return any(
        means(each, "common.total", "common.statistic") for each in (cell, *cell.split()[:1])
    )


def _may_be_data(cells: list[str], labels: list[str], date_column: int, numeric: list[int]) -> bool:
    """Whether a row without a date has numbers, and is no header, comment, total or prose."""
    repeat = (
        sum(map(str.__eq__, cells, labels)) > len(cells) / 2
        and cells[date_column] == labels[date_column]
    )
    remark = cells[date_column].startswith("#") or _is_statistic(cells[date_column])
    # Prose with a comma before a year spills a number into the next column.
    prose = len(cells[date_column].split()) > 1 and not cells[date_column][0].isdigit()
    return any(is_number(cells[column]) for column in numeric) and not (repeat or remark or prose)


def _log_skipped_rows(
    skipped: dict[int, list[str]], date_column: int, numeric: list[int], log: ReadLog
) -> None:
    """Log the rows that were passed over, with a warning if any is mostly numbers."""
    if not skipped:
        return
    totals = {line for line, cells in skipped.items() if _is_statistic(cells[date_column])}
    log.lines(totals, "total", "a total or an average, without a date")
    log.lines(skipped.keys() - totals, "note", "text without a date")
    with_values = [
        line
        for line, cells in skipped.items()
        if line not in totals and 2 * sum(is_number(cells[c]) for c in numeric) > len(numeric)
    ]
    line = (with_values or list(skipped))[0]
    place = f"first at line {line}: '{' '.join(filter(None, skipped[line]))[:60]}'."
    if with_values:
        message = f"passed over {counted(len(with_values), 'row')} with values and no date, {place}"
        log.warn("undated-rows", message, len(with_values))
    else:
        rows = counted(len(skipped), "row")
        message = f"passed over {rows} of notes, totals or repeated headers, {place}"
        log.note("skipped-rows", message, len(skipped))


def is_counter(column: pd.Series, position: int) -> bool:
    """Whether a column is the row numbers that pandas and R write as the first column."""
    return position == 0 and bool(texts(column[:100]).str.fullmatch(r"\d+").all())
