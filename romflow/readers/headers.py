"""Find where a dated table starts, and what the rows above it say about its columns."""

import re
from dataclasses import dataclass

from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, runs_like_dates
from romflow.readers.numbers import is_blank, is_mark, is_number
from romflow.readers.vocabulary import currency_code, means, says_only

_MOST_HEADER_ROWS = 15
_Rows = list[tuple[int, list[str]]]


@dataclass(frozen=True)
class DatedLayout:
    date_column: int
    start: int
    """The first row of data."""
    labels: list[str]
    """All empty if the table has no header."""
    above: _Rows
    """Every row above the data that is not empty, nearest first."""

    @property
    def header_rows(self) -> dict[int, list[str]]:
        """The rows that have cells over the table's columns, nearest first."""
        return {
            i: row
            for i, row in self.above[:_MOST_HEADER_ROWS]
            if any(cell for column, cell in enumerate(row) if column != self.date_column)
        }

    @property
    def preamble(self) -> dict[int, list[str]]:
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
    """The first run of dates with numbers beside it.

    A date in a title row starts no run. Prices can look like serial numbers, so a column of plain
    numbers counts as dates only under a header that says so or is empty, or if it steps like dates.
    """
    rows = [(i, row) for i, row in enumerate(sheet.head) if any(row)]
    candidates = []
    width = len(rows[0][1]) if rows else 0
    for column in sorted({*range(min(width, 40)), width - 1} - {-1}):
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
                layout = _from_header(rows, _past_title(rows, at), column)
                candidates.append(
                    ((not named, layout.start, not (named or written), column), layout)
                )
                break
        if candidates and not candidates[-1][0][0] and candidates[-1][1].start <= 1:
            break
    return min(candidates, key=lambda found: found[0])[1] if candidates else None


def _past_title(rows: _Rows, at: int) -> int:
    """A date that stands alone in the first row is a title."""
    return at + (not at and len(rows) > 1 and sum(map(bool, rows[0][1])) == 1)


def _from_header(rows: _Rows, at: int, column: int) -> DatedLayout:
    """Rows that follow a header, have numbers and no date, are faulty data and not headers."""
    named = [i for i in range(at) if is_date_word(rows[i][1][column])]
    for i in range(named[-1] + 1, at) if named else ():
        if any(map(is_number, rows[i][1])) and not _describes(rows[i][1], column, stub_only=True):
            at = i
            break
    layout = DatedLayout(column, rows[at][0], [""] * len(rows[at][1]), rows[:at][::-1])
    headers = list(layout.header_rows.values())
    naming = [
        row
        for row in headers
        if is_date_word(row[column]) or not (_describes(row, column) and len(headers) > 1)
    ]
    labels = next(iter(naming or headers), layout.labels)
    return DatedLayout(column, layout.start, labels, layout.above)


def _describes(row: list[str], date_column: int, stub_only: bool = False) -> bool:
    """A header row that names no series: units, currencies, or one word over and over."""
    if means(row[date_column], "rows.describes", "common.currency", "common.note"):
        return True
    cells = [cell for column, cell in enumerate(row) if cell and column != date_column]
    if stub_only or means(row[date_column], "common.asset"):
        return False
    return len(set(cells)) == 1 < len(cells) or all(map(_is_unit, cells))


def _is_unit(cell: str) -> bool:
    return bool(
        re.fullmatch(r"\W*|[(\[].*[)\]]|(in )?(index|points)", cell, re.IGNORECASE)
        or currency_code(cell)
        or (not cell.isdigit() and says_only(cell, "kinds.percent", "kinds.basis_points"))
    )


def text_columns(sheet: Sheet, layout: DatedLayout) -> set[int]:
    """The columns whose first cells are no numbers, or whose numbers are codes."""
    rows = [row for row in sheet.head[layout.start :] if is_date(row[layout.date_column])][:50]
    found = {layout.date_column}
    for column, label in enumerate(layout.labels):
        cells = [row[column] for row in rows]
        if any(map(is_number, cells)):
            coded = all(map(str.isdigit, cells)) and (
                means(label, "common.asset", "common.name")
                or any(len(cell) > 1 and cell[0] == "0" for cell in cells)
            )
        else:
            coded = not all(map(is_blank, cells)) or means(label, "common.asset", "common.name")
        if coded:
            found.add(column)
    return found


def descriptions(layout: DatedLayout, column: int) -> list[str]:
    """What the header rows say about one column."""
    cells = (row[column] for row in layout.header_rows.values())
    return [cell for cell in cells if not (is_blank(cell) or is_mark(cell))]


def stated_currency(layout: DatedLayout, column: int) -> str:
    """The currency in a row of currencies or units under or over the names."""
    for row in layout.header_rows.values():
        if row is not layout.labels and (code := currency_code(row[column].strip("()[]"))):
            return code
    return ""
