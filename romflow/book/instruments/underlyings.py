"""From the series that an instrument's terms name to the market's columns."""

from collections.abc import Collection

import numpy as np

from romflow.book.instruments.base import CurrencyLegs
from romflow.config.instruments import Terms
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.config.structures import CurveKind
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Driver, Drivers, currency_driver, level_driver
from romflow.market.factors import RiskFactor
from romflow.market.market import MarketData
from romflow.market.surfaces import Surface
from romkernels.errors import InputError


def series_in(row: HoldingRow, term: str) -> str | None:
    """The series of a derivative's prices: the one that a term names, or that of its name."""
    names = [row.terms[term], row.name] if term in row.terms else [row.name, *row.descriptions]
    return next(filter(None, map(row.market.series_for, names)), None)


def factor_for(market: MarketData, series: str, allowed: Collection[str], need: str) -> RiskFactor:
    """A series' risk factor. Its treatment must be among the `allowed`, and `need` says why."""
    factor = market.factors[series]
    if factor.treatment not in allowed:
        raise InputError(f"'{series}' cannot serve here: {need}. Set its kind or its change.")
    return factor


def driver_of(market: MarketData, factor: RiskFactor) -> Driver:
    """The column from which a risk factor's level is read."""
    return level_driver(factor, market.currencies.rate(factor.currency))


def paid_in(market: MarketData, currency: str | None) -> Driver | None:
    """A currency's column, or None for the base currency."""
    rate = market.currencies.rate(currency)
    return currency_driver(currency, rate) if rate else None


def curve_drivers(market: MarketData, curve: Curve) -> list[Driver]:
    """The columns of a curve's tenors."""
    return [driver_of(market, factor) for factor in curve.factors]


def curves_of(
    settings: MarketSettings, currencies: Currencies, code: str | None, kind: CurveKind = "nominal"
) -> list[str]:
    """The config's curves of one kind in a currency."""
    return [
        name
        for name, curve in settings.curves.items()
        if curve.kind == kind and currencies.of_series(curve.series[0]) == code
    ]


def currency_of_curve(
    settings: MarketSettings, currencies: Currencies, curve: str | list[str]
) -> str | None:
    """That of a curve of the config, or of a list of yields."""
    return currencies.of_series(
        settings.members(curve, "curve")[0] if isinstance(curve, str) else curve[0]
    )


def currency_legs_of(
    market: MarketData, pair: RiskFactor, amount_sold: float | None = None
) -> CurrencyLegs | None:
    """What a derivative on an exchange rate buys and sells. None for any other underlying."""
    if not (sides := market.currencies.sides_of(pair)):
        return None
    return CurrencyLegs(*sides, paid_in(market, sides[1]), amount_sold)


def surface_of(market: MarketData, name: str, drivers: Drivers) -> Surface:
    """One of the config's surfaces of implied volatility, on a book's columns."""
    points = sorted(market.settings.surfaces[name], key=lambda each: (each.tenor, each.moneyness))
    factors = [market.factors[point.series] for point in points]
    return Surface(
        drivers.columns(driver_of(market, factor) for factor in factors),
        np.array([factor.per_quote for factor in factors]),
        np.array([point.tenor for point in points]),
        np.array([point.moneyness for point in points]),
    )


def contractual_terms(terms: Terms, *apart_from: str) -> tuple[object, ...]:
    """The terms that say what a security is, as a key for netting."""
    others = {terms.size_key, *Terms.model_fields, *apart_from}
    return tuple(str(value) for key, value in terms if key not in others)
