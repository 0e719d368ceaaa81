"""Numbers as people write them. The decimal mark is decided once, for a whole file."""

import math
import re
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

import numpy as np
import pandas as pd

from romflow.currencies.codes import CODES_IN_FILE_TEXT
from romflow.readers.text import tidy
from romflow.readers.vocabulary import entries
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray

MISSING = frozenset(
    {
        *("", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "<na>", "nat", "."),
        *("..", "...", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "#n/a", "#na", "#n/a n/a", "\\n"),
        *entries("common.missing"),
    }
)

# An error from a spreadsheet or a data service, or a statistics package's letter for missing data.
_MISSING_MARKER = re.compile(r"#[A-Z][A-Za-z/]+.*|\$\$ER.*|\.?[A-Z]")
_CODES = "|".join(sorted(CODES_IN_FILE_TEXT))
_CURRENCY = re.compile(rf"[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪円元]|{_CODES}|kr\.?|zł|Kč|Fr\.?", re.IGNORECASE)
_SPACING = re.compile(r"(?<=\d)[ '\N{RIGHT SINGLE QUOTATION MARK}_](?=\d{3}(?!\d))")
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}▲△", "----")
_SCALES = {"K": 1e3, "M": 1e6, "B": 1e9, "万": 1e4, "亿": 1e8, "億": 1e8}
_AMBIGUOUS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}}"
    return re.compile(rf"(?:(?:{whole})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?")


_NUMBER_BY_DECIMAL = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_PLAIN = {
    ".": re.compile(r" *-?(?:\d{1,30}|[1-9]\d{0,2}(?:,\d{3}){1,9})(?:\.\d+)?", re.ASCII),
    ",": re.compile(r" *-?(?:\d{1,30}|[1-9]\d{0,2}(?:\.\d{3}){1,9})(?:,\d+)?", re.ASCII),
}
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_BLOCK = 500
_PLAIN_BLOCK = {
    mark: re.compile(rf"(?:(?:-?\d{{1,30}}+(?:[{mark}]\d++)?)?\n)*+", re.ASCII) for mark in ".,"
}


@dataclass(frozen=True)
class Style:
    """How a file writes its numbers."""

    decimal: str
    missing: tuple[str | float, ...] = ()
    """The words and numbers that the user says stand for a missing value."""


@dataclass(frozen=True)
class Numbers:
    """A column parsed as numbers, with what else its cells showed."""

    values: FloatArray
    """As written, so 5% is 5. Missing is NaN."""
    percent: bool = False
    """Whether the cells carry a % sign."""
    signs: frozenset[str] = frozenset()
    """The currency signs that the cells carry."""
    marks: frozenset[str] = frozenset()
    """The error values (#REF!) and letter codes that were read as missing."""
    fault: tuple[int, str] | None = None
    """The position of the first cell that is no number, and what is wrong with it."""


class _NumberParts(NamedTuple):
    digits: str
    """The digits, with any decimal mark and thousands separators."""
    factor: float
    """The sign times the scale: -1000 for -1.5K."""
    percent: bool
    currency_sign: str


def _split_number(text: str) -> _NumberParts:
    """Separate a cell's digits from its sign, scale, % and currency, as in ($1,250.50)."""
    sign = _CURRENCY.search(text)
    text = _CURRENCY.sub("", text.translate(_DASHES), count=1).strip()
    percent = "%" in text
    text = text.replace("%", "", 1).strip()
    negative = True
    if text.startswith("(") and text.endswith(")"):
        text = text[1:-1]
    elif text.startswith("-"):
        text = text[1:]
    elif text.endswith("-"):
        text = text[:-1]
    else:
        text, negative = text.removeprefix("+"), False
    digits = _SPACING.sub("", text.strip())
    scale = 1.0
    # Only after decimals, since 3M is a company or a tenor.
    if digits[-1:] in _SCALES and (not digits.isascii() or "." in digits or "," in digits):
        digits, scale = digits[:-1].rstrip(), _SCALES[digits[-1]]
    factor = -scale if negative else scale
    return _NumberParts(digits, factor, percent, sign[0].upper() if sign else "")


def currency_sign(text: str) -> str:
    """The currency's sign or code beside a number, in capitals, or ""."""
    return _split_number(text).currency_sign


def is_missing_marker(text: str) -> bool:
    """Whether a cell is an error value such as #REF!, or a letter code for missing data."""
    return text.casefold() not in MISSING and bool(_MISSING_MARKER.fullmatch(text))


def is_blank(text: str) -> bool:
    """Whether a cell is empty, or a usual word for no value, such as n/a."""
    return text.casefold() in MISSING


def is_number(text: str) -> bool:
    """Whether a cell is a number under either decimal mark."""
    if _PLAIN["."].fullmatch(text):
        return True
    if _ISO_DATE.fullmatch(text):
        return False
    digits = _split_number(text).digits
    return any(form.fullmatch(digits) for form in _NUMBER_BY_DECIMAL.values())


def evident_decimal(cells: Iterable[object]) -> str | None:
    """The decimal mark of most of the cells that allow only one. None if no cell settles it."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            digits, _, _, sign = _split_number(tidy(cell))
            fits = [mark for mark, form in _NUMBER_BY_DECIMAL.items() if form.fullmatch(digits)]
            if len(fits) == 1:
                votes[fits[0]] += 1
            elif fits and sign in ("$", "£", "¥") and tidy(cell)[-1] not in "$£¥":
                votes["."] += 1
            if max(votes.values()) >= 50:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def decide_decimal(cells: pd.DataFrame, delimiter: str | None, name: str) -> str:
    """The decimal mark of a whole table, or an error if every number could be read both ways."""
    texts = [
        cell
        for _, column in cells.items()
        if not pd.api.types.is_numeric_dtype(column)
        for cell in column.unique()
        if isinstance(cell, str)
    ]
    if evident := evident_decimal(texts):
        return evident
    for text in texts:
        digits = _split_number(tidy(text)).digits
        if _AMBIGUOUS.fullmatch(digits) and ("," in digits or delimiter == ";"):
            raise InputError(
                f"{name}: '{tidy(text)}' could be {re.sub('[.,]', '', digits)} or "
                f"{digits.replace(',', '.')}, and no other number settles it. Set decimal to '.' "
                "or ','."
            )
    return "."


def read_numbers(column: pd.Series, style: Style, name: str, label: str) -> Numbers:
    """Parse a column, and refuse any cell that is neither a number nor a missing value.

    `name` and `label` are the file's name and the column's header, for the message.
    """
    numbers = scan_numbers(column, style)
    if numbers.fault:
        position, cause = numbers.fault
        cell, line = tidy(column.iloc[position]), column.index[position]
        raise InputError(f"{name}, line {line}, column '{label}': '{cell[:60]}' {cause}")
    return numbers


def scan_numbers(column: pd.Series, style: Style, is_plain: np.ndarray | None = None) -> Numbers:
    """Parse a column without raising: a bad cell becomes NaN, and the first is the `fault`.

    `is_plain` spares the search for `plain_numbers`, if that has been made with a point.
    """
    words = {mark.casefold() for mark in style.missing if isinstance(mark, str)}
    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if (infinite := np.isinf(values)).any():
            first = int(infinite.argmax()), "is not finite. Correct it."
            return Numbers(np.where(infinite, np.nan, values), fault=first)
        return Numbers(_mask_missing_codes(values, style))

    cells = column.to_numpy(dtype=object)
    if is_plain is None or style.decimal != ".":
        is_plain = plain_numbers(cells, style.decimal)
    if not is_plain.any():
        return _scan_each(column, style, words)
    rest = _scan_each(column[~is_plain], style, words)
    if rest.percent or rest.fault:
        return _scan_each(column, style, words)
    plain, values = cells[is_plain], np.empty(len(cells))
    if style.decimal != ".":
        plain = np.array("\n".join(plain).replace(",", ".").split("\n"), object)
    values[is_plain], values[~is_plain] = (
        _mask_missing_codes(plain.astype(float), style),
        rest.values,
    )
    return replace(rest, values=values)


def plain_numbers(cells: np.ndarray, decimal: str) -> np.ndarray:
    """Finds the cells of a long column that are bare digits, with a sign or this decimal mark.

    One search of a block of cells is ten times as fast as one for each, which halves the time for
    long holdings in `benchmarks/reading.py`. No cell is marked in a block that has anything else.
    """
    found = np.zeros(len(cells), np.bool_)
    if len(cells) <= _BLOCK:
        return found
    for start in range(0, len(cells), _BLOCK):
        block = cells[start : start + _BLOCK]
        with suppress(TypeError):
            if not _PLAIN_BLOCK[decimal].fullmatch(block[0] + "\n"):
                continue
            text = "\n".join(block) + "\n"
            if _PLAIN_BLOCK[decimal].fullmatch(text) and text.count("\n") == len(block):
                found[start : start + _BLOCK] = block.astype(np.bool_)
    return found


def _scan_each(column: pd.Series, style: Style, words: set[str]) -> Numbers:
    """`words` are the further marks of a missing value."""
    codes, found = pd.factorize(column, use_na_sentinel=False)
    cells, plain = found.tolist(), _PLAIN[style.decimal].fullmatch
    values, percent = np.full(len(cells), np.nan), np.zeros(len(cells), dtype=np.bool_)
    group = "," if style.decimal == "." else "."
    signs, marks, fault = set(), set(), None
    for i, cell in enumerate(cells):
        if isinstance(cell, str) and plain(cell):
            values[i] = float(cell.replace(group, "").replace(",", "."))
            continue
        text = tidy(cell)
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            values[i] = float(cell)
        elif is_missing_marker(text):
            marks.add(text)
        elif text.casefold() not in MISSING and text.casefold() not in words:
            digits, factor, percent[i], sign = _split_number(text)
            values[i] = math.inf
            signs.add(sign)
            if _NUMBER_BY_DECIMAL[style.decimal].fullmatch(digits):
                values[i] = factor * float(digits.replace(group, "").replace(",", "."))
        if math.isinf(values[i]):
            cause = "is not a number. Correct it, or leave the cell empty."
            if is_number(text):
                mark = style.decimal
                cause = f"does not fit the decimal mark '{mark}'. Correct it, or set decimal."
            elif not re.search(r"\d", text):
                cause = "is not a number. Correct it, or if it stands for none, add it to missing."
            values[i], fault = np.nan, fault or (int((codes == i).argmax()), cause)
    bare = ~percent & (np.nan_to_num(values) != 0)
    if percent.any() and bare.any() and not fault:
        fault = int(bare[codes].argmax()), "has no % where others have. Write all alike."
    values = _mask_missing_codes(values, style)[codes]
    return Numbers(values, bool(percent.any()), frozenset(signs - {""}), frozenset(marks), fault)


def _mask_missing_codes(values: FloatArray, style: Style) -> FloatArray:
    codes = [mark for mark in style.missing if not isinstance(mark, str)]
    return np.where(np.isin(values, codes), np.nan, values) if codes else values
