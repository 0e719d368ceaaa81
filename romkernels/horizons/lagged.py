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
    rho: float
    """The correlation of the book's P&L with that of the day before."""
    z: float
    """The same in standard errors."""
    leader: str
    follower: str
    """The series that accounts for most of it, and the one that moves most with it a day later."""


def find_lag(window: Windows) -> Lag:
    """In a single window, with what it holds."""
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
