"""Find an option's terms in a row of a holdings file."""

from math import isfinite, isnan, nan
from typing import Any

from romflow.book.instruments.options.symbols import listed_terms
from romflow.config.rows import HoldingRow, first_known, round_size
from romflow.currencies.codes import major
from romflow.readers.market.names import is_volatility_index
from romkernels.errors import InputError

PRICED_ON_ITS_FUTURE = (
    "an option on a volatility index is priced on the future of its expiry, which moves far less "
    "than the index. Name that future's series as its underlying, and set on_future."
)
# Half of the smallest step in a listed option's price.
_NEARLY_NOTHING = 0.005


def terms_of_option(in_columns: dict[str, Any], row: HoldingRow) -> dict[str, Any]:
    """An option's terms, from those `in_columns` and from what the rest of its row implies."""
    spelt_out = listed_terms(row.terms.get("symbol", "")) or {}
    terms = in_columns | spelt_out
    if side := str(row.terms.get("put_call", ""))[:1].upper():
        terms.setdefault("type", {"C": "call", "P": "put"}.get(side, row.terms["put_call"]))
    names = [each["underlying"] for each in (row.terms, spelt_out) if "underlying" in each]
    series = next(filter(None, map(row.market.series_for, names or [row.name])), None)
    if not (series or names):
        raise InputError("it is an option, and names no underlying. Add that column.")
    terms["underlying"] = series or names[0]
    if is_volatility_index(terms["underlying"]):
        raise InputError(PRICED_ON_ITS_FUTURE)
    if not names:
        terms["name"] = None
    paid = abs(row.value / first_known(row.quantity * row.price))
    stated = row.multiplier, round_size(paid, 0.02), spelt_out.get("multiplier", nan)
    terms["multiplier"] = first_known(*stated, 1.0)
    if isnan(first_known(*stated)) and "strike" in terms:
        row.assumptions.append(
            "no multiplier is given, so each option is on one unit. Add a column of multipliers."
        )
    if "quantity" not in terms and isfinite(row.value / first_known(row.price)):
        terms["quantity"] = row.value / row.price / terms["multiplier"]
    price = _price_in(row, terms)
    if (unit := _unit_of_strike(row, terms)) != 1 and "symbol" not in terms:
        terms["strike"], price = terms["strike"] * unit, price * unit
    return terms | {"price": None if isnan(price) else price}


def _unit_of_strike(row: HoldingRow, terms: dict[str, Any]) -> float:
    """100 for a row in pounds on a share that is quoted in pence, and otherwise 1."""
    code, subunit = major(row.market.currency(terms["underlying"]))
    strike, spot = terms.get("strike"), row.market.level(terms["underlying"], row.day)
    if row.currency == code and isinstance(strike, float) and strike < spot * subunit**0.5:
        return 1 / subunit
    return 1.0


def _price_in(row: HoldingRow, terms: dict[str, Any]) -> float:
    """The row's price, that which its value implies, or that of the option's own series."""
    units = first_known(terms.get("quantity", nan) * terms["multiplier"])
    own = row.market.series_for(row.name) if "symbol" in terms else None
    quoted = row.market.level(own, row.day) if own else nan
    stated = row.terms.get("price")
    price = first_known(
        stated if isinstance(stated, float) else nan, row.price, abs(row.value / units), quoted
    )
    has_volatility = "volatility" in terms or row.market.has_volatility(terms["underlying"])
    if isnan(price) and 0 in (row.price, row.value) and not has_volatility:
        row.assumptions.append(
            f"a price of zero implies no volatility, so it is taken as {_NEARLY_NOTHING}. Set "
            "series.NAME.volatility."
        )
        return _NEARLY_NOTHING
    return price
