"""Tests on the time between exceptions, which see clustering beyond consecutive days."""

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from romkernels.backtests.coverage import as_exceptions, rate_ratio
from romkernels.backtests.nulls import EXACT, SIMULATED, Trials, correct_model, upper_tail
from romkernels.backtests.results import TestResult
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.compiled import compiled
from romkernels.support.settings import check_confidence

_NONE = "there is no exception to time"


def time_until_first_failure(
    exceptions: ArrayLike, confidence: float, significance: float = 0.05
) -> TestResult:
    """Test whether the first exception came too soon or too late (Kupiec 1995).

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        The likelihood ratio and its exact p-value. The result is undefined without an exception.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> time_until_first_failure(exceptions, 0.99).reject
        False
    """
    hits, rate = as_exceptions(exceptions), 1 - check_confidence(confidence)
    if not hits.any():
        return TestResult.undefined(_NONE)
    waits = np.arange(1, len(hits) + 1)
    possible, chances = rate_ratio(1, waits, rate), confidence ** (waits - 1.0)
    statistic = possible[hits.argmax()]
    p_value = chances[possible >= statistic - 1e-12].sum() / chances.sum()
    return TestResult.at(significance, statistic, p_value, EXACT)


def time_between_failures(
    exceptions: ArrayLike, confidence: float, significance: float = 0.05, *, mixed: bool = True
) -> TestResult:
    """Test the length of every wait for an exception (Haas 2001).

    Each wait adds about 1.15 to the statistic and not 1, so the usual chi-squared p-value rejects
    every long backtest. The p-value is simulated, for the statistic's excess over that drift.

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        mixed: Whether to add the statistic of `kupiec`, so that the rate is tested too.

    Returns:
        The likelihood ratio and its p-value. The result is undefined without an exception.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> time_between_failures(exceptions, 0.99).reject
        True
    """
    hits = as_exceptions(exceptions)
    check_confidence(confidence)
    if not hits.any():
        return TestResult.undefined(_NONE)
    statistic, score = _haas(Trials.observed(hits), confidence, mixed)
    p_value = upper_tail(score[0], _haas_null(len(hits), confidence, mixed))
    return TestResult.at(significance, statistic[0], p_value, SIMULATED)


def _haas(trials: Trials, confidence: float, mixed: bool) -> tuple[FloatArray, FloatArray]:
    rate, counts = 1 - confidence, trials.counts
    by_wait = rate_ratio(1, np.arange(1, max(trials.days + 2, int(40 / rate))), rate)
    drift = by_wait @ (rate * confidence ** np.arange(len(by_wait)))
    waits = np.diff(trials.positions, prepend=-1)
    statistic = (by_wait[waits - 1] * trials.is_exception).sum(axis=1)
    if mixed:
        statistic += rate_ratio(counts, trials.days, rate)
    return statistic, (statistic - drift * counts) / np.sqrt(np.where(counts, counts, np.nan))


@lru_cache(maxsize=16)
def _haas_null(days: int, confidence: float, mixed: bool) -> FloatArray:
    return _haas(correct_model(days, confidence), confidence, mixed)[1]


def duration(exceptions: ArrayLike, confidence: float, significance: float = 0.05) -> TestResult:
    """Test whether the waits between exceptions lack memory (Christoffersen and Pelletier 2004).

    The alternative is that the waits have a Weibull distribution, as they do if exceptions cluster.

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        The likelihood ratio and its simulated p-value. The result is undefined with fewer than
            three exceptions, or with so few days that a correct model seldom has three.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> round(duration(exceptions, 0.99).statistic, 2)
        2.46
    """
    hits = as_exceptions(exceptions)
    check_confidence(confidence)
    if hits.sum() < 3:
        return TestResult.undefined("needs three exceptions")
    statistic = _weibull_ratios(Trials.observed(hits).positions, len(hits))[0]
    null = _duration_null(len(hits), confidence)
    if np.count_nonzero(~np.isnan(null)) < 100:
        return TestResult.undefined("a correct model seldom has three exceptions in so few days")
    return TestResult.at(significance, statistic, upper_tail(statistic, null), SIMULATED)


@lru_cache(maxsize=16)
def _duration_null(days: int, confidence: float) -> FloatArray:
    return _weibull_ratios(correct_model(days, confidence).positions, days)


@compiled
def _weibull_ratios(positions: IntArray, days: int) -> FloatArray:
    """Each trial's likelihood ratio of Weibull against exponential waits between exceptions.

    The waits before the first exception and after the last are censored.
    """
    ratios, logs = np.full(len(positions), np.nan), np.empty(positions.shape[1] + 2)
    for trial in range(len(positions)):
        at = positions[trial]
        whole, total = 0, 0.0
        while at[whole] < days and at[whole + 1] < days:
            logs[whole] = np.log(at[whole + 1] - at[whole])
            total += logs[whole]
            whole += 1
        if whole < 2:
            continue
        size = whole
        for wait in (at[0] + 1 if at[0] else 0, days - 1 - at[whole]):
            if wait:
                logs[size] = np.log(wait)
                size += 1
        shape, at_one, best = 1.0, 0.0, 0.0
        for step in range(50):
            s0 = s1 = s2 = 0.0
            for log in logs[:size]:
                power = np.exp(shape * log)
                s0, s1, s2 = s0 + power, s1 + power * log, s2 + power * log * log
            best = whole * (np.log(shape) - np.log(s0)) + (shape - 1) * total
            at_one = at_one if step else best
            slope = 1 / shape - s1 / s0 + total / whole
            moved = shape + slope / (1 / shape**2 + s2 / s0 - (s1 / s0) ** 2)
            # Equal waits would drive the shape to infinity; rugarch stops at 10 too.
            moved = min(max(moved, shape / 2), 10.0)
            if abs(moved - shape) < 1e-7:
                break
            shape = moved
        ratios[trial] = max(2 * (best - at_one), 0.0)
    return ratios
