"""Positions that are known by their delta and gamma."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from romflow.book.instruments.base import NO_SETTLEMENTS, Contract, ExampleMarket, Fit, Instrument
from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.config.instruments import Role, named
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray, IntArray


class Sensitivity(Instrument):
    """A position known by its derivatives: it makes delta dS + gamma dS^2 / 2 in money.

    That money is in the currency of S.
    """

    table = "sensitivities"
    table_description = "Positions given by their delta and gamma."
    type_name = "sensitivity"
    size_key = "delta"
    family = "margin"
    defining_columns = ("underlying",)

    underlying: str
    """The series S: a price, or a yield as a fraction."""
    delta: float = 0.0
    gamma: float = 0.0

    @property
    def references(self) -> dict[str, Role]:
        return named("underlying", self.underlying)

    def description(self) -> str:
        return f"{self.underlying} delta-gamma"

    def with_size(self, size: float) -> Self:
        """Gamma keeps its proportion to delta."""
        gamma = self.gamma * size / self.delta if self.delta else 0.0
        return self.model_copy(update={"delta": size, "gamma": gamma})

    def per_unit(self) -> tuple[Self, float]:
        """A position without a delta is one unit of itself."""
        return super().per_unit() if self.delta else (self, 1.0)

    def contract(self, market: MarketData, marked: bool) -> Contract:
        allowed = ["relative", "difference", "yield"]
        factor = factor_for(market, self.underlying, allowed, "a delta needs levels")
        driver, currency = driver_of(market, factor), paid_in(market, factor.currency)
        # A foreign price's driver has its currency in it. A foreign yield's gains do not.
        linear = not self.gamma and bool(driver.rate) == bool(currency)
        return Contract(factor.currency, (driver,), currency, (), linear=linear, funded=False)

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "DeltaGamma":
        subunits = np.array([market.factors[each.underlying].subunit for each in units])
        return DeltaGamma(
            drivers.columns(each.drivers[0] for each in contracts),
            drivers.columns(each.paid_in for each in contracts),
            subunits * [each.delta for each in units],
            subunits * [each.gamma for each in units],
        )

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        delta = float(rng.integers(100, 5000))
        gamma = round(delta / market.spot * rng.uniform(0.5, 3), 4)
        return {"underlying": market.share, "delta": delta, "gamma": gamma}


@dataclass(frozen=True)
class DeltaGamma:
    """Both the pricer and what it gives for a close, since nothing here depends on the date."""

    underlying: IntArray
    currency: IntArray
    delta: FloatArray
    gamma: FloatArray

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> "DeltaGamma":
        columns = self.underlying, self.currency, self.delta, self.gamma
        return DeltaGamma(*(column[numbers] for column in columns))  # type: ignore[arg-type]

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        change = market.change(self.underlying)
        gains = change * (self.delta[:, None] + self.gamma[:, None] * change / 2)
        return market.in_base(gains, self.currency)
