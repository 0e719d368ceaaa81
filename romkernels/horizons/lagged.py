"""Lagged correlation, as between markets that close at different times.

News that comes after one market's close moves it a day after the others. That correlates a book's
P&L with the day before and with no earlier day, so the variance of `h` days is that of one day
times `h + 2 (h - 1) rho`. A hedge across such markets has a negative `rho`, and a long book a
positive one.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from romkernels.horizons.base import Scaling
from romkernels.horizons.factors import FactorSettings, autocorrelation, correlation_z
from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows


def lagged_factor(rho: ArrayLike, horizon: int) -> FloatArray:
    """The standard deviation of `horizon` days over that of one, if only neighbours correlate.

    No such process has a `rho` below -1/2, at which all but one day's variance cancels.
    """
    return np.sqrt(horizon + 2 * (horizon - 1) * np.maximum(rho, -0.5))


@dataclass(frozen=True)
class Lag:
    """A portfolio's correlation with the day before, and the pair of series behind it."""

    rho: float
    """The correlation of the book's P&L with that of the day before."""
    z: float
    """That correlation over its standard error."""
    leader: str
    """The series whose move accounts for most of the correlation."""
    follower: str
    """The series that moves most with the leader a day later."""


def find_lag(window: Windows) -> Lag:
    """Measure the lagged correlation in a single window, which has only the assets it holds."""
    pnl = window.filter_input[0] - window.filter_input.mean()
    rho = float(autocorrelation(pnl))
    parts = (window.returns - window.returns.mean(axis=0)) * window.weights[0]
    leader = np.argmax(rho * (pnl[1:] @ parts[:-1]))
    follower = np.argmax(rho * (parts[:-1, leader] @ parts[1:]))
    return Lag(rho, correlation_z(pnl), window.assets[leader], window.assets[follower])


LAGGED_CORRELATION = Scaling(
    FactorSettings,
    factor=lambda windows, horizon: lagged_factor(autocorrelation(windows.filter_input), horizon),
    correlates=True,
    shortest=lambda horizon, _: 100,
)
