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
    """The sample covariance, RiskMetrics' around zero, or Ledoit and Wolf's (2004).

    Ledoit-Wolf shrinks the correlations towards zero and keeps each variance, so that series in
    different units can be mixed.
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
