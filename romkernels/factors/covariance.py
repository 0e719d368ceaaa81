"""Estimators of a covariance matrix."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.whitening import as_moves, as_sample
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import check_oldest_first

Estimator = Literal["uniform", "ewma", "ledoit-wolf"]


def covariance(moves: ArrayLike, method: Estimator = "uniform", decay: float = 0.94) -> FloatArray:
    """Estimate the covariance matrix of returns or other changes.

    Args:
        moves: Changes, as dates by series and oldest first, in any units. Missing values and prices
            are refused.
        method: "uniform" is the sample covariance, with the divisor m - 1 for m dates. "ewma" is
            that of RiskMetrics, around a mean of zero. "ledoit-wolf" (2004) shrinks the
            correlations towards zero and keeps each variance, so series in different units can be
            mixed.
        decay: For "ewma", the weight of each day relative to the day after it.

    Returns:
        The covariance over one period, as series by series, in the units of `moves` squared.

    Example:
        >>> covariance([[0.01, 0.02], [-0.01, 0.0], [0.0, -0.02]]).round(6)
        array([[0.0001, 0.0001],
               [0.0001, 0.0004]])
    """
    rows = as_moves("moves", moves)
    if method == "ewma":
        check_oldest_first(moves=moves)
        if not 0 < decay <= 1:
            raise InputError(f"decay is a fraction up to 1, such as 0.94, not {decay:g}.")
    return estimate_covariance(rows, method, decay)


def estimate_covariance(rows: FloatArray, method: Estimator, decay: float) -> FloatArray:
    """`covariance` for a window of a model, which is not searched for prices each time."""
    rows = as_sample(rows)
    m = len(rows)
    if method == "ewma":
        weights = decay ** np.arange(m)[::-1]
        return rows.T * (weights / weights.sum()) @ rows
    centred = rows - rows.mean(axis=0)
    sample = centred.T @ centred / (m - 1)
    if method == "uniform":
        return sample
    if method != "ledoit-wolf":
        raise InputError(f"method is 'uniform', 'ewma' or 'ledoit-wolf', not '{method}'.")
    sd = centred.std(axis=0)
    unit = centred[:, sd > 0] / sd[sd > 0]
    squares = ((unit.T @ unit / m) ** 2).sum()
    noise = (np.vecdot(unit, unit) ** 2).sum() / m**2 - squares / m
    distance = squares - unit.shape[1]
    shrinkage = min(1, noise / distance) if distance > 1e-12 else 0
    return (1 - shrinkage) * sample + shrinkage * np.diag(np.diag(sample))
