"""Scores that a correct forecast minimises in expectation, day by day."""

import numpy as np
from numpy.typing import ArrayLike

from romkernels.backtests.inputs import check_pnl_and_var, paired
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import check_confidence


def quantile_loss(pnl: ArrayLike, var: ArrayLike, confidence: float) -> FloatArray:
    """Score VaR forecasts by the pinball loss (Koenker and Bassett 1978). Lower is better.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money.
        var: The VaR that was forecast for each of those days, positive for a loss, in the unit of
            `pnl`. Series are paired as in `find_exceptions`.
        confidence: The confidence of the VaR, as a fraction such as 0.99.

    Returns:
        Each day's score, in the unit of `pnl`. It is missing where the P&L or the VaR is.

    Example:
        >>> quantile_loss([0.01, -0.03], [0.02, 0.02], 0.99)
        array([0.0003, 0.0099])
    """
    outcome, quantile = paired(pnl=pnl, var=var)
    check_pnl_and_var(outcome, quantile)
    margin = outcome + quantile
    return (1 - check_confidence(confidence) - (margin < 0)) * margin


def fissler_ziegel_loss(
    pnl: ArrayLike, var: ArrayLike, es: ArrayLike, confidence: float
) -> FloatArray:
    """Score VaR and ES together by the loss FZ0 (Patton, Ziegel and Chen 2019). Lower is better.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money.
        var: The VaR that was forecast for each of those days, positive for a loss, in the unit of
            `pnl`. Series are paired as in `find_exceptions`.
        es: The ES forecasts, in the same form.
        confidence: The confidence of both VaR and ES, as a fraction such as 0.975.

    Returns:
        Each day's score, which may be negative. A change of unit shifts all scores equally. It is
            missing where an input is, or where ES is not positive.

    Example:
        >>> fissler_ziegel_loss([0.01, -0.03], 0.02, 0.025, 0.975).round(2)
        array([-3.89, 12.11])
    """
    outcome, quantile, shortfall = paired(pnl=pnl, var=var, es=es)
    check_pnl_and_var(outcome, quantile)
    shortfall = np.where(shortfall > 0, shortfall, np.nan)
    beyond = np.maximum(-outcome - quantile, 0) / (1 - check_confidence(confidence))
    return (beyond + quantile) / shortfall + np.log(shortfall) - 1
