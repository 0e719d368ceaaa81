"""Mardia's (1970) multivariate skewness and kurtosis, in the subspace that has variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import chdtrc, chdtri, ndtr, ndtri

from romkernels.backtests.results import TestResult
from romkernels.errors import InputError
from romkernels.frames import cut_windows, date_index
from romkernels.rom.sliding import slide
from romkernels.rom.whitening import Whitening, as_sample, standardised, whiten
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import TO_RETURNS, describe_prices, warn
from romkernels.support.compiled import compiled
from romkernels.support.threads import map_threads
from romkernels.windows import Windows, chunk_size

_BLOCK = 128
_SLIDE, _ARRIVED = 128, 1e-11
# For fewer windows or series than these, sliding costs more than it saves.
_FEW, _FEW_SERIES = 2, 10
# Sliding keeps a window's whole Gram matrix in memory.
_LONGEST_TO_SLIDE = 3000


@dataclass(frozen=True)
class MardiaTests:
    """Mardia's tests of multivariate normality, as `mardia_tests` gives them.

    Attributes:
        skewness: The test of skewness, whose statistic is chi-squared.
        kurtosis: The two-sided test of kurtosis, whose statistic is a z-score.
        skewness_critical: The statistic above which the test of skewness rejects.
        kurtosis_critical: The absolute z-score above which the test of kurtosis rejects.

    Example:
        >>> tests = MardiaTests.from_moments(m=500, n=3, skewness=0.1, kurtosis=20)
        >>> tests.skewness.reject, tests.kurtosis.reject
        (False, True)
    """

    skewness: TestResult
    kurtosis: TestResult
    skewness_critical: float
    kurtosis_critical: float

    @classmethod
    def from_moments(
        cls, m: int, n: int, skewness: float, kurtosis: float, significance: float = 0.05
    ) -> "MardiaTests":
        """Test a skewness and a kurtosis that are already known.

        Args:
            m: The number of observations.
            n: The number of series.
            skewness: Mardia's skewness of the sample.
            kurtosis: Mardia's kurtosis of the sample.
            significance: The test rejects if its p-value is below this fraction, which is at most
                0.5.

        Returns:
            Both tests, and their critical values.
        """
        chi2, chi2_p, z, z_p = map(float, _statistics(m, n, skewness, kurtosis))
        return cls(
            TestResult.at(significance, chi2, chi2_p),
            TestResult.at(significance, z, z_p),
            float(chdtri(n * (n + 1) * (n + 2) / 6, significance)),
            float(ndtri(1 - significance / 2)),
        )


def mardia_skewness(data: ArrayLike) -> float:
    """Measure Mardia's multivariate skewness, the mean cubed Mahalanobis product of two rows.

    Args:
        data: Observations by series, in any units. Missing values are refused. Prices get a
            warning.

    Returns:
        A number without a unit, which is never negative and is near zero for normal data.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> round(float(mardia_skewness(data)), 2)
        0.36
    """
    rows = _sample(data)
    return _skewness(standardised(rows, whiten(rows, len(rows))))


def mardia_kurtosis(data: ArrayLike) -> float:
    """Measure Mardia's multivariate kurtosis, the mean fourth power of the Mahalanobis distance.

    Args:
        data: Observations by series, in any units. Missing values are refused. Prices get a
            warning.

    Returns:
        A number without a unit, which is near n(n + 2) for normal data of rank n.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> round(mardia_kurtosis(data), 1)
        24.6
    """
    rows = _sample(data)
    return window_kurtosis(rows, whiten(rows, len(rows))).item()


def mardia_tests(data: ArrayLike, significance: float = 0.05) -> MardiaTests:
    """Test a large sample for multivariate normality, by Mardia's skewness and kurtosis.

    Args:
        data: Observations by series, in any units. Missing values are refused. Prices get a
            warning.
        significance: The test rejects if its p-value is below this fraction, which is at most 0.5.

    Returns:
        Both tests, and their critical values.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> mardia_tests(data).kurtosis.reject
        True
    """
    rows = _sample(data)
    rank, skewness, kurtosis = _shapes(rows, len(rows))[0]
    if not rank:
        raise InputError("every series is constant, so there is no distribution to test.")
    return MardiaTests.from_moments(len(rows), int(rank), skewness, kurtosis, significance)


def rolling_mardia(returns: pd.DataFrame, window: int = 500) -> pd.DataFrame:
    """Measure and test Mardia's skewness and kurtosis in every rolling window.

    Args:
        returns: Returns, dates by assets, oldest first. Missing values and prices are refused.
        window: The number of returns in a window.

    Returns:
        A row for each window, with its last date `as_of`, the `rank` of its covariance, and
            `skewness`, `kurtosis`, `skewness_p_value` and `kurtosis_p_value`.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> rolling_mardia(returns)[["as_of", "rank", "kurtosis"]].tail(1).round({"kurtosis": 1})
                 as_of  rank  kurtosis
        100 2022-04-19     2       8.8
    """
    rank, skewness, kurtosis = window_shapes(cut_windows(returns, None, window)).T
    _, skewness_p, _, kurtosis_p = _statistics(window, rank, skewness, kurtosis)
    return pd.DataFrame(
        {
            "as_of": date_index(returns)[window - 1 :],
            "rank": rank.astype(np.int64),
            "skewness": skewness,
            "kurtosis": kurtosis,
            "skewness_p_value": skewness_p,
            "kurtosis_p_value": kurtosis_p,
        }
    )


def window_shapes(windows: Windows, threads: int | None = None) -> FloatArray:
    """Rank, skewness and kurtosis of the assets held, a row for each window."""
    chunks = list(windows.chunks(8 * _SLIDE + 1))
    return np.vstack(map_threads(lambda c: _sliding_shapes(c.returns, c.length), chunks, threads))


def window_kurtosis(rows: FloatArray, whitening: Whitening) -> FloatArray:
    """Mardia's kurtosis of each of the windows that `whitening` decomposes."""
    return _kurtosis(np.array(rows, order="C"), whitening.mean, whitening.whitener)


def relative_kurtosis(rows: FloatArray, length: int) -> FloatArray:
    """Kurtosis over its normal value, which lets windows of different rank be compared."""
    whitening = whiten(rows, length)
    return window_kurtosis(rows, whitening) / np.maximum(whitening.rank * (whitening.rank + 2), 1)


def _sample(data: ArrayLike) -> FloatArray:
    """Check a caller's sample. The statistics suit any sample, so prices get only a warning."""
    rows = as_sample(data)
    if cause := describe_prices("data", data, rows):
        warn(f"{cause} {TO_RETURNS}")
    return rows


def _sliding_shapes(rows: FloatArray, m: int) -> FloatArray:
    """The rank, skewness and kurtosis of every window of `m` rows, by updating where possible.

    Each stretch of updates starts from a window that was decomposed from its own rows, and is kept
    only if it arrives at the next such window's figures. So rounding cannot build up, and no figure
    depends on where a batch began.
    """
    count, n = len(rows) - m + 1, rows.shape[1]
    shapes, start = np.empty((count, 3)), whiten(rows[:m], m)
    shapes[0] = _decomposed_shapes(rows[:m], m, start)
    for first in range(0, count - 1, _SLIDE):
        last = min(first + _SLIDE, count - 1)
        end = whiten(rows[last : last + m], m)
        shapes[last] = _decomposed_shapes(rows[last : last + m], m, end)
        slid = None
        if (
            n > _FEW_SERIES
            and last - first > _FEW
            and start.rank[0] == n == end.rank[0]
            and m <= _LONGEST_TO_SLIDE
        ):
            slid = slide(rows[first : last + m], m, start)
        if slid is not None and np.allclose(slid[-1], shapes[last, 1:], rtol=_ARRIVED, atol=0):
            shapes[first + 1 : last, 0], shapes[first + 1 : last, 1:] = n, slid[:-1]
        elif last - first > 1:
            shapes[first + 1 : last] = _shapes(rows[first + 1 : last + m - 1], m)
        start = end
    return shapes


def _shapes(rows: FloatArray, m: int) -> FloatArray:
    step = chunk_size(2 * rows.shape[1] ** 2 + 10_000)
    parts = (rows[first : first + step + m - 1] for first in range(0, len(rows) - m + 1, step))
    return np.vstack([_decomposed_shapes(part, m, whiten(part, m)) for part in parts])


def _decomposed_shapes(rows: FloatArray, m: int, whitening: Whitening) -> FloatArray:
    skewness = [
        _skewness(standardised(rows[i : i + m], whitening, i)) for i in range(len(whitening.rank))
    ]
    return np.column_stack([whitening.rank, skewness, window_kurtosis(rows, whitening)])


def _statistics(
    m: int, n: ArrayLike, skewness: ArrayLike, kurtosis: ArrayLike
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray]:
    rank = np.where(np.asarray(n) > 0, n, np.nan)
    chi2 = m * np.asarray(skewness) / 6
    z = (np.asarray(kurtosis) - rank * (rank + 2)) / np.sqrt(8 * rank * (rank + 2) / m)
    return chi2, chdtrc(rank * (rank + 1) * (rank + 2) / 6, chi2), z, 2 * ndtr(-np.abs(z))


@compiled
def _kurtosis(rows: FloatArray, means: FloatArray, whiteners: FloatArray) -> FloatArray:
    count, directions, _ = whiteners.shape
    m = len(rows) - count + 1
    kurtosis, z, distance = np.empty(count), np.empty((directions, m)), np.empty(m)
    for i in range(count):
        np.dot(whiteners[i], rows[i : i + m].T, z)
        centre = np.dot(whiteners[i], means[i])
        distance[:] = 0.0
        for d in range(directions):
            for t in range(m):
                distance[t] += (z[d, t] - centre[d]) ** 2
        kurtosis[i] = np.dot(distance, distance) / m
    return kurtosis


@compiled
def _skewness(z: FloatArray) -> float:
    """Mardia's skewness of whitened rows.

    With few series it sums the squared third moments, and otherwise blocks of cubed row products.
    """
    m, n = z.shape
    total = 0.0
    if 2 * n * n < m:
        weighted = np.empty((m, n))
        for a in range(n):
            for t in range(m):
                for b in range(n):
                    weighted[t, b] = z[t, a] * z[t, b]
            moments = np.dot(weighted.T, z).ravel()
            total += np.dot(moments, moments)
        return total / m**2
    for i in range(0, m, _BLOCK):
        for j in range(i, m, _BLOCK):
            products = np.dot(z[i : i + _BLOCK], z[j : j + _BLOCK].T).ravel()
            cubes = 0.0
            for k in range(len(products)):
                cubes += products[k] * products[k] * products[k]
            total += cubes if i == j else 2 * cubes
    return total / m**2
