"""Cut a holdings file into sections, each with its title, its header and its rows."""

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import is_term
from romflow.readers.numbers import is_blank, is_number, plain_numbers
from romflow.readers.text import distinct
from romflow.readers.vocabulary import is_cash, means

SIZES = tuple(f"holdings.{role}" for role in ("amount", "value", "notional", "quantity", "weight"))
_HEADER_WORDS = (*SIZES, "holdings.price", "common.asset", "common.name", "common.currency")


@dataclass(frozen=True)
class Grid:
    """Cells by line and column: as written, as tidy text, and what each is."""

    written: pd.DataFrame
    text: np.ndarray
    filled: np.ndarray
    number: np.ndarray
    known: np.ndarray
    """Whether each cell names a series of the market data."""
    plain: np.ndarray
    """The cells of a long file that are known to be `plain_numbers` with a decimal point."""

    @classmethod
    def of(cls, written: pd.DataFrame, reference: ReferenceData) -> "Grid":
        text = np.asfortranarray(written.to_numpy(dtype=object, copy=True))
        filled, number, known, plain = (np.zeros(text.shape, np.bool_, "F") for _ in range(4))
        may_be_plain = (
            not any(map(is_number, reference.series)) and not reference.securities.entries
        )
        for column, own in enumerate(text.T):
            is_plain = np.zeros(len(own), np.bool_)
            if may_be_plain:
                plain[:, column] = plain_numbers(own, ".")
                is_plain = plain[:, column] if plain[:, column].any() else plain_numbers(own, ",")
            filled[:, column] = number[:, column] = is_plain
            rest = np.flatnonzero(~is_plain)
            codes, cells = distinct(pd.Series(own[rest], dtype=object, copy=False))
            text[rest, column] = np.array(cells, object)[codes]
            known[rest, column] = np.array(reference.names(cells), np.bool_)[codes]
            number[rest, column] = np.array(list(map(is_number, cells)), np.bool_)[codes]
            filled[rest, column] = ~np.array(list(map(is_blank, cells)), np.bool_)[codes]
        _unmerge(text, filled, number)
        return cls(written, text, filled | known, number, known, plain)

    def __getitem__(self, rows: np.ndarray) -> "Grid":
        is_a_run = len(rows) > 0 and (np.diff(rows) == 1).all()
        chosen = slice(rows[0], rows[-1] + 1) if is_a_run else rows
        parts = (
            part[chosen] for part in (self.text, self.filled, self.number, self.known, self.plain)
        )
        return Grid(self.written.iloc[chosen], *parts)

    @property
    def lines(self) -> np.ndarray:
        return self.written.index.to_numpy()

    @cached_property
    def numbered(self) -> np.ndarray:
        return np.count_nonzero(self.number, axis=1) > 0

    @cached_property
    def holds(self) -> np.ndarray:
        """The rows with a known asset and a number beside it."""
        return (
            self.known.any(axis=1)
            & ((self.number | self.known).sum(axis=1) > 1)
            & (self.number.any(axis=1))
        )


@dataclass(frozen=True)
class Section:
    title: str
    labels: list[str]
    """The header of each column. All are empty if the section has no header."""
    grid: Grid
    header_line: int | None = None
    sheet_title: str = ""
    heading_lines: list[int] = field(default_factory=list)
    """The lines that only named the underlying of the rows below them, and are not in `grid`."""
    listed: np.ndarray | None = None
    """Each row's id in the table of securities, or ""."""
    table_types: np.ndarray | None = None
    """Each row's type in that table, or ""."""

    @property
    def is_of_cash(self) -> bool:
        """Whether its title or its sheet's is a word for cash."""
        return is_cash(self.title) or is_cash(self.sheet_title)

    @property
    def called(self) -> str:
        return self.title or ", ".join(filter(None, self.labels))[:60]


@dataclass(frozen=True)
class Statement:
    sections: list[Section]
    loose: Grid
    """The rows that are in no section: titles and preambles."""


@dataclass
class _Draft:
    header: int | None
    title: str = ""
    tagged: bool = False
    """Whether its header and each of its rows start with the section's name."""
    certain: bool = False
    rows: list[int] = field(default_factory=list)


def _unmerge(text: np.ndarray, filled: np.ndarray, number: np.ndarray) -> None:
    """Keep one cell of a title or a footnote that a workbook repeats across the columns."""
    for row in np.flatnonzero(~number.any(axis=1) & (filled.sum(axis=1) > 2)):
        cell, count = Counter(text[row][filled[row]]).most_common(1)[0]
        if count > 2 and " " in cell:
            repeats = np.flatnonzero(text[row] == cell)[1:]
            text[row, repeats], filled[row, repeats] = "", False


def find_sections(grid: Grid) -> Statement:
    used = np.flatnonzero(grid.filled.any(axis=1))
    worded = ~grid.numbered
    drafts: list[_Draft] = []
    loose: list[int] = []
    stops, place = np.r_[np.flatnonzero(worded[used]), len(used)], -1
    while (place := place + 1) < len(used):
        row, draft = int(used[place]), drafts[-1] if drafts else None
        if draft and not draft.tagged and not worded[row]:
            # Only a row without numbers can start another section.
            stop = int(stops[stops.searchsorted(place)])
            draft.rows += used[place:stop].tolist()
            place = stop - 1
            continue
        below = int(used[place + 1]) if place + 1 < len(used) else None
        if worded[row] and below is not None and (new := _header(grid, row, below, draft)):
            before = int(used[place - 1]) if place else None
            if not new.tagged and before is not None and _is_title(grid, before, row):
                cells = grid.text[before][grid.filled[before]]
                new.title = cells[0] if len(cells) < 3 else max(cells, key=len)
                if draft and draft.rows[-1:] == [before]:
                    loose.append(draft.rows.pop())
            drafts.append(new)
        elif draft and (not draft.tagged or grid.text[row, 0] == draft.title):
            draft.rows.append(row)
        elif not draft and grid.holds[row] and not _has_header_below(grid, used[place + 1 :]):
            drafts.append(_Draft(None, certain=True, rows=[*_unknown_above(grid, row, loose), row]))
        else:
            loose.append(row)
    loose += [draft.header for draft in drafts if not draft.rows and draft.header is not None]
    sections = [_section(grid, draft) for draft in drafts if draft.rows]
    return Statement(sections, grid[np.array(sorted(loose), np.int64)])


def _count_words(cells: np.ndarray) -> int:
    """How many cells are known headers. Terms count beside a usual one, or if there are several."""
    usual = sum(means(cell, *_HEADER_WORDS) for cell in cells)
    terms = sum(is_term(cell) and not means(cell, *_HEADER_WORDS) for cell in cells)
    return usual + terms if usual or terms > 2 else 0


def _has_header_below(grid: Grid, rows: np.ndarray) -> bool:
    """Whether a header is among `rows`. If so, a series named above it is only in a preamble."""
    return any(not grid.number[row].any() and _count_words(grid.text[row]) > 1 for row in rows[:30])


def _unknown_above(grid: Grid, row: int, loose: list[int]) -> list[int]:
    """Take from `loose` the rows just above with numbers in the same columns."""
    taken: list[int] = []
    while (
        loose[-1:] == [row - len(taken) - 1] and (grid.number[loose[-1]] & grid.number[row]).any()
    ):
        taken.insert(0, loose.pop())
    return taken


def _is_title(grid: Grid, row: int, header: int) -> bool:
    """Over a wide table, a title may have two codes beside it."""
    most = 3 if grid.filled[header].sum() > 8 else 2
    return bool(grid.filled[row].sum() <= most and not (grid.number[row] | grid.known[row]).any())


def _header(grid: Grid, row: int, below: int, current: _Draft | None) -> _Draft | None:
    """A new section, if this row without numbers is a header and not a position without a size."""
    cells = grid.text[row][grid.filled[row]]
    words, stub = _count_words(cells), grid.text[row, 0]
    if len(cells) > 2 and stub and stub == grid.text[below, 0] and not grid.known[row, 0]:
        continues = current and current.rows and grid.text[current.rows[-1], 0] == stub
        if words > 1 or not (continues or (current and not current.tagged)):
            return _Draft(row, stub, tagged=True, certain=True)
    if words > 1 and words > grid.known[row].sum():
        return _Draft(row, certain=True)
    if grid.known[row].any() and not words:
        return None
    if not grid.number[below].any():
        return None
    leads = _leads_to_holdings(grid, row, below) and (len(cells) > 1 or words)
    apart = row > 0 and grid.filled[row - 1].sum() <= 1 and len(cells) + words > 2
    if not (leads or (words and len(cells) > 1) or (apart and not grid.holds[below])):
        return None
    if current is None or apart or not (current.certain or grid.holds[current.rows].any()):
        return _Draft(row, certain=bool(leads))
    return None


def _leads_to_holdings(grid: Grid, header: int, below: int) -> bool:
    """Whether a known asset follows, perhaps after cash or others that the market data lacks."""
    for row in range(below, len(grid.text)):
        if grid.holds[row]:
            return row == below or 2 * grid.filled[header].sum() > grid.filled[row].sum()
        if not grid.number[row].any():
            break
    return False


def _section(grid: Grid, draft: _Draft) -> Section:
    own = grid[np.array(draft.rows)]
    if draft.header is None:
        return Section("", [""] * grid.text.shape[1], own)
    section = Section(draft.title, list(grid.text[draft.header]), own, grid.lines[draft.header])
    if not draft.tagged:
        return section
    # The tag is the title, and says nothing about a row.
    text, filled = own.text.copy(), own.filled.copy()
    text[:, 0], filled[:, 0] = "", False
    return replace(
        section, labels=["", *section.labels[1:]], grid=replace(own, text=text, filled=filled)
    )
