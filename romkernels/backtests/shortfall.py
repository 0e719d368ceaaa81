"""Tests of ES from P&L, VaR and ES alone. They reject an ES that is too low, not one too high."""

from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtri, stdtrit

from romkernels.backtests.coverage import find_exceptions
from romkernels.backtests.inputs import daily, warn_if_swapped
from romkernels.backtests.nulls import NO_OUTCOMES, SIMULATED, TRIALS, correct_model, upper_tail
from romkernels.backtests.results import TestResult
from romkernels.distributions.normal import density
from romkernels.errors import InputError, suggest
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.settings import check_confidence

Statistic = Literal["unconditional", "conditional", "minimally-biased"]
Tail = Literal["forecast", "normal", "t3"]

# The tail index of a Student t with five degrees of freedom, which is typical of daily returns.
_PARETO_SHAPE = 0.2


def _checked(
    pnl: ArrayLike, var: ArrayLike, es: ArrayLike
) -> tuple[FloatArray, FloatArray, BoolArray] | str:
    """Losses and VaR as shares of ES, and the exceptions; or why ES cannot be tested."""
    outcome, quantile, shortfall = daily(pnl=pnl, var=var, es=es)
    hits = find_exceptions(outcome, quantile)
    if not len(hits):
        return NO_OUTCOMES
    if np.isnan(shortfall).all():
        return "there is no ES forecast"
    if np.isnan(shortfall).any():
        return "there is no ES forecast on some days"
    if (shortfall <= 0).any():
        return "ES is not positive on some days"
    warn_if_swapped(quantile, shortfall)
    return -outcome / shortfall, quantile / shortfall, hits


def acerbi_szekely(
    pnl: ArrayLike,
    var: ArrayLike,
    es: ArrayLike,
    confidence: float,
    significance: float = 0.05,
    *,
    statistic: Statistic = "unconditional",
    tail: Tail = "forecast",
) -> TestResult:
    """Test whether ES is too low, by one of the statistics of Acerbi and Székely.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money. Missing values are
            refused.
        var: The VaR that was forecast for each of those days, or one number for all. It is positive
            for a loss, in the unit of `pnl`. Missing values are refused. Series are paired as in
            `find_exceptions`.
        es: The ES forecasts, in the same form. If one is missing or not positive, the result is
            undefined.
        confidence: The confidence of both VaR and ES, as a fraction such as 0.975.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        statistic: "unconditional" for their Z2 and "conditional" for their Z1 (2014), or
            "minimally-biased" for their relative statistic (2017).
        tail: The distribution of losses beyond VaR from which the p-value is simulated. "forecast"
            is a generalised Pareto tail with each day's VaR and ES. "normal" and "t3", a t with
            three degrees of freedom, are those of MATLAB's `esbacktest`.

    Returns:
        The statistic, which is zero in expectation and negative when ES is too low, and its
            one-sided p-value. The conditional test is undefined without an exception.

    Example:
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> acerbi_szekely(pnl, 0.015, 0.018, 0.975).reject
        True
    """
    rate = 1 - check_confidence(confidence)
    if statistic not in get_args(Statistic):
        raise InputError(
            f"unknown statistic '{statistic}'. {suggest(statistic, get_args(Statistic))}"
        )
    if isinstance(checked := _checked(pnl, var, es), str):
        return TestResult.undefined(checked)
    losses, thresholds, hits = checked
    if statistic == "conditional" and not hits.any():
        return TestResult.undefined("needs an exception")
    days = len(hits)

    def z(loss: FloatArray, threshold: FloatArray, hit: BoolArray, usual: float) -> FloatArray:
        if statistic == "minimally-biased":
            return 1 - usual - ((loss - threshold) * hit).sum(axis=-1) / (days * rate)
        count = days * rate if statistic == "unconditional" else hit.sum(axis=-1)
        return 1 - (loss * hit).sum(axis=-1) / np.where(count, count, np.nan)

    trials = correct_model(days, confidence)
    excess, ratio = _excesses(days, confidence, tail)
    null = np.full(days, ratio) if ratio else thresholds
    drawn = np.r_[null, 0][trials.positions]
    simulated = z(drawn + (1 - drawn) * excess, drawn, trials.is_exception, null.mean())
    observed = float(z(losses, thresholds, hits, thresholds.mean()))
    return TestResult.at(significance, observed, upper_tail(-observed, -simulated), SIMULATED)


@lru_cache(maxsize=16)
def _excesses(days: int, confidence: float, tail: Tail) -> tuple[FloatArray, float | None]:
    """Excess losses with a mean of one, and the tail's VaR over its ES if it has its own."""
    depths, rate = correct_model(days, confidence).depths, 1 - confidence
    if tail == "forecast":
        return (1 - _PARETO_SHAPE) / _PARETO_SHAPE * (depths**-_PARETO_SHAPE - 1), None
    if tail not in ("normal", "t3"):
        raise InputError(f"tail is 'forecast', 'normal' or 't3', not '{tail}'.")
    logs = np.linspace(np.log(depths.min()), 0, 2000)
    if tail == "normal":
        losses = -ndtri(rate * np.exp(logs))
        es = density(losses[-1:])[0] / rate
    else:
        losses = -stdtrit(3, rate * np.exp(logs))
        es = 3 * np.sqrt(3) / (np.pi * (3 + losses[-1] ** 2) * rate)
    var = losses[-1]
    return (np.interp(np.log(depths), logs, losses) - var) / (es - var), var / es


def mcneil_frey(
    pnl: ArrayLike, var: ArrayLike, es: ArrayLike, significance: float = 0.05
) -> TestResult:
    """Test whether the losses beyond VaR average more than ES (McNeil and Frey 2000).

    The residuals are divided by ES, which stands in for the volatility.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money. Missing values are
            refused.
        var: The VaR that was forecast for each of those days, or one number for all. It is positive
            for a loss, in the unit of `pnl`. Missing values are refused. Series are paired as in
            `find_exceptions`.
        es: The ES forecasts, in the same form. If one is missing or not positive, the result is
            undefined.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        A t statistic, which is positive when ES is too low, and its one-sided bootstrap p-value.
            The result is undefined without five exceptions that differ in size.

    Example:
        >>> pnl = np.random.default_rng(0).normal(0, 0.01, 1000)
        >>> mcneil_frey(pnl, 0.0196, 0.021).reject
        True
    """
    if isinstance(checked := _checked(pnl, var, es), str):
        return TestResult.undefined(checked)
    losses, _, hits = checked
    residuals = losses[hits] - 1
    if len(residuals) < 5 or not np.ptp(residuals):
        return TestResult.undefined("needs five exceptions that differ in size")

    def t(sample: FloatArray) -> FloatArray:
        error = sample.std(axis=-1, ddof=1) / np.sqrt(len(residuals))
        return sample.mean(axis=-1) / np.where(error > 0, error, np.nan)

    resampled = np.random.default_rng(0).choice(
        residuals - residuals.mean(), (TRIALS, len(residuals))
    )
    observed = float(t(residuals))
    return TestResult.at(significance, observed, upper_tail(observed, t(resampled)), SIMULATED)
