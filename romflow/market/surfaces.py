"""Implied volatility by tenor and by moneyness."""

from dataclasses import dataclass

import numpy as np

from romflow.market.states import MarketStates
from romkernels.instruments.bonds import interpolation
from romkernels.support.arrays import FloatArray, IntArray


@dataclass(frozen=True, eq=False)
class Surface:
    """Linear in moneyness and in total variance, and flat beyond the points in both."""

    columns: IntArray
    per_quote: FloatArray
    tenor: FloatArray
    moneyness: FloatArray
    """A value for each point, by rising tenor and then rising moneyness."""

    def volatilities(
        self, market: MarketStates, years: FloatArray, moneyness: FloatArray
    ) -> FloatArray:
        """Options by states, like `moneyness`."""
        quotes = np.maximum(market.level(self.columns) * self.per_quote[:, None], 0)
        tenors = np.unique(self.tenor)
        within = np.clip(years, tenors[0], tenors[-1])
        shares = interpolation(within, tenors) * tenors / within[:, None]
        variance = np.zeros(moneyness.shape)
        for tenor, share in zip(tenors, shares.T, strict=True):
            own, used = self.tenor == tenor, share > 0
            smile = _along(self.moneyness[own], quotes[own], moneyness[used])
            variance[used] += share[used, None] * smile**2
        return np.sqrt(variance)


def _along(points: FloatArray, quotes: FloatArray, moneyness: FloatArray) -> FloatArray:
    smile = np.broadcast_to(quotes[0], moneyness.shape)
    for left, right, rise in zip(points[:-1], points[1:], np.diff(quotes, axis=0), strict=True):
        smile = smile + rise * np.clip((moneyness - left) / (right - left), 0, 1)
    return smile
