"""The terms of a listed option, from its OCC symbol or from a broker's own way of writing it."""

import re
from functools import lru_cache
from typing import Any

from romflow.book.instruments.descriptions import split_at_date
from romflow.readers.identifiers import is_valid

_ROOT = r"[A-Z][A-Z0-9./-]{0,5}?"
_COMPACT = re.compile(rf"(?:O:|[-.+])?({_ROOT})( *|_)(\d\d)(\d\d)(\d\d) ?([CP]) ?(\d+(?:\.\d+)?)")
_WORD = re.compile(r"(?P<side>CALL|PUT|C|P)?\$?(?P<number>\d[\d,]*(?:\.\d+)?)?(?P<after>[CP])?")
_FILLER = re.compile(r"\([^)]*\)|\b(?:US|EQUITY|INDEX|OPTION|OPT|EXP|EXPIRES)\b|@")
_OCC_DIGITS = 8
# The options on these indices are European, and some have a root of their own.
_INDEX_ROOTS = {
    **{root: root for root in ("SPX", "XSP", "NDX", "RUT", "DJX", "XEO", "VIX")},
    **{"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"},
}


@lru_cache(maxsize=2**14)
def listed_terms(symbol: str) -> dict[str, Any] | None:
    """What a symbol says, or None if it is none. The result is shared, so must not be changed.

    Example:
        >>> listed_terms("ACME 19JAN24 150 C") == listed_terms("ACME240119C00150000")
        True
    """
    text = symbol.strip().upper()
    if found := _COMPACT.fullmatch(text):
        root, gap, year, month, day, side, strike = found.groups()
        if gap == "_":
            year, month, day = day, year, month
        scale = 1000 if len(strike) == _OCC_DIGITS and strike.isdigit() else 1
        if scale == 1 and (is_valid(text) or not ("01" <= month <= "12" and "01" <= day <= "31")):
            return None
        return _terms(root, side, f"20{year}-{month}-{day}", float(strike) / scale)
    return _spelt_out(text)


def _spelt_out(text: str) -> dict[str, Any] | None:
    """A root, a date, a strike and a side, and perhaps the contract's size before the date."""
    if not (parts := split_at_date(text)):
        return None
    before, after = (_FILLER.sub(" ", each).split() for each in (parts[0], parts[2]))
    sides = [before.pop(0)] if before[:1] in (["CALL"], ["PUT"]) else []
    if not before or not re.fullmatch(_ROOT, root := before.pop(0).lstrip("$^")):
        return None
    numbers = []
    for word in (*before, *after):
        if not (found := _WORD.fullmatch(word)):
            return None
        sides += filter(None, found.group("side", "after"))
        numbers += [float(found["number"].replace(",", ""))] if found["number"] else []
    has_size = len(numbers) == 2 and len(before) == 1
    if len(sides) != 1 or not (len(numbers) == 1 or has_size):
        return None
    terms = _terms(root, sides[0], parts[1].isoformat(), numbers[-1])
    return terms | {"multiplier": numbers[0]} if has_size else terms


def _terms(root: str, side: str, expiry: str, strike: float) -> dict[str, Any]:
    return {
        "underlying": _INDEX_ROOTS.get(root, root),
        "type": "call" if side.startswith("C") else "put",
        "expiry": expiry,
        "strike": strike,
        "exercise": "european" if root in _INDEX_ROOTS else "american",
        "multiplier": 100,
    }
