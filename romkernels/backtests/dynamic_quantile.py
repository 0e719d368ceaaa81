"""Engle and Manganelli's (2004) test that exceptions cannot be predicted."""

import numpy as np
from numpy.typing import ArrayLike

from romkernels.backtests.coverage import find_exceptions
from romkernels.backtests.inputs import daily
from romkernels.backtests.nulls import SIMULATED, Trials, correct_model, upper_tail
from romkernels.backtests.results import TestResult
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.checks import as_count, check_oldest_first
from romkernels.support.compiled import compiled
from romkernels.support.settings import check_confidence


def dynamic_quantile(
    pnl: ArrayLike, var: ArrayLike, confidence: float, significance: float = 0.05, lags: int = 4
) -> TestResult:
    """Test whether exceptions can be predicted (Engle and Manganelli 2004).

    Exceptions are regressed on a constant, the day's VaR and earlier exceptions. The chi-squared
    limit rejects too often at high confidences, so the p-value is simulated.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money. Missing values are
            refused.
        var: The VaR that was forecast for each of those days, or one number for all. It is positive
            for a loss, in the unit of `pnl`. Missing values are refused. Series are paired as in
            `find_exceptions`.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        lags: The number of earlier days whose exceptions are regressors.

    Returns:
        The Wald statistic and its p-value. The result is undefined with fewer than five days for
            each regressor.

    Example:
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> dynamic_quantile(pnl, 0.015, 0.99).reject
        True
    """
    check_oldest_first(pnl=pnl, var=var)
    pnl, var = daily(pnl=pnl, var=var)
    lags = as_count("lags", lags, 0)
    hits, rate = find_exceptions(pnl, var), 1 - check_confidence(confidence)
    if len(hits) < 5 * (lags + 2):
        return TestResult.undefined(f"needs {5 * (lags + 2)} days of outcomes")
    level = var - var[lags:].mean()
    spread = level[lags:].std()
    level = level / spread if spread > 1e-12 * np.abs(var).max() else np.zeros(len(hits))

    def statistics(trials: Trials) -> FloatArray:
        gram, moments = _normal_equations(trials.positions, level, lags, rate)
        # The ridge gives a regressor that is all zero a coefficient of zero.
        slopes = np.linalg.solve(gram + 1e-10 * np.eye(lags + 2), moments[:, :, None])[:, :, 0]
        return np.vecdot(slopes, moments) / (rate * confidence)

    statistic = statistics(Trials.observed(hits))[0]
    p_value = upper_tail(statistic, statistics(correct_model(len(hits), confidence)))
    return TestResult.at(significance, statistic, p_value, SIMULATED)


@compiled
def _normal_equations(
    positions: IntArray, level: FloatArray, lags: int, rate: float
) -> tuple[FloatArray, FloatArray]:
    """X'X and X'y from the exception days alone. `level` sums to zero from day `lags` on."""
    days, size = len(level), lags + 2
    gram, moments = np.zeros((len(positions), size, size)), np.zeros((len(positions), size))
    squares = np.dot(level[lags:], level[lags:])
    for trial in range(len(positions)):
        xx, xy, at = gram[trial], moments[trial], positions[trial]
        xx[0, 0], xx[1, 1], xy[0] = days - lags, squares, -rate * (days - lags)
        for k in range(len(at)):
            if at[k] == days:
                break
            for lag in range(lags + 1):
                day = at[k] + lag
                if day < lags or day >= days:
                    continue
                if lag:
                    xx[0, lag + 1] += 1
                    xx[1, lag + 1] += level[day]
                    xx[lag + 1, lag + 1] += 1
                    xy[lag + 1] -= rate
                else:
                    xy[0] += 1
                    xy[1] += level[day]
                for earlier in range(k - 1, -1, -1):
                    if day - at[earlier] > lags:
                        break
                    if lag:
                        xx[lag + 1, day - at[earlier] + 1] += 1
                    else:
                        xy[day - at[earlier] + 1] += 1
        for a in range(size):
            for b in range(a):
                xx[a, b] = xx[b, a]
    return gram, moments
