"""Find a bond's terms in a row of a vendor's holdings file."""

import re
from datetime import date
from math import isfinite, isnan, log10, nan
from typing import Any

from romflow.book.instruments.descriptions import split_at_date
from romflow.book.instruments.issuers import credit_in_row
from romflow.config.rows import HoldingRow, first_known
from romkernels.errors import InputError

USUAL_PRICES = (2.5, 250)
# Accrued interest parts a value from face times price by less than this.
_VALUE_TOLERANCE = 0.25
_PAYING_YEARLY = ("EUR", "CHF", "CZK", "DKK", "NOK", "PLN", "SEK")
_FREQUENCIES = {"annu": 1, "year": 1, "semi": 2, "half": 2, "quar": 4, "mont": 12}
_RATE = r"(?<![\w./])(?P<whole>1?\d(?:[.,]\d+)?)(?: (?P<above>\d)/(?P<below>[248]))?"
_COUPON = re.compile(rf"{_RATE} ?%?,?(?: DUE)? *$")
_COUPON_AND_YEAR = re.compile(rf"{_RATE} ?%.*\b20\d\d\b")
_PUT = re.compile(r"\b(put|putt?able|mandatory tender)\b", re.IGNORECASE)
_PAYS_NOTHING = re.compile(r"\b(zero|strips?|bills?|discount)\b", re.IGNORECASE)


def bond_described(text: str) -> dict[str, Any] | None:
    """A coupon before a date, as in "T 4 1/4 11/15/34", or one in percent before a year."""
    text = text.upper()
    parts = split_at_date(text)
    found = _COUPON.search(parts[0]) if parts else _COUPON_AND_YEAR.search(text)
    if parts and not found and _PAYS_NOTHING.search(text):
        return {"coupon": 0.0, "maturity": parts[1]}
    if not found or (parts and re.search(r"\b(C|P|CALL|PUT|[CP]\d+)\b", parts[2])):
        return None
    fraction = int(found["above"]) / int(found["below"]) if found["above"] else 0.0
    coupon = round((float(found["whole"].replace(",", ".")) + fraction) / 100, 10)
    return {"coupon": coupon, "maturity": parts[1]} if parts else {"coupon": coupon}


def with_usual_terms(terms: dict[str, Any], row: HoldingRow) -> dict[str, Any]:
    """The terms of a row in a vendor's layout, with those that such a row leaves unsaid."""
    if "maturity" not in terms and "tenor" not in terms:
        raise InputError(
            "it is a bond without a maturity or a series of its own. Give it one of them, or "
            "if it is a fund, write that as its type."
        )
    kind = str(row.terms.get("coupon_type", "")).lower()
    if kind.startswith(("float", "fix")):
        terms["floating"] = kind.startswith("float")
    if kind.startswith("var") and not terms.get("floating"):
        row.assumptions.append(
            "its coupon is variable, and is taken as fixed until it matures. If it floats "
            "now, give it the type frn."
        )
    if _can_be_put(row):
        row.assumptions.append(
            "it can be put, but is priced to its maturity, which overstates its duration. If it "
            "trades to the put, give that date as its maturity."
        )
    if terms.get("floating"):
        # A vendor's coupon is the present rate. The price then sets the spread.
        terms["coupon"] = row.terms.get("margin", 0.0)
    elif "coupon" not in terms and not any(map(_PAYS_NOTHING.search, row.descriptions)):
        raise InputError("it is a bond without a coupon. Add that column, with 0 for none.")
    written = terms.get("frequency")
    usual = 1 if (row.currency or row.market.base) in _PAYING_YEARLY else 2
    terms["frequency"] = _FREQUENCIES.get(str(written)[:4].lower(), written or usual)
    if terms.get("price") and isinstance(terms.get("spread"), float):
        del terms["spread"]
    if not (terms.get("price") or "spread" in terms or "dirty_price" in row.terms):
        row.assumptions.append(
            "it has no price and no spread, so it is valued on its curve, plus the spread of "
            "its credit index if it has one. Give it one of them."
        )
    return terms | {"credit": credit_in_row(row)}


def _can_be_put(row: HoldingRow) -> bool:
    flags = [header for header, cell in row.labels.items() if cell.upper() in ("Y", "YES", "P")]
    texts = (*row.descriptions, *row.labels.values(), *flags)
    return isinstance(row.terms.get("put_date"), date) or any(map(_PUT.search, texts))


def face_and_price_in(row: HoldingRow) -> dict[str, Any]:
    """The face value held and the price for 100 of it.

    A quantity is the face value, unless the row shows that it counts bonds:

    - by a value that is quantity times the stated face times the price;
    - by a value that is a power of ten times what that face would be worth;
    - without a value, by a stated face that differs from the quantity;
    - by a price too high for percent of par.
    """
    stated, price = row.terms.get("face", nan), first_known(row.price)
    if not isinstance(stated, float):
        return {}
    face = first_known(stated, row.quantity, 100 * row.value / price)
    counts_bonds = isfinite(stated) and isfinite(row.quantity) and abs(stated) != abs(row.quantity)
    face *= _outstanding_share(row, face)
    if isfinite(ratio := first_known(abs(100 * row.value / (face * price)))):
        if counts_bonds and abs(ratio / abs(row.quantity) - 1) < _VALUE_TOLERANCE:
            face = row.quantity * abs(stated)
        elif abs(ratio / (unit := 10.0 ** round(log10(ratio))) - 1) < _VALUE_TOLERANCE:
            # A value that is too small is more likely in thousands than the face is too large.
            face *= max(unit, 1.0)
    elif counts_bonds:
        if abs(stated / first_known(row.quantity)) in (100, 1000):
            raise InputError(
                "its face could be that of one bond or of all. Give its value, or one of "
                "quantity and face."
            )
        face = row.quantity * abs(stated)
    if isnan(price) and not row.is_explicit:
        price = first_known(abs(100 * row.value / face))
    if price >= USUAL_PRICES[1] and not row.is_explicit:
        # That is the price of one bond, whose face value is the nearest power of ten.
        scale = 10.0 ** round(log10(price / 100))
        # A face that was fitted to the value already has the factor of 100.
        face *= scale if isfinite(ratio) else 100 * scale
        price /= scale
    face = 0.0 if 0 in (stated, row.quantity) and isnan(face) else face
    return {"price": None if isnan(price) else price} | ({} if isnan(face) else {"face": face})


def _outstanding_share(row: HoldingRow, face: float) -> float:
    """A row's pool factor, unless its value shows that its face is what is still outstanding."""
    factor, price = row.terms.get("pool_factor"), first_known(row.price)
    if not (isinstance(factor, float) and 0 < factor < 1 and isfinite(face)):
        return 1.0
    implied = abs(100 * row.value / first_known(face * price))
    if isnan(implied):
        row.assumptions.append("its face is taken as the original one, which its factor reduces.")
    return 1.0 if abs(implied - 1) < abs(implied - factor) else factor
