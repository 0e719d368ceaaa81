"""Positions that are known by their delta and gamma."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Sensitivity
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class HeldSensitivities:
    underlying: IntArray
    currency: IntArray
    delta: FloatArray
    gamma: FloatArray

    @property
    def settlements(self) -> IntArray:
        return np.empty(0, np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        change = market.change(self.underlying)
        gains = change * (self.delta[:, None] + self.gamma[:, None] * change / 2)
        return market.in_base(gains, self.currency)


class Sensitivities:
    name: ClassVar[str] = "sensitivity"

    @staticmethod
    def describe(terms: Sensitivity, market: Market) -> Contract:
        allowed = ["relative", "difference", "yield"]
        factor = factor_for(market, terms.underlying, allowed, "a delta needs levels")
        driver, currency = driver_of(market, factor), paid_in(market, factor.currency)
        # A foreign price's driver has its currency in it. A foreign yield's gains do not.
        linear = not terms.gamma and bool(driver.rate) == bool(currency)
        return Contract(factor.currency, (driver,), currency, (), linear=linear, funded=False)

    def __init__(
        self,
        terms: Sequence[Sensitivity],
        contracts: Sequence[Contract],
        market: Market,
        drivers: Drivers,
    ) -> None:
        self._underlying = drivers.columns(each.drivers[0] for each in contracts)
        self._currency = drivers.columns(each.paid_in for each in contracts)
        subunits = np.array([market.factors[each.underlying].subunit for each in terms])
        self._slopes = subunits * np.array([(each.delta, each.gamma) for each in terms]).T

    def held(self, numbers: IntArray, close: MarketStates) -> HeldSensitivities:
        columns = self._underlying[numbers], self._currency[numbers]
        return HeldSensitivities(*columns, self._slopes[0, numbers], self._slopes[1, numbers])
