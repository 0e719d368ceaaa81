"""Do exceptions come at the promised rate, and independently of the day before?"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import chdtrc, xlogy

from romkernels.arrays import BoolArray
from romkernels.errors import InputError
from romkernels.options import check_confidence
from romkernels.results import TestResult


def find_exceptions(pnl: ArrayLike, var: ArrayLike) -> BoolArray:
    """Mark the days whose loss was strictly beyond the VaR forecast for them."""
    outcomes, forecasts = np.asarray(pnl, dtype=np.float64), np.asarray(var, dtype=np.float64)
    if not (np.isfinite(outcomes).all() and np.isfinite(forecasts).all()):
        raise InputError("a P&L or a VaR is missing. Drop those days first.")
    return outcomes < -forecasts


def as_exceptions(exceptions: ArrayLike) -> BoolArray:
    """A caller's exceptions, checked."""
    marks = np.asarray(exceptions)
    if marks.ndim != 1 or not np.isin(marks, (0, 1)).all():
        raise InputError("exceptions are a series of True and False, one for each day.")
    return marks.astype(np.bool_)


def kupiec(exceptions: ArrayLike, confidence: float, significance: float = 0.05) -> TestResult:
    """Test whether exceptions occur at the promised rate (Kupiec 1995).

    Defined for zero exceptions, where the statistic is -2 n log(confidence).
    """
    marks = as_exceptions(exceptions)
    check_confidence(confidence)
    if not (days := len(marks)):
        return TestResult.undefined("no forecast has an outcome yet")
    count = marks.sum()
    ratio = xlogy(count, count / (days * (1 - confidence)))
    ratio += xlogy(days - count, (days - count) / (days * confidence))
    return _chi_squared(2 * ratio, 1, significance)


def independence(exceptions: ArrayLike, significance: float = 0.05) -> TestResult:
    """Test whether an exception changes the chance of one the next day (Christoffersen 1998).

    Zero exceptions show no dependence, and give a statistic of zero.
    """
    marks = as_exceptions(exceptions)
    if len(marks) < 2:
        return TestResult.undefined("needs two days of outcomes")
    pairs = np.bincount(2 * marks[:-1] + marks[1:], minlength=4).reshape(2, 2)
    expected = np.outer(pairs.sum(axis=1), pairs.sum(axis=0)) / pairs.sum()
    return _chi_squared(2 * (xlogy(pairs, pairs) - xlogy(pairs, expected)).sum(), 1, significance)


def conditional_coverage(
    exceptions: ArrayLike, confidence: float, significance: float = 0.05
) -> TestResult:
    """Test the rate and the independence together (Christoffersen 1998)."""
    rate, clustering = kupiec(exceptions, confidence), independence(exceptions)
    if rate.statistic is None or clustering.statistic is None:
        return clustering
    return _chi_squared(rate.statistic + clustering.statistic, 2, significance)


def _chi_squared(statistic: float, dof: int, significance: float) -> TestResult:
    statistic = max(statistic, 0.0)
    return TestResult.at(significance, statistic, chdtrc(dof, statistic))
