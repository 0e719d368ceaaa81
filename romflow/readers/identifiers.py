"""ISINs, CUSIPs and SEDOLs: their shapes, their check digits, and how one holds another."""

import re

_SHAPES = {
    "ISIN": re.compile(r"[A-Z]{2}[A-Z0-9]{9}\d"),
    "CUSIP": re.compile(r"[A-Z0-9]\d\d[A-Z0-9]{5}\d"),
    "SEDOL": re.compile(r"[0-9B-DF-HJ-NP-TV-Z]{6}\d"),
}
_SEDOL_WEIGHTS = (1, 3, 1, 7, 3, 9, 1)
_TICKER = re.compile(r"\^?(?:[A-Z&]{1,10}|\d{1,6})(?:[-./: ][A-Z]{1,6}){0,2}", re.IGNORECASE)


def scheme_of(code: str) -> str | None:
    """The scheme whose shape a code has: ISIN, CUSIP or SEDOL."""
    return next((name for name, shape in _SHAPES.items() if shape.fullmatch(code)), None)


def is_valid(code: str) -> bool:
    """Whether a code has the shape of an ISIN, a CUSIP or a SEDOL, and the right check digit.

    Example:
        >>> is_valid("US0378331005"), is_valid("US0378331006")
        (True, False)
    """
    if not (scheme := scheme_of(code)):
        return False
    values = [int(character, 36) for character in code]
    if scheme == "SEDOL":
        return sum(v * w for v, w in zip(values, _SEDOL_WEIGHTS, strict=True)) % 10 == 0
    if scheme == "ISIN":
        values = [int(digit) for value in values for digit in str(value)]
    doubled = (value * (1 + place % 2) for place, value in enumerate(reversed(values)))
    return sum(int(digit) for value in doubled for digit in str(value)) % 10 == 0


def other_forms(code: str) -> list[str]:
    """The CUSIP or SEDOL inside an ISIN, and each valid code as a spreadsheet strips its zeros."""
    inside = [code[2:11], code[4:11] if code[2:4] == "00" else ""] if len(code) == 12 else []
    forms = [each for each in (code, *inside) if is_valid(code) and is_valid(each)]
    return [*forms, *(each.lstrip("0") for each in forms if each.isdigit())]


def is_ticker(name: str) -> bool:
    """Whether a name is like a ticker, which an issuer's bonds and options may share."""
    return bool(_TICKER.fullmatch(name))
