"""Tests of the whole tail, from the probability transform of each outcome."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, log_ndtr, ndtr, ndtri

from romkernels.backtests.inputs import daily
from romkernels.backtests.nulls import (
    NO_OUTCOMES,
    SIMULATED,
    Trials,
    correct_model,
    expects_few,
    upper_tail,
)
from romkernels.backtests.results import TestResult
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import check_oldest_first
from romkernels.support.settings import check_confidence

Statistic = Callable[[Trials, float], FloatArray]

_LAGS = 5


def du_escanciano(
    pit: ArrayLike, confidence: float, significance: float = 0.05, *, conditional: bool = False
) -> TestResult:
    """Test ES by how deep the outcomes lie in the forecast tail (Du and Escanciano 2017).

    Args:
        pit: Each day's probability transform, oldest first. That is the forecast chance of its P&L
            or a worse one, from 0 to 1. If one is missing, the result is undefined.
        confidence: The confidence at which the tail begins, as a fraction such as 0.975.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        conditional: Whether to test the first five autocorrelations of the cumulative violations,
            in place of their mean.

    Returns:
        A z-score for the mean, or a Box-Pierce statistic, and its p-value. The conditional test is
            undefined without 25 days and two outcomes in the tail.

    Example:
        >>> pit = np.random.default_rng(0).random(1000)
        >>> du_escanciano(pit, 0.975).reject, du_escanciano(pit**2, 0.975).reject
        (False, True)
    """
    if isinstance(trials := _observed(pit, confidence), str):
        return TestResult.undefined(trials)
    if not conditional:
        z = _violation_mean(trials, confidence)[0]
        if not expects_few(trials.days, confidence):
            return TestResult.at(significance, z, 2 * ndtr(-abs(z)))
        null = np.abs(_null(_violation_mean, trials.days, confidence))
        return TestResult.at(significance, z, upper_tail(abs(z), null), SIMULATED)
    check_oldest_first(pit=pit)
    statistic = _violation_correlation(trials, confidence)[0]
    if np.isnan(statistic) or trials.days < 5 * _LAGS:
        return TestResult.undefined(f"needs two outcomes in the tail and {5 * _LAGS} days")
    p_value = upper_tail(statistic, _null(_violation_correlation, trials.days, confidence))
    return TestResult.at(significance, statistic, p_value, SIMULATED)


def berkowitz(pit: ArrayLike, confidence: float, significance: float = 0.05) -> TestResult:
    """Test the shape of the forecast tail, with the other outcomes censored (Berkowitz 2001).

    Args:
        pit: Each day's probability transform, oldest first. That is the forecast chance of its P&L
            or a worse one, from 0 to 1. If one is missing, the result is undefined.
        confidence: The confidence at which the tail begins, as a fraction such as 0.975.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        The likelihood ratio and its p-value, which is simulated if fewer than ten outcomes are
            expected in the tail.

    Example:
        >>> pit = np.random.default_rng(0).random(1000)
        >>> berkowitz(pit, 0.975).reject, berkowitz(pit**2, 0.975).reject
        (False, True)
    """
    if isinstance(trials := _observed(pit, confidence), str):
        return TestResult.undefined(trials)
    statistic = _censored_ratio(trials, confidence)[0]
    if np.isnan(statistic):
        return TestResult.undefined("every outcome is the same, and in the tail")
    if not expects_few(trials.days, confidence):
        return TestResult.at(significance, statistic, chdtrc(2, statistic))
    p_value = upper_tail(statistic, _null(_censored_ratio, trials.days, confidence))
    return TestResult.at(significance, statistic, p_value, SIMULATED)


def _observed(pit: ArrayLike, confidence: float) -> Trials | str:
    chances, rate = daily(pit=pit)[0], 1 - check_confidence(confidence)
    if not len(chances):
        return NO_OUTCOMES
    if np.isnan(chances).any():
        return "needs the probability transform (pit) of every outcome"
    if ((chances < 0) | (chances > 1)).any():
        raise InputError("a probability transform lies from 0 to 1. Divide percentages by 100.")
    return Trials.observed(chances < rate, np.maximum(chances, 1e-300) / rate)


@lru_cache(maxsize=32)
def _null(statistic: Statistic, days: int, confidence: float) -> FloatArray:
    return statistic(correct_model(days, confidence), confidence)


def _violation_mean(trials: Trials, confidence: float) -> FloatArray:
    rate = 1 - confidence
    mean = ((1 - trials.depths) * trials.is_exception).sum(axis=1) / trials.days
    return (mean - rate / 2) * np.sqrt(trials.days / (rate * (1 / 3 - rate / 4)))


def _violation_correlation(trials: Trials, confidence: float) -> FloatArray:
    """The Box-Pierce statistic around the null's mean, summed over the tail days alone."""
    days, at, mean = trials.days, trials.positions, (1 - confidence) / 2
    sizes = (1 - trials.depths) * trials.is_exception
    covariances = []
    for lag in range(_LAGS + 1):
        products = (sizes**2).sum(axis=1) if not lag else np.zeros(len(at))
        for apart in range(1, lag + 1):
            paired = at[:, apart:] - at[:, :-apart] == lag
            products += (sizes[:, apart:] * sizes[:, :-apart] * paired).sum(axis=1)
        sums = (sizes * (at >= lag)).sum(axis=1) + (sizes * (at < days - lag)).sum(axis=1)
        covariances.append((products - mean * sums) / max(days - lag, 1) + mean**2)
    statistic = days * ((np.array(covariances[1:]) / covariances[0]) ** 2).sum(axis=0)
    return np.where(trials.counts > 1, statistic, np.nan)


def _censored_ratio(trials: Trials, confidence: float) -> FloatArray:
    """Newton's method in 1 / sd and mean / sd, where the likelihood is concave (Olsen 1978)."""
    cut, count = ndtri(1 - confidence), trials.counts
    z = (ndtri(trials.depths * (1 - confidence)) - cut) * trials.is_exception
    s1, s2, calm = z.sum(axis=1), (z**2).sum(axis=1), trials.days - count
    solvable = (count > 0) & ((calm > 0) | (count * s2 > s1**2 * (1 + 1e-12)))
    ratios = np.where(count == 0, -2 * trials.days * np.log(confidence), np.nan)
    k, s1, s2, calm = (x[solvable] for x in (count, s1, s2, calm))

    def likelihood(h: FloatArray, g: FloatArray) -> FloatArray:
        return k * np.log(h) - (h**2 * s2 - 2 * h * g * s1 + k * g**2) / 2 + calm * log_ndtr(g)

    h, g = np.ones(len(k)), np.full(len(k), -cut)
    start = likelihood(h, g)
    for _ in range(100):
        mills = np.exp(-(g**2) / 2 - log_ndtr(g)) / np.sqrt(2 * np.pi)
        by_h, by_g = k / h - h * s2 + g * s1, h * s1 - k * g + calm * mills
        hh, gg = k / h**2 + s2, k + calm * mills * (g + mills)
        step_h, step_g = np.array([gg * by_h + s1 * by_g, s1 * by_h + hh * by_g]) / (
            hh * gg - s1**2
        )
        damping = 1 / np.maximum(1, np.maximum(-2 * step_h / h, np.abs(step_g)))
        h, g = h + damping * step_h, g + damping * step_g
        if (np.abs(step_g) + np.abs(step_h) / h < 1e-9).all():
            break
    ratios[solvable] = np.maximum(2 * (likelihood(h, g) - start), 0)
    return ratios
