"""The parts that a report is made of. All text is plain, and each renderer escapes it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal

import pandas as pd

Tone = Literal["plain", "good", "caution", "bad"]

_FEW_ROWS = 200

# So that colour never carries the meaning alone.
MARKS: dict[Tone, str] = {"plain": "", "good": "✓ ", "caution": "▲ ", "bad": "✗ "}


@dataclass(frozen=True)
class Text:
    text: str
    tone: Tone = "plain"
    link: str | None = None

    def __str__(self) -> str:
        return MARKS[self.tone] + self.text


@dataclass(frozen=True)
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str | Text]]

    def is_numeric(self, column: int) -> bool:
        cells = (str(row[column]) for row in self.rows)
        return column > 0 and all(len(c) < 24 and not c[:1].isalpha() for c in cells)


@dataclass(frozen=True)
class Card:
    label: str
    value: Text
    lines: Sequence[str] = ()


@dataclass(frozen=True)
class Cards:
    cards: Sequence[Card]


@dataclass(frozen=True)
class Chart:
    title: str
    figure: dict[str, Any]


@dataclass(frozen=True)
class Fold:
    """Detail that is closed on screen and open in print."""

    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Beside:
    """Blocks that share a row where the screen is wide enough."""

    blocks: Sequence[Block]


Block = Text | Table | Cards | Chart | Fold | Beside
Cell = Callable[[Any], str | Text]


@dataclass(frozen=True)
class Section:
    title: str
    blocks: Sequence[Block]
    new_page: bool = False
    """Whether the section starts a new page when it is printed."""


def rows_of(frame: pd.DataFrame | Iterable[Any]) -> list[Any]:
    """A frame's rows as named tuples. Rows that are records already are passed through."""
    if isinstance(frame, pd.DataFrame):
        # Taking cells one by one from pandas' columns of text is several times slower.
        texts = {name: object for name, kind in frame.dtypes.items() if kind == "str"}
        return list((frame.astype(texts) if len(frame) > _FEW_ROWS else frame).itertuples())
    return list(frame)


def table(title: str, rows: pd.DataFrame | Iterable[Any], columns: Mapping[str, Cell]) -> Table:
    """Build a table from a frame or records. `columns` maps each header to its cell's function."""
    return Table(
        title, list(columns), [[cell(row) for cell in columns.values()] for row in rows_of(rows)]
    )
