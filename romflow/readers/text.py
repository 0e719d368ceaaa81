"""Normalise the text of cells and headers, so that they can be compared."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060\x1a"))
_TIDY = re.compile(r"[\w.,/-]*", re.ASCII).fullmatch
_EXCEL_TEXT = re.compile(r'="(.*)"|"(.*)"|\'(\d.*)')
# Letters whose stroke Unicode does not treat as an accent.
_STROKES = str.maketrans("łøđ\N{LATIN SMALL LETTER DOTLESS I}", "lodi")
_BETWEEN_WORDS = re.compile(r"[\W_]+|(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{2})(?=[A-Z][a-z]{2})")


def tidy(cell: object) -> str:
    """A cell as text, without stray spaces or the wrappers that keep Excel from converting it."""
    if type(cell) is str and _TIDY(cell):
        return cell
    if cell is None or cell is pd.NA or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    text = str(cell)
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFKC", text.translate(_INVISIBLE))
    text = " ".join(text.split())
    if text.startswith(("=", '"', "'")) and (wrapped := _EXCEL_TEXT.fullmatch(text)):
        return "".join(part or "" for part in wrapped.groups()).strip()
    return text


def distinct(column: pd.Series) -> tuple[np.ndarray, list[str]]:
    """Factorise a column after tidying its cells, so that each value is parsed only once.

    Returns:
        `(codes, cells)`, where `cells[codes[i]]` is the tidy text of row `i`.
    """
    codes, cells = pd.factorize(column)
    cells = cells.tolist()
    if (is_missing := codes < 0).any():
        codes[is_missing] = len(cells)
        cells.append(None)
    tidy_codes, tidied = pd.factorize(np.array([tidy(cell) for cell in cells], dtype=object))
    return (codes if len(tidied) == len(cells) else tidy_codes[codes]), tidied.tolist()


def distinct_rows(columns: list[np.ndarray], length: int) -> tuple[np.ndarray, np.ndarray]:
    """Number the distinct rows of some columns, so that each is looked at only once.

    Returns:
        `(codes, firsts)`, where row `firsts[codes[i]]` is the first with the cells of row `i`.
    """
    codes = np.zeros(length, np.int64)
    for column in columns:
        own, cells = pd.factorize(column)
        codes = pd.factorize(codes * len(cells) + own)[0] if len(cells) > 1 else codes
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def any_filled(*columns: pd.Series) -> bool:
    """Whether any cell of these columns of text is not empty."""
    return any(any(column.to_numpy(dtype=object)) for column in columns)


def each_distinct(column: pd.Series, change: Callable[[str], object]) -> pd.Series:
    """A column of text with each cell changed, and with `change` called once for each value."""
    codes, cells = pd.factorize(column.to_numpy(dtype=object))
    changed = np.array([change(cell) for cell in cells], object)
    return pd.Series(changed[codes], column.index, object)


def texts(column: pd.Series) -> pd.Series:
    """A column with `tidy` applied to every cell."""
    codes, cells = distinct(column)
    return pd.Series(np.array(cells, dtype=object)[codes], index=column.index, dtype=object)


def word(label: str) -> str:
    """A header without case, punctuation or a unit in brackets: `adjclose` for `Adj. Close ($)`."""
    return re.sub(r"[\W_]", "", re.sub(r"\s*[(\[].*[)\]]", "", label) or label).casefold()


def fold(text: str) -> str:
    """Letters and digits alone, without case or accents."""
    text = text.casefold()
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text).translate(_STROKES)
    return text if text.isalnum() else "".join(filter(str.isalnum, text))


@lru_cache(maxsize=2**16)
def tokens(text: str) -> tuple[str, ...]:
    """The words of a text, each folded. A capital starts a word too, as in MarkPrice."""
    return tuple(filter(None, map(fold, _BETWEEN_WORDS.split(text))))
