"""The fast form of ROM: a linear portfolio's P&L, without ever building the scenario matrix.

With v = A w, a block's P&L is `mean' w + sqrt(m) L (R v)`. The permutation Q moves no quantile and
is left out. `loadings` are the vectors v, as windows by directions; `turned` are the vectors R v,
as windows by rotations by directions.
"""

import math
from dataclasses import replace

import numpy as np

from romkernels.distributions.scenarios import Products
from romkernels.errors import InputError
from romkernels.rom.factors import principal_axes
from romkernels.rom.rotations import Rotation, random_rotations
from romkernels.rom.whitening import Whitening
from romkernels.support.arrays import FloatArray, IntArray, KeyArray
from romkernels.support.compiled import compiled
from romkernels.support.streams import generator, uniforms
from romkernels.windows import Windows

# Taylor's coefficients in the square of the angle, highest first.
_COSINE, _SINE = (
    np.array([(-1) ** k / math.factorial(2 * k + odd) for k in range(10, -1, -1)]) for odd in (0, 1)
)


def to_spectral(whitening: Whitening) -> Whitening:
    """The same decomposition, with principal components as its directions."""
    factor, whitener = whitening.factor.copy(), whitening.whitener.copy()
    for i, rank in enumerate(whitening.rank):
        axes = principal_axes(factor[i, :rank])
        factor[i, :rank] = axes.T @ factor[i, :rank]
        whitener[i, :rank] = axes.T @ whitener[i, :rank]
    return replace(whitening, factor=factor, whitener=whitener, pivots=_in_order(whitening))


def _in_order(whitening: Whitening) -> IntArray:
    return np.broadcast_to(np.arange(whitening.pivots.shape[1]), whitening.pivots.shape)


def own_loadings(whitening: Whitening, weights: FloatArray) -> FloatArray:
    return (whitening.factor @ weights[:, :, None])[:, :, 0]


def stressed_loadings(whitening: Whitening, stress: Whitening, weights: FloatArray) -> FloatArray:
    """The loadings of a stressed factor on each window's directions.

    Where a singular window lacks some of the stress's directions, the others are scaled up, so
    the portfolio always gets its full stressed variance.
    """
    rank = stress.rank[0]
    by_pivot = np.zeros(weights.shape)
    by_pivot[:, stress.pivots[0, :rank]] = weights @ stress.factor[0, :rank].T
    loadings = np.take_along_axis(by_pivot, whitening.pivots, axis=1)
    loadings[np.arange(loadings.shape[1]) >= whitening.rank[:, None]] = 0
    wanted, kept = np.linalg.norm(by_pivot, axis=1), np.linalg.norm(loadings, axis=1)
    if ((kept == 0) & (wanted > 0)).any():
        raise InputError(
            "a window has no variance where the stress period has it, so it cannot be stressed. "
            "Start the history after the prices begin to move."
        )
    return loadings * (wanted / np.where(kept > 0, kept, 1))[:, None]


def rotate(
    loadings: FloatArray,
    ranks: IntArray,
    keys: KeyArray,
    count: int,
    rotation: Rotation,
    reflect: bool,
) -> FloatArray:
    """`count` random rotations of each window's loadings, inside its first `rank` directions.

    Asking for more rotations leaves the earlier ones as they were.
    """
    if rotation == "hessenberg":
        draws = hessenberg_draws(keys, count, loadings.shape[1], reflect)
        return _givens(np.ascontiguousarray(loadings), ranks, draws)
    turned = np.zeros((len(keys), count, loadings.shape[1]))
    for i in np.flatnonzero(ranks):
        rank, rng = ranks[i], generator(keys[i])
        v = loadings[i, :rank]
        if rotation == "haar":
            direction = rng.standard_normal((count, rank))
            length = np.linalg.norm(v) / np.linalg.norm(direction, axis=1, keepdims=True)
            turned[i, :, :rank] = length * direction
            continue
        for k in range(count):
            matrix = random_rotations(rank, 1, rotation, reflect=reflect, rng=rng)[0]
            turned[i, k, :rank] = matrix @ v
    return turned


def hessenberg_draws(keys: KeyArray, count: int, directions: int, reflect: bool) -> FloatArray:
    """Uniforms as windows by rotations by (angles, and signs if reflecting) by directions."""
    kinds = 2 if reflect else 1
    return uniforms(keys, kinds * directions * count).reshape(len(keys), count, kinds, directions)


@compiled
def _givens(loadings: FloatArray, ranks: IntArray, draws: FloatArray) -> FloatArray:
    windows, count, kinds, directions = draws.shape
    turned = np.zeros((windows, count, directions))
    cos, sin = np.empty(draws[0].size), np.empty(draws[0].size)
    for i in range(windows):
        _circle(draws[i].ravel(), cos, sin)
        for k in range(count):
            row, first = turned[i, k, : ranks[i]], k * kinds * directions
            own_cos, own_sin = cos[first:], sin[first:]
            for d in range(len(row)):
                flip = kinds == 2 and draws[i, k, 1, d] < 0.5
                row[d] = -loadings[i, d] if flip else loadings[i, d]
            if not len(row):
                continue
            lower = row[-1]
            for d in range(len(row) - 2, -1, -1):
                c, s, upper = own_cos[np.uint64(d)], own_sin[np.uint64(d)], row[np.uint64(d)]
                row[np.uint64(d + 1)], lower = c * lower - s * upper, c * upper + s * lower
            row[0] = lower
    return turned


@compiled
def _circle(turns: FloatArray, cos: FloatArray, sin: FloatArray) -> None:
    """Cosine and sine of 2 pi `turns`, by a series that vectorises where the C library does not."""
    for j in range(len(turns)):
        half = math.pi * (turns[j] - 0.5)
        square, c, s = half * half, 0.0, 0.0
        for k in range(len(_COSINE)):
            c, s = c * square + _COSINE[k], s * square + _SINE[k]
        s *= half
        cos[j], sin[j] = s * s - c * c, -2 * s * c


def data_blocks(windows: Windows, whitening: Whitening, turned: FloatArray) -> Products:
    """P&L of the blocks whose L matrix is the window's own."""
    mixes = turned @ whitening.whitener
    offsets = np.vecdot(windows.weights, whitening.mean)[:, None, None]
    offsets = offsets - mixes @ whitening.mean[:, :, None]
    # A series of ones lets the one large product add the offsets too.
    rows = np.column_stack([windows.returns, np.ones(len(windows.returns))])
    return Products(np.concatenate([mixes, offsets], axis=2), rows, windows.length)


@compiled
def ledermann_blocks(
    turned: FloatArray, ranks: IntArray, lengths: IntArray, counts: IntArray
) -> tuple[FloatArray, IntArray]:
    """The distinct values of `sqrt(p) L (R v)` for Ledermann's L, and how often each occurs.

    Window i has `counts[i]` blocks of `lengths[i]` rows. A block has n single values, and one more
    that fills its other p - n rows.
    """
    windows, count, directions = turned.shape
    values = np.zeros((windows, count, directions + 1))
    repeats = np.zeros((windows, count, directions + 1), dtype=np.int64)
    scale = np.empty(directions)
    for i in range(windows):
        n, p = ranks[i], lengths[i]
        if not p:
            continue
        for d in range(n):
            scale[d] = math.sqrt(p / ((p - n + d) * (p - n + d + 1.0)))
        for k in range(counts[i]):
            later = 0.0
            for d in range(n - 1, -1, -1):
                term = scale[d] * turned[i, k, d]
                values[i, k, d], repeats[i, k, d] = later - (p - n + d) * term, 1
                later += term
            values[i, k, n], repeats[i, k, n] = later, p - n
    return values.reshape(windows, -1), repeats.reshape(windows, -1)
