"""Split each window into its mean, its Cholesky factor and its own L matrix.

Updating the previous window's moments is faster than summing a window's own rows, but a step
function of the moments could then depend on where a batch began. So it is done only on request, for
windows that are far from losing a direction, and the moments are summed afresh at short intervals.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.checks import as_floats, refuse_prices
from romkernels.support.compiled import compiled

# A series adds no direction if the earlier ones leave less than this share of its root mean square.
_NEGLIGIBLE = 1e-7
# Cholesky squares the condition number. Below this share of variance, orthogonalise the rows.
_ILL_CONDITIONED = 1e-6
# An update stands if each series has this share of variance to itself, and has kept this share of
# the largest variance that went through its sums.
_WELL_CONDITIONED, _KEPT, _UPDATES = 1e-3, 0.1, 128
# Rows are padded to this many numbers, as the rest of a vectorised loop runs one at a time.
_LANES = 32


@dataclass(frozen=True)
class Whitening:
    """For each window, `sqrt(m) L = (window - mean) whitener'` and `covariance = factor' factor`.

    Both matrices are directions by assets, with zero rows from `rank` on.
    """

    mean: FloatArray
    factor: FloatArray
    whitener: FloatArray
    rank: IntArray
    pivots: IntArray
    """For each direction, the asset whose column first added it."""


def whiten(rows: FloatArray, length: int, sliding: bool = False) -> Whitening:
    """Decompose every window of `length` consecutive rows."""
    count, n = len(rows) - length + 1, rows.shape[1]
    directions = min(n, length - 1)
    result = Whitening(
        mean=np.empty((count, n)),
        factor=np.empty((count, directions, n)),
        whitener=np.empty((count, directions, n)),
        rank=np.empty(count, dtype=np.int64),
        pivots=np.zeros((count, directions), dtype=np.int64),
    )
    _whiten(
        np.array(rows.T, order="C"),
        length,
        _UPDATES if sliding else 0,
        result.mean,
        result.factor,
        result.whitener,
        result.rank,
        result.pivots,
    )
    return result


def as_sample(data: ArrayLike) -> FloatArray:
    """Convert a caller's sample to a matrix of observations by series, with none missing."""
    if isinstance(data, pd.DataFrame) and isinstance(data.columns, pd.DatetimeIndex):
        raise InputError("a sample has its dates as rows, and this has them as columns. Use .T.")
    rows = as_floats("the sample", data)
    rows = rows[:, None] if rows.ndim == 1 else rows
    if rows.ndim != 2 or len(rows) < 2 or not rows.size:
        raise InputError("a sample is a matrix with two or more rows and a column for each series.")
    if not np.isfinite(rows).all():
        raise InputError("the sample has missing or infinite values. Drop or fill them first.")
    return rows


def as_moves(name: str, data: ArrayLike) -> FloatArray:
    """Like `as_sample`, for an argument that must hold returns or changes and not prices."""
    rows = as_sample(data)
    refuse_prices(name, data, rows)
    return rows


def standardised(rows: FloatArray, whitening: Whitening, window: int = 0) -> FloatArray:
    """`sqrt(m) L` for one window, with a column for each direction that has variance."""
    whitener = whitening.whitener[window, : whitening.rank[window]]
    return (rows - whitening.mean[window]) @ whitener.T


@compiled
def _whiten(
    series: FloatArray,
    m: int,
    updates: int,
    means: FloatArray,
    factors: FloatArray,
    whiteners: FloatArray,
    ranks: IntArray,
    pivots: IntArray,
) -> None:
    n, directions = len(series), factors.shape[1]
    width = n + -n % _LANES if n > _LANES // 4 else n
    centred, gram, floor = np.empty((n, m)), np.zeros((n, width)), np.empty(n)
    factor, whitener = np.zeros((directions, width)), np.zeros((directions, width))
    peak, left = np.empty(n), 0
    for i in range(len(means)):
        mean = means[i]
        rank, left = -1, left - 1
        if left >= 0 and _update(series, i, m, means[i - 1], mean, gram, peak):
            _floors(gram, mean, floor)
            rank = _cholesky(gram, floor, factor, pivots[i])
        if not _is_well_conditioned(rank, factor, gram, floor):
            _centre(series, i, mean, centred)
            _covariance(centred, gram)
            _floors(gram, mean, floor)
            rank = _cholesky(gram, floor, factor, pivots[i])
            peak[:] = 0.0
            left = updates if _is_well_conditioned(rank, factor, gram, floor) else 0
        if rank < 0:
            rank = _gram_schmidt(centred, floor, factor, pivots[i])
        _invert(factor, pivots[i], rank, whitener)
        ranks[i], pivots[i, rank:] = rank, 0
        _copy(factor, rank, factors[i])
        _copy(whitener, rank, whiteners[i])


@compiled
def _copy(padded: FloatArray, rank: int, result: FloatArray) -> None:
    for d in range(rank):
        source, row = padded[d], result[d]
        for b in range(len(row)):
            row[b] = source[b]
    result[rank:] = 0.0


@compiled
def _floors(covariance: FloatArray, mean: FloatArray, floor: FloatArray) -> None:
    for a in range(len(mean)):
        floor[a] = _NEGLIGIBLE**2 * (covariance[a, a] + mean[a] ** 2)


@compiled
def _is_well_conditioned(
    rank: int, factor: FloatArray, covariance: FloatArray, floor: FloatArray
) -> bool:
    if rank < len(covariance):
        return False
    for a in range(rank):
        if factor[a, a] ** 2 < max(_WELL_CONDITIONED * covariance[a, a], floor[a] / _NEGLIGIBLE):
            return False
    return True


@compiled
def _update(
    series: FloatArray,
    start: int,
    m: int,
    before: FloatArray,
    mean: FloatArray,
    covariance: FloatArray,
    peak: FloatArray,
) -> bool:
    """Move the mean and covariance on by one row.

    Return False if an outlier has left, whose rounding error would swamp what remains.
    """
    n, sound = len(mean), True
    step, middle = np.zeros(covariance.shape[1]), np.zeros(covariance.shape[1])
    for a in range(n):
        new, old = series[a, start + m - 1], series[a, start - 1]
        step[a] = (new - old) / m
        mean[a] = before[a] + step[a]
        middle[a] = (new - mean[a] + old - before[a]) / 2
    for a in range(n):
        row, own_step, own_middle = covariance[a], step[a], middle[a]
        peak[a] = max(peak[a], row[a])
        for b in range(len(row)):
            row[b] += own_step * middle[b] + own_middle * step[b]
        sound &= row[a] > _KEPT * peak[a]
    return sound


@compiled
def _centre(series: FloatArray, start: int, mean: FloatArray, centred: FloatArray) -> None:
    n, m = centred.shape
    for a in range(n):
        window, total = series[a, start : start + m], 0.0
        for t in range(m):
            total += window[t]
        mean[a] = level = total / m
        for t in range(m):
            centred[a, t] = window[t] - level


@compiled
def _covariance(centred: FloatArray, covariance: FloatArray) -> None:
    """Fill in the covariance of centred series, in tiles of 3 by 3 whose sums stay in registers.

    BLAS would first repack the window, and at these sizes that costs more than the sums.
    """
    n, m = centred.shape
    for a in range(0, n, 3):
        b, c = min(a + 1, n - 1), min(a + 2, n - 1)
        for x in range(a, n, 3):
            y, z = min(x + 1, n - 1), min(x + 2, n - 1)
            ax = ay = az = bx = by = bz = cx = cy = cz = 0.0
            for t in range(m):
                ra, rb, rc = centred[a, t], centred[b, t], centred[c, t]
                rx, ry, rz = centred[x, t], centred[y, t], centred[z, t]
                ax, ay, az = ax + ra * rx, ay + ra * ry, az + ra * rz
                bx, by, bz = bx + rb * rx, by + rb * ry, bz + rb * rz
                cx, cy, cz = cx + rc * rx, cy + rc * ry, cz + rc * rz
            for row, sums in ((a, (ax, ay, az)), (b, (bx, by, bz)), (c, (cx, cy, cz))):
                for k, column in enumerate((x, y, z)):
                    covariance[row, column] = covariance[column, row] = sums[k] / m


@compiled
def _cholesky(
    covariance: FloatArray, floor: FloatArray, factor: FloatArray, pivots: IntArray
) -> int:
    """Fill the factor, passing over constant series. Return the rank, or -1 if ill-conditioned."""
    n, rank = covariance.shape[1], 0
    row = np.empty(n)
    for a in range(len(covariance)):
        if covariance[a, a] <= floor[a]:
            continue
        if rank == len(factor):
            return -1
        for b in range(n):
            row[b] = covariance[a, b]
        for d in range(rank):
            loading = factor[d, a]
            for b in range(n):
                row[b] -= loading * factor[d, b]
        if row[a] <= max(_ILL_CONDITIONED * covariance[a, a], floor[a]):
            return -1
        scale = 1 / np.sqrt(row[a])
        for b in range(n):
            factor[rank, b] = row[b] * scale if b >= a else 0.0
        pivots[rank] = a
        rank += 1
    return rank


@compiled
def _gram_schmidt(
    centred: FloatArray, floor: FloatArray, factor: FloatArray, pivots: IntArray
) -> int:
    """Fill the factor from the rows themselves, passing over series that add no direction."""
    n, m = centred.shape
    basis, column, rank = np.empty((len(factor), m)), np.empty(m), 0
    factor[:] = 0.0
    for a in range(n):
        for t in range(m):
            column[t] = centred[a, t] / np.sqrt(m)
        # A second pass restores the orthogonality that cancellation takes from the first.
        for _ in range(2 if rank else 0):
            overlap = np.dot(basis[:rank], column)
            explained = np.dot(overlap, basis[:rank])
            for t in range(m):
                column[t] -= explained[t]
            for d in range(rank):
                factor[d, a] += overlap[d]
        variance = np.dot(column, column)
        if variance > floor[a] and rank < len(factor):
            factor[rank, a] = np.sqrt(variance)
            for t in range(m):
                basis[rank, t] = column[t] / factor[rank, a]
            pivots[rank] = a
            rank += 1
    return rank


@compiled
def _invert(factor: FloatArray, pivots: IntArray, rank: int, whitener: FloatArray) -> None:
    n = factor.shape[1]
    row = np.empty(n)
    for d in range(rank):
        a = pivots[d]
        for b in range(n):
            row[b] = b == a
        for e in range(d):
            loading = factor[e, a]
            for b in range(n):
                row[b] -= loading * whitener[e, b]
        scale = 1 / factor[d, a]
        for b in range(n):
            whitener[d, b] = row[b] * scale
