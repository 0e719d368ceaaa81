"""Find where a dated table starts, and what the rows above it say about its columns."""

import re
from dataclasses import dataclass
from operator import itemgetter

from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, runs_like_dates
from romflow.readers.numbers import is_blank, is_missing_marker, is_number
from romflow.readers.vocabulary import currency_code, means, mentions, says_only

_MAX_HEADER_ROWS = 15
_Rows = list[tuple[int, list[str]]]
"""Rows of cells, each with its position in the sheet."""


@dataclass(frozen=True)
class DatedLayout:
    """Where a sheet's dates and data are, and the rows above them."""

    date_column: int
    start: int
    """The first row of data."""
    labels: list[str]
    """The header of each column. All are empty if the table has no header."""
    above: _Rows
    """Every row above the data that is not empty, nearest first."""

    @property
    def header_rows(self) -> dict[int, list[str]]:
        """The rows that have cells over the table's columns, nearest first."""
        return {
            i: row
            for i, row in self.above[:_MAX_HEADER_ROWS]
            if any(cell for column, cell in enumerate(row) if column != self.date_column)
        }

    @property
    def preamble(self) -> dict[int, list[str]]:
        """The rows above the data that are not header rows, such as titles and notes."""
        header = self.header_rows
        return {i: row for i, row in self.above if i not in header}

    @property
    def title(self) -> str:
        """The nearest text that stands alone above the table."""
        alone = ([cell for cell in row if cell] for _, row in self.above if row != self.labels)
        return next((cells[0] for cells in alone if len(cells) == 1), "")


def is_date_word(cell: str) -> bool:
    return means(cell, "common.date")


def locate_dated(sheet: Sheet) -> DatedLayout | None:
    """Find a sheet's table: the first run of dates with numbers beside it. None if it has none.

    A date in a title row starts no run. Prices can look like serial numbers, so a column of plain
    numbers counts as dates only under a header that says so or is empty, or if it steps like dates.
    """
    rows = [(i, row) for i, row in enumerate(sheet.head) if any(row)]
    candidates: list[tuple[tuple[int, ...], DatedLayout]] = []
    width = len(rows[0][1]) if rows else 0
    for column in (c for c in range(width) if c < 40 or c == width - 1):
        cells = [row[column] for _, row in rows]
        for at in range(len(rows)):
            if not is_date(cells[at]):
                continue
            named = any(map(is_date_word, cells[max(0, at - 3) : at]))
            before = cells[at - 1] if at else None
            written = is_date(cells[at], numbers_too=False)
            numbers_too = named or before == "" or runs_like_dates(cells[at : at + 12])
            run = [is_date(cell, numbers_too) for cell in cells[at : at + 4]]
            if before and is_date(before, numbers_too):
                continue
            if not run[0] or (not is_date_word(before or "") and sum(run) < min(3, len(run))):
                continue
            beside = (c for _, row in rows[at:] for j, c in enumerate(row) if j != column)
            if any(map(is_number, beside)) or (named and len(rows) > 20):
                layout = _layout_at(rows, _past_title(rows, at), column)
                preference = (not named, layout.start, not (named or written), column)
                # No later column can beat a header that says "date" at the top of the sheet.
                if named and layout.start <= 1:
                    return min([*candidates, (preference, layout)], key=itemgetter(0))[1]
                candidates.append((preference, layout))
                break
    return min(candidates, key=itemgetter(0))[1] if candidates else None


def _past_title(rows: _Rows, at: int) -> int:
    """The first row of data: `at`, unless that is a title, a lone date in the first row."""
    is_title = at == 0 and len(rows) > 1 and sum(map(bool, rows[0][1])) == 1
    return 1 if is_title else at


def _layout_at(rows: _Rows, at: int, column: int) -> DatedLayout:
    """The layout of a table whose first date is in `rows[at]`, in `column`.

    A row of numbers between the header and that date is taken as data with a faulty date, so that
    it is refused and not mistaken for a header.
    """
    named = [i for i in range(at) if is_date_word(rows[i][1][column])]
    below_header = named[-1] + 1 if named else at
    for i in range(below_header, at):
        row = rows[i][1]
        if any(map(is_number, row)) and not _has_description_label(row, column):
            at = i
            break
    # A lone cell below the header of a wide table is a heading over some of its rows.
    is_wide = bool(named) and sum(map(bool, rows[named[-1]][1])) > 2
    above = [
        (line, _with_tenors(row, column))
        for place, (line, row) in enumerate(rows[:at])
        if not (is_wide and place >= below_header and row[0] and sum(map(bool, row)) == 1)
    ]
    layout = DatedLayout(column, rows[at][0], [""] * len(rows[at][1]), above[::-1])
    headers = list(layout.header_rows.values())
    naming = [
        row
        for row in headers
        if is_date_word(row[column]) or not (_is_description_row(row, column) and len(headers) > 1)
    ]
    labels = next(iter(naming or headers), layout.labels)
    return DatedLayout(column, layout.start, labels, layout.above)


def _with_tenors(row: list[str], date_column: int) -> list[str]:
    """A header of bare numbers whose first cell is their unit, such as years, with it on each."""
    stub = row[date_column]
    unit = next((u for u in ("years", "months") if mentions(stub, f"tenors.{u}")), None)
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if not unit or not _is_a_unit_of_time(stub) or len(cells) < 2 or not all(map(is_number, cells)):
        return row
    return [
        f"{cell.replace(',', '.')}{unit[0].upper()}" if cell and column != date_column else cell
        for column, cell in enumerate(row)
    ]


def _is_a_unit_of_time(cell: str) -> bool:
    return says_only(cell, "tenors.years", "tenors.months", "tenors.beside_unit")


def _has_description_label(row: list[str], date_column: int) -> bool:
    """Whether a row's cell in the date column is a word such as Unit or Currency."""
    return means(row[date_column], "rows.describes", "common.currency", "common.note")


def _is_description_row(row: list[str], date_column: int) -> bool:
    """Whether a header row holds units, currencies or one repeated word, and not series' names."""
    if _has_description_label(row, date_column):
        return True
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if means(row[date_column], "common.asset"):
        return False
    return len(set(cells)) == 1 < len(cells) or all(map(_is_unit, cells))


def _is_unit(cell: str) -> bool:
    return bool(
        re.fullmatch(r"\W*|[(\[].*[)\]]|(in )?(index|points)", cell, re.IGNORECASE)
        or currency_code(cell)
        or (not cell.isdigit() and says_only(cell, "kinds.percent", "kinds.basis_points"))
    )


def text_columns(sheet: Sheet, layout: DatedLayout) -> set[int]:
    """The columns to read as text: the dates, words, and codes made of digits, such as 00700."""
    rows = [row for row in sheet.head[layout.start :] if is_date(row[layout.date_column])][:50]
    found = {layout.date_column}
    for column, label in enumerate(layout.labels):
        cells = [row[column] for row in rows]
        if any(map(is_number, cells)):
            is_text = all(map(str.isdigit, cells)) and (
                means(label, "common.asset", "common.name")
                or any(len(cell) > 1 and cell[0] == "0" for cell in cells)
            )
        else:
            is_text = not all(map(is_blank, cells)) or means(label, "common.asset", "common.name")
        if is_text:
            found.add(column)
    return found


def descriptions(layout: DatedLayout, column: int) -> list[str]:
    """The cells above one column in the header rows, nearest first, without blanks and errors."""
    cells = (row[column] for row in layout.header_rows.values())
    return [cell for cell in cells if not (is_blank(cell) or is_missing_marker(cell))]


def stated_currency(layout: DatedLayout, column: int) -> str:
    """The currency that a header row other than the names gives for a column, or ""."""
    for row in layout.header_rows.values():
        if row is not layout.labels and (code := currency_code(row[column].strip("()[]"))):
            return code
    return ""
