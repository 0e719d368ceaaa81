"""Tests of whether one model's loss is significantly lower than another's."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr

from romkernels.backtests.inputs import daily
from romkernels.backtests.results import TestResult
from romkernels.support.checks import as_count, as_finite, check_oldest_first

_FEWEST_DAYS = 30
_RESAMPLES = 500


def diebold_mariano(
    loss: ArrayLike, other_loss: ArrayLike, significance: float = 0.05, lags: int | None = None
) -> TestResult:
    """Test whether two models have the same mean loss (Diebold and Mariano 1995).

    Args:
        loss: The first model's score on each day, oldest first, as `quantile_loss` gives it.
        other_loss: The second model's score on the same days. Series are paired as in
            `find_exceptions`.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        lags: The lags of the Newey-West variance. None means the cube root of the number of days.

    Returns:
        A t statistic, which is negative if the first model is better, and its two-sided p-value.
            The result is undefined with a missing loss, equal losses or fewer than 30 days.

    Example:
        >>> from romkernels.backtests import quantile_loss
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> right, low = quantile_loss(pnl, 0.0233, 0.99), quantile_loss(pnl, 0.01, 0.99)
        >>> round(diebold_mariano(right, low).statistic, 2)
        -9.92
    """
    check_oldest_first(loss=loss, other_loss=other_loss)
    first, second = daily(loss=loss, other_loss=other_loss)
    difference = first - second
    if (days := len(difference)) < _FEWEST_DAYS or np.isnan(difference).any():
        return TestResult.undefined(f"needs both losses on every day, for {_FEWEST_DAYS} days")
    lags = min(round(days ** (1 / 3)) if lags is None else as_count("lags", lags, 0), days - 1)
    centred = difference - difference.mean()
    weighted = sum((1 - k / (lags + 1)) * centred[k:] @ centred[:-k] for k in range(1, lags + 1))
    variance = (centred @ centred + 2 * weighted) / days**2
    if not variance > 1e-24 * np.mean(np.square(first)):
        return TestResult.undefined("the two models have the same losses")
    statistic = difference.mean() / np.sqrt(variance)
    return TestResult.at(significance, statistic, 2 * stdtr(days - 1, -abs(statistic)))


def model_confidence_set(losses: pd.DataFrame, block: int | None = None) -> pd.Series:
    """Find each model's p-value for being among the best (Hansen, Lunde and Nason 2011).

    The confidence set at a significance is the models whose p-value is not below it.

    Args:
        losses: Scores such as `quantile_loss`, days by models, oldest first. Missing values are
            refused.
        block: The days in a block of the bootstrap. None means the cube root of the number of days.

    Returns:
        The p-values by model. They are missing with fewer than two models or 30 days.

    Example:
        >>> from romkernels.backtests import quantile_loss
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> losses = pd.DataFrame({v: quantile_loss(pnl, v, 0.99) for v in (0.01, 0.0233)})
        >>> model_confidence_set(losses).round(2).to_dict()
        {0.01: 0.0, 0.0233: 1.0}
    """
    losses = pd.DataFrame(losses)
    check_oldest_first(losses=losses)
    if block is not None:
        block = as_count("block", block, 0)
    if losses.shape[1] < 2 or len(losses) < _FEWEST_DAYS:
        return pd.Series(np.nan, losses.columns)
    from arch.bootstrap import MCS

    # Models with the same losses would divide by zero; they share one entry.
    values = as_finite("losses", losses)
    twin = [
        next(i for i in range(j + 1) if np.allclose(values[:, i], column, rtol=1e-9, atol=0))
        for j, column in enumerate(values.T)
    ]
    if len(distinct := sorted(set(twin))) < 2:
        return pd.Series(1.0, losses.columns)
    size = min(block or round(len(losses) ** (1 / 3)), len(losses) // 2)
    test = MCS(values[:, distinct], 0.05, _RESAMPLES, size, "max", "circular", seed=0)
    test.compute()
    found = test.pvalues["Pvalue"]
    return pd.Series([found[distinct.index(i)] for i in twin], losses.columns)
