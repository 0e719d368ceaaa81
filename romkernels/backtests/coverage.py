"""Do exceptions come at the promised rate, and independently of the day before?"""

from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, gammaln, xlogy

from romkernels.backtests.inputs import check_pnl_and_var, paired
from romkernels.backtests.nulls import EXACT, FEW, NO_OUTCOMES, expects_few
from romkernels.backtests.results import TestResult
from romkernels.errors import InputError
from romkernels.support.arrays import BoolArray, FloatArray, IntArray
from romkernels.support.checks import check_oldest_first
from romkernels.support.settings import check_confidence

Method = Literal["auto", "exact", "chi-squared"]
"""How to get the p-value. `auto` is exact where fewer than ten exceptions are expected."""


def find_exceptions(pnl: ArrayLike, var: ArrayLike) -> BoolArray:
    """Mark the days whose loss was strictly beyond the VaR that was forecast for them.

    Values are paired by position. Two Series that have dates must therefore have the same dates,
    with each forecast on the day that it is for. An array, or a Series whose index is only row
    numbers, is taken in its order.

    Args:
        pnl: Each day's profit, negative for a loss, as a fraction or in money. Missing values are
            refused.
        var: The VaR that was forecast for each of those days, or one number for all. It is positive
            for a loss, in the unit of `pnl`. Missing values are refused.

    Returns:
        An array that is True on the days of exceptions.

    Example:
        >>> find_exceptions([0.01, -0.03, -0.02], [0.02, 0.02, 0.02])
        array([False,  True, False])
    """
    outcomes, forecasts = paired(pnl=pnl, var=var)
    if not (np.isfinite(outcomes).all() and np.isfinite(forecasts).all()):
        raise InputError("a P&L or a VaR is missing. Drop those days first.")
    check_pnl_and_var(outcomes, forecasts)
    return outcomes < -forecasts


def as_exceptions(exceptions: ArrayLike, ordered: bool = True) -> BoolArray:
    """Convert a caller's exceptions to booleans. If the test is `ordered`, any dates must rise."""
    if ordered:
        check_oldest_first(exceptions=exceptions)
    hits = np.asarray(exceptions)
    if hits.ndim != 1 or (hits.dtype != np.bool_ and not set(hits.tolist()) <= {0, 1}):
        raise InputError(
            "exceptions are a series of True and False, one for each day and none missing. "
            "Make them with find_exceptions(pnl, var)."
        )
    return hits.astype(np.bool_)


def binomial(exceptions: ArrayLike, confidence: float, significance: float = 0.05) -> TestResult:
    """Test the number of exceptions against the binomial distribution, exactly and on both sides.

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        A z-score, which is positive for too many exceptions, and the exact p-value. The result is
            undefined without any days.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> round(binomial(exceptions, 0.99).p_value, 4)
        0.0137
    """
    hits, rate = as_exceptions(exceptions, ordered=False), 1 - check_confidence(confidence)
    if not (days := len(hits)):
        return TestResult.undefined(NO_OUTCOMES)
    chances = _binomial_chances(days, rate)
    p_value = chances[chances <= chances[hits.sum()] * (1 + 1e-7)].sum()
    z = (hits.sum() - days * rate) / np.sqrt(days * rate * confidence)
    return TestResult.at(significance, z, min(p_value, 1), EXACT)


def kupiec(
    exceptions: ArrayLike, confidence: float, significance: float = 0.05, method: Method = "auto"
) -> TestResult:
    """Test whether exceptions occur at the promised rate (Kupiec 1995).

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        method: How to find the p-value: "exact", "chi-squared", or "auto", which is exact where
            fewer than ten exceptions are expected.

    Returns:
        The likelihood ratio and its p-value. For n days without an exception, the ratio is -2 n
            log(confidence). The result is undefined without any days.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> result = kupiec(exceptions, 0.99)
        >>> round(result.statistic, 2), result.reject
        (5.5, True)
    """
    hits, rate = as_exceptions(exceptions, ordered=False), 1 - check_confidence(confidence)
    if not (days := len(hits)):
        return TestResult.undefined(NO_OUTCOMES)
    statistic = float(rate_ratio(hits.sum(), days, rate))
    if not _is_exact(method, expects_few(days, confidence)):
        return TestResult.at(significance, statistic, chdtrc(1, statistic))
    possible = rate_ratio(np.arange(days + 1), days, rate)
    return _exact(significance, statistic, possible, _binomial_chances(days, rate))


def independence(
    exceptions: ArrayLike, significance: float = 0.05, method: Method = "auto"
) -> TestResult:
    """Test whether an exception changes the chance of one the next day (Christoffersen 1998).

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        method: How to find the p-value: "exact", "chi-squared", or "auto", which is exact where
            fewer than ten exceptions occurred. The exact p-value is conditional on their number.

    Returns:
        The likelihood ratio, which is zero without exceptions, and its p-value. The result is
            undefined with fewer than two days.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> independence(exceptions).reject
        True
    """
    hits = as_exceptions(exceptions)
    if len(hits) < 2:
        return TestResult.undefined("needs two days of outcomes")
    statistic, count = _clustering(hits), int(hits.sum())
    if not _is_exact(method, count < FEW):
        return TestResult.at(significance, statistic, chdtrc(1, statistic))
    _, possible, log_ways = _patterns(len(hits), count, count)
    chances = np.exp(log_ways - _log_choose(len(hits), count))
    return _exact(significance, statistic, possible, chances)


def conditional_coverage(
    exceptions: ArrayLike, confidence: float, significance: float = 0.05, method: Method = "auto"
) -> TestResult:
    """Test the rate of exceptions and their independence together (Christoffersen 1998).

    Args:
        exceptions: True on each day whose loss was beyond VaR, oldest first, as `find_exceptions`
            gives them. Missing values are refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.
        method: How to find the p-value: "exact", "chi-squared", or "auto", which is exact where
            fewer than ten exceptions are expected.

    Returns:
        The sum of the statistics of `kupiec` and `independence`, and its p-value. The result is
            undefined with fewer than two days.

    Example:
        >>> exceptions = np.isin(np.arange(250), [20, 21, 22, 100, 180, 181, 240])
        >>> round(conditional_coverage(exceptions, 0.99).statistic, 2)
        18.98
    """
    hits, rate = as_exceptions(exceptions), 1 - check_confidence(confidence)
    if (days := len(hits)) < 2:
        return TestResult.undefined("needs two days of outcomes")
    statistic = float(rate_ratio(hits.sum(), days, rate)) + _clustering(hits)
    if not _is_exact(method, expects_few(days, confidence)):
        return TestResult.at(significance, statistic, chdtrc(2, statistic))
    likely = np.flatnonzero(_binomial_chances(days, rate) > 1e-18)
    counts, clustering, log_ways = _patterns(days, int(likely[0]), int(likely[-1]))
    chances = np.exp(log_ways + xlogy(counts, rate) + xlogy(days - counts, confidence))
    return _exact(significance, statistic, rate_ratio(counts, days, rate) + clustering, chances)


def rate_ratio(count: ArrayLike, days: ArrayLike, rate: float) -> FloatArray:
    """Twice the log likelihood ratio of `count` exceptions in `days` against the promised rate."""
    hits, trials = np.asarray(count), np.asarray(days)
    ratio = xlogy(hits, hits / (trials * rate))
    return np.maximum(2 * (ratio + xlogy(trials - hits, (1 - hits / trials) / (1 - rate))), 0)


def _is_exact(method: Method, few: bool) -> bool:
    if method not in ("auto", "exact", "chi-squared"):
        raise InputError(f"method is 'auto', 'exact' or 'chi-squared', not '{method}'.")
    return method == "exact" or (method == "auto" and few)


def _exact(
    significance: float, statistic: float, possible: FloatArray, chances: FloatArray
) -> TestResult:
    p_value = min(chances[possible >= statistic - 1e-9].sum(), 1)
    return TestResult.at(significance, statistic, p_value, EXACT)


def _log_choose(n: ArrayLike, k: ArrayLike) -> FloatArray:
    return gammaln(np.add(n, 1)) - gammaln(np.add(k, 1)) - gammaln(np.subtract(n, k) + 1)


def _binomial_chances(days: int, rate: float) -> FloatArray:
    counts = np.arange(days + 1)
    return np.exp(_log_choose(days, counts) + xlogy(counts, rate) + xlogy(days - counts, 1 - rate))


def _clustering(hits: BoolArray) -> float:
    return float(_g_test(np.bincount(2 * hits[:-1] + hits[1:], minlength=4).reshape(2, 2)))


def _g_test(pairs: IntArray) -> FloatArray:
    """The likelihood ratio for independence in 2 by 2 tables, which are the first two axes."""
    expected = pairs.sum(axis=1)[:, None] * pairs.sum(axis=0)[None] / pairs.sum(axis=(0, 1))
    return np.maximum(2 * (xlogy(pairs, pairs) - xlogy(pairs, expected)).sum(axis=(0, 1)), 0)


@lru_cache(maxsize=64)
def _patterns(days: int, fewest: int, most: int) -> tuple[IntArray, FloatArray, FloatArray]:
    """List the patterns of `fewest` to `most` exceptions in `days`, for an exact p-value.

    For each pattern, the result has the number of exceptions, the independence statistic, and the
    logarithm of the number of series that have it. The table of consecutive days follows from the
    number of exceptions, the number of runs that they form, and whether the first and the last day
    are among them.
    """
    grid = np.mgrid[fewest : most + 1, : most + 1, :2, :2].reshape(4, -1)
    counts, runs, first, last = grid
    calm, calm_runs = days - counts, runs + 1 - first - last

    def splits(total: IntArray, parts: IntArray) -> BoolArray:
        return (parts <= total) & ((parts > 0) == (total > 0)) & (parts >= 0)

    possible = splits(counts, runs) & splits(calm, calm_runs)
    possible &= (runs >= np.maximum(first, last)) & (calm_runs >= 1 - np.minimum(first, last))
    counts, runs, first, last, calm, calm_runs = np.vstack([grid, calm, calm_runs])[:, possible]
    pairs = np.array([[calm - calm_runs, runs - first], [runs - last, counts - runs]])
    log_ways = sum(
        _log_choose(np.maximum(total - 1, 0), np.maximum(parts - 1, 0))
        for total, parts in ((counts, runs), (calm, calm_runs))
    )
    return counts, _g_test(pairs), np.asarray(log_ways)
