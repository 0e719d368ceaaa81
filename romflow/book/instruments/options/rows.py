"""Find an option's price, and the unit of its strike, in a row of a holdings file."""

from math import isnan, nan
from typing import Any

from romflow.config.rows import HoldingRow, first_known
from romflow.currencies.codes import major

# Half of the smallest step in a listed option's price.
_NEARLY_NOTHING = 0.005


def unit_of_strike(row: HoldingRow, terms: dict[str, Any]) -> float:
    """100 for a row in pounds on a share that is quoted in pence, and otherwise 1."""
    code, subunit = major(row.market.currency(terms["underlying"]))
    strike, spot = terms.get("strike"), row.market.level(terms["underlying"], row.day)
    if row.currency == code and isinstance(strike, float) and strike < spot * subunit**0.5:
        return 1 / subunit
    return 1.0


def price_in(row: HoldingRow, terms: dict[str, Any]) -> float:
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
