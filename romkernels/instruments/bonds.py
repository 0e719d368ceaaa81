"""Cash flows on a curve of zero rates, which compound continuously."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from romkernels.arrays import FloatArray
from romkernels.errors import InputError


@dataclass(frozen=True)
class CashFlows:
    """A bond's remaining payments on one day."""

    amounts: FloatArray
    years: FloatArray
    rates: FloatArray
    loadings: FloatArray
    """How each payment's rate moves with each column of the moves."""

    @property
    def values(self) -> FloatArray:
        return self.amounts * np.exp(-self.rates * self.years)

    def revalue(self, moves: FloatArray, elapsed: float = 0.0) -> FloatArray:
        """P&L in each scenario. A payment that falls due meanwhile counts at its face."""
        left = np.maximum(self.years - elapsed, 0)
        factors = np.exp(moves @ (-self.loadings.T * left))
        return factors @ (self.amounts * np.exp(-self.rates * left)) - self.values.sum()

    def greeks(self) -> tuple[float, FloatArray, FloatArray]:
        """Theta for a year, and the first and second derivatives by the moves."""
        timed = self.loadings * self.years[:, None]
        return float(self.values @ self.rates), -self.values @ timed, timed.T * self.values @ timed


def interpolation(years: FloatArray, tenors: FloatArray) -> FloatArray:
    """Each time's weights on rising tenors: linear between them, and flat beyond."""
    return np.column_stack([np.interp(years, tenors, unit) for unit in np.eye(len(tenors))])


def schedule(years: float, coupon: float, frequency: int) -> tuple[FloatArray, FloatArray]:
    """The times and amounts of the payments for a face value of 1, counted back from maturity."""
    times = years - np.arange(np.ceil(years * frequency - 1e-9) if coupon else 1)[::-1] / frequency
    return times, coupon / frequency + (times == years)


def bond_price(
    years: float, coupon: float, tenors: ArrayLike, zero_rates: ArrayLike, frequency: int = 2
) -> float:
    """The full price, accrued interest included, for a face value of 1."""
    curve = np.asarray(tenors, dtype=np.float64)
    if not years > 0 or (np.diff(curve) <= 0).any():
        raise InputError("years must be positive, and the tenors rising.")
    times, amounts = schedule(years, coupon, frequency)
    weights = interpolation(times, curve)
    return float(CashFlows(amounts, times, weights @ np.asarray(zero_rates), weights).values.sum())
