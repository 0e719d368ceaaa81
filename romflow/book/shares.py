"""The simplest positions: shares, cash, currencies, and yields held as bonds."""

from dataclasses import dataclass, replace

from romflow.market.drivers import Driver, currency_driver, level_driver
from romflow.market.factors import RiskFactor
from romflow.market.market import MarketData
from romflow.market.panel import years_of
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Shares:
    """Holdings that are linear in the drivers, so that a row of exposures describes each."""

    values: FloatArray
    exposures: FloatArray
    """Positions by drivers, in money."""

    def value(self, market: MarketStates) -> FloatArray:
        """Holdings by states, in the base currency."""
        return self.values[:, None] + self.exposures @ market.moves.T


@dataclass(frozen=True)
class Asset:
    """What a holding's name stands for."""

    name: str
    type: str
    currency: str | None
    driver: Driver
    priced: bool = True
    """Whether a unit of it has a price."""
    per_level: float = 1.0
    """The price of a unit in its currency, for a level of 1."""
    cash_leg: Driver | None = None
    """For a foreign price that moves by differences: the currency that its value is held in."""
    pair: tuple[str | None, str | None] | None = None
    """For a currency pair: the currency that a holding is long, and the one that it is short."""
    duration: float | None = None
    """Its duration to rates in years, if that is known. A share in a company has none."""

    @property
    def drivers(self) -> list[Driver]:
        return [self.driver, *([self.cash_leg] if self.cash_leg else [])]


def describe_asset(market: MarketData, name: str, in_units: bool = False) -> Asset:
    """A series of the market, or else cash such as CASH USD. `in_units`: it is held by quantity."""
    currencies = market.currencies
    if name not in market.factors:
        code = name[5:] or currencies.base
        return Asset(name, "cash", code, Driver(name, rate=currencies.rate(code)))
    factor = market.factors[name]
    if factor.stands_for:
        return _currency(market, factor)
    rate = currencies.rate(factor.currency)
    driver = replace(level_driver(factor, rate), rate=rate)
    in_points = (
        in_units and (market.settings.of(name).change or market.settings.data.change) != "relative"
    )
    if factor.is_rate and not in_points:
        bond = Driver(name, name, rate, duration=years_of(factor))
        return Asset(
            name, "zero-coupon bond", factor.currency, bond, priced=False, duration=bond.duration
        )
    pair = factor.kind == "exchange-rate"
    return Asset(
        name,
        "currency pair" if pair else "share",
        factor.currency,
        driver,
        factor.has_levels,
        factor.subunit / (factor.per_quote if factor.is_rate else 1),
        currency_driver(factor.currency, rate) if rate and factor.additive and not pair else None,
        market.currencies.sides_of(factor),
        factor.duration if factor.category in ("rate", "credit") else 0.0,
    )


def _currency(market: MarketData, factor: RiskFactor) -> Asset:
    rate = market.currencies.rate(factor.stands_for)
    if factor.legs:
        rate = ((factor.name, 1 if factor.legs[0] == factor.stands_for else -1),)
    return Asset(factor.name, "cash", factor.stands_for, Driver(factor.name, rate=rate))
