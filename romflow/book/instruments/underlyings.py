"""The series that an instrument's terms name."""

from collections.abc import Collection

from romflow.config.instruments import Terms
from romflow.market.drivers import Driver, currency_driver, level_driver
from romflow.market.factors import RiskFactor
from romflow.market.market import Market
from romkernels.errors import InputError


def factor_for(market: Market, series: str, allowed: Collection[str], need: str) -> RiskFactor:
    """`allowed` are the treatments that can serve."""
    factor = market.factors[series]
    if factor.treatment not in allowed:
        raise InputError(f"'{series}' cannot serve here: {need}. Set its kind or its change.")
    return factor


def driver_of(market: Market, factor: RiskFactor) -> Driver:
    return level_driver(factor, market.currencies.rate(factor.currency))


def paid_in(market: Market, currency: str | None) -> Driver | None:
    rate = market.currencies.rate(currency)
    return currency_driver(currency, rate) if rate else None


def identity(terms: Terms, *unlike: str) -> tuple[object, ...]:
    """The terms that say what it is, and not how much of it is held, when or where."""
    others = {terms.size_key, *Terms.model_fields, *unlike}
    return tuple(str(value) for key, value in terms if key not in others)
