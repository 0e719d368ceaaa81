"""Numbers as people write them. The decimal mark is decided once, for a whole file."""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass
from decimal import Decimal
from numbers import Real

import numpy as np
import pandas as pd

from romflow.readers.text import tidy
from romkernels.arrays import FloatArray
from romkernels.errors import InputError

MISSING = frozenset(
    {
        *("", "na", "n/a", "n.a.", "nan", "null", "none", "nd", "<na>", "nat", "."),
        *("..", "...", "-", "--", "\N{EN DASH}", "\N{EM DASH}", "#n/a", "#na", "#n/a n/a", "\\n"),
    }
)

_CODES = "USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|NZD|HKD|SGD|CNY|INR|SEK|NOK|DKK|PLN|BRL|ZAR|KRW|MXN"
_CURRENCY = re.compile(rf"[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₪]|{_CODES}|kr\.?|zł|Fr\.?", re.IGNORECASE)
_SPACING = re.compile(r"(?<=\d)[ '\N{RIGHT SINGLE QUOTATION MARK}_](?=\d{3}(?!\d))")
_DASHES = str.maketrans("\N{MINUS SIGN}\N{EN DASH}", "--")
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")


def _pattern(decimal: str, group: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?:\{group}\d{{3}})+|[1-9]\d?(?:\{group}\d\d)+\{group}\d{{3}}"
    return re.compile(rf"(?:(?:{whole})(?:\{decimal}\d*)?|\{decimal}\d+)(?:[eE][-+]?\d+)?")


_FORMS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


@dataclass(frozen=True)
class Numbers:
    values: FloatArray
    """As written, so 5% is 5. Missing is NaN."""
    percent: bool = False
    signs: frozenset[str] = frozenset()
    """The currency signs that the cells carry."""


def _undress(text: str) -> tuple[str, int, bool, str]:
    """A cell's digits and marks, its sign, whether it is a percentage, and its currency sign."""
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
    return digits, -1 if negative else 1, percent, sign[0].upper() if sign else ""


def is_number(text: str) -> bool:
    digits = _undress(text)[0]
    return any(form.fullmatch(digits) for form in _FORMS.values())


def evident_decimal(cells: Iterable[object]) -> str | None:
    """The mark that most cells demand, among those that can be read in only one way."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            digits, _, _, sign = _undress(tidy(cell))
            fits = [mark for mark, form in _FORMS.items() if form.fullmatch(digits)]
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
        digits = _undress(tidy(text))[0]
        if _EITHER.fullmatch(digits) and ("," in digits or delimiter == ";"):
            raise InputError(
                f"{name}: '{tidy(text)}' could be {re.sub('[.,]', '', digits)} or "
                f"{digits.replace(',', '.')}, and no other number settles it. Set decimal to '.' "
                "or ','."
            )
    return "."


def read_numbers(column: pd.Series, decimal: str, name: str, label: str) -> Numbers:
    """A column's numbers. Anything that is neither a number nor a sign for none is an error."""

    def refuse(position: int, cause: str) -> InputError:
        cell, line = tidy(column.iloc[position]), column.index[position]
        return InputError(f"{name}, line {line}, column '{label}': '{cell[:60]}' {cause}")

    if column.dtype.kind in "fiu":
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.isinf(values).any():
            raise refuse(int(np.isinf(values).argmax()), "is not finite. Correct it.")
        return Numbers(values)

    codes, cells = pd.factorize(column.to_numpy(dtype=object), use_na_sentinel=False)
    values, percent, signs = np.empty(len(cells)), np.zeros(len(cells), dtype=np.bool_), set()
    for i, cell in enumerate(cells):
        if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
            values[i] = float(cell)
        elif (text := tidy(cell)).casefold() in MISSING:
            values[i] = np.nan
        else:
            digits, direction, percent[i], sign = _undress(text)
            values[i] = math.inf
            signs.add(sign)
            if _FORMS[decimal].fullmatch(digits):
                plain = digits.replace("," if decimal == "." else ".", "").replace(",", ".")
                values[i] = direction * float(plain)
        if math.isinf(values[i]):
            cause = "is not a number. Correct it, or leave the cell empty."
            if is_number(tidy(cell)):
                cause = f"does not fit the decimal mark '{decimal}'. Correct it, or set decimal."
            raise refuse(int((codes == i).argmax()), cause)
    bare = ~percent & (np.nan_to_num(values) != 0)
    if percent.any() and bare.any():
        raise refuse(int(bare[codes].argmax()), "has no % where others have. Write all alike.")
    return Numbers(values[codes], bool(percent.any()), frozenset(signs - {""}))
