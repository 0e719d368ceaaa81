"""Scores that a correct forecast minimises in expectation, day by day."""

import numpy as np
from numpy.typing import ArrayLike

from romkernels.backtests.inputs import check_pnl_and_var, paired
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import check_confidence


def quantile_loss(pnl: ArrayLike, var: ArrayLike, confidence: float) -> FloatArray:
    """The pinball loss of a VaR forecast (Koenker and Bassett 1978)."""
    outcome, quantile = paired(pnl=pnl, var=var)
    check_pnl_and_var(outcome, quantile)
    margin = outcome + quantile
    return (1 - check_confidence(confidence) - (margin < 0)) * margin


def fissler_ziegel_loss(
    pnl: ArrayLike, var: ArrayLike, es: ArrayLike, confidence: float
) -> FloatArray:
    """The joint loss FZ0 of VaR and ES (Patton, Ziegel and Chen 2019). NaN unless ES > 0."""
    outcome, quantile, shortfall = paired(pnl=pnl, var=var, es=es)
    check_pnl_and_var(outcome, quantile)
    shortfall = np.where(shortfall > 0, shortfall, np.nan)
    beyond = np.maximum(-outcome - quantile, 0) / (1 - check_confidence(confidence))
    return (beyond + quantile) / shortfall + np.log(shortfall) - 1
