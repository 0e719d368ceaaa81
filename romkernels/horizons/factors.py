"""Methods that multiply the one-period VaR and ES."""

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.horizons.base import Scaling
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count, as_finite
from romkernels.support.settings import Settings
from romkernels.windows import Windows


class FactorSettings(Settings):
    """These methods have no options."""


def ar1_factor(phi: ArrayLike, horizon: int) -> FloatArray:
    """Find the factor that scales one period's volatility to a horizon, for AR(1) returns.

    This is the lemma of Ahlinder and Hanson (2010, ch. 6) as a sum, which also holds at phi = 1.

    Args:
        phi: The correlation of a return with the one before, from -1 to 1, or an array of them.
            Missing values are refused.
        horizon: The number of periods.

    Returns:
        The standard deviation of the sum of `horizon` returns over that of one, in the shape of
            `phi`. Without autocorrelation it is the square root of the horizon.

    Example:
        >>> ar1_factor([0.0, 0.1], 10).round(3)
        array([3.162, 3.461])
    """
    phi, horizon = as_finite("phi", phi), as_count("horizon", horizon)
    if (np.abs(phi) > 1).any():
        raise InputError("phi is a correlation, from -1 to 1. For 10% write 0.1.")
    lags = np.arange(1, horizon)
    return np.sqrt(horizon + 2 * phi[..., None] ** lags @ (horizon - lags))


def autocorrelation(series: FloatArray, lag: int = 1) -> FloatArray:
    """The autocorrelation of each row at this lag. It is zero for a constant row."""
    centred = series - series.mean(axis=-1, keepdims=True)
    squares = np.maximum(np.vecdot(centred, centred), 1e-300)
    return np.vecdot(centred[..., lag:], centred[..., :-lag]) / squares


def correlation_z(centred: FloatArray) -> float:
    """The first autocorrelation over a standard error that allows for changing volatility."""
    products = centred[1:] * centred[:-1]
    return float(products.sum() / np.sqrt(np.maximum(products @ products, 1e-300)))


def far_from_unit_root(phi: FloatArray, observations: int) -> np.ndarray:
    """Whether a Dickey-Fuller test at 5% rejects a unit root."""
    return observations * (1 - np.abs(phi)) > 14


def _root(windows: Windows, horizon: int) -> FloatArray:
    """The square root of time, which is exact for independent, normal, summed P&L of zero mean."""
    return np.full(len(windows), np.sqrt(horizon))


SQRT_TIME = Scaling(FactorSettings, factor=_root)
AR1 = Scaling(
    FactorSettings,
    factor=lambda windows, horizon: ar1_factor(autocorrelation(windows.filter_input), horizon),
    correlates=True,
    stationary=lambda windows: far_from_unit_root(
        autocorrelation(windows.filter_input), windows.length
    ),
)
