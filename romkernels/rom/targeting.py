"""Reach a Mardia kurtosis with Ledermann blocks."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.factors import Factor
from romkernels.rom.l_matrices import Seed, as_shape, ledermann
from romkernels.rom.mardia import mardia_kurtosis
from romkernels.rom.rotations import Rotation
from romkernels.rom.sampler import duffie_pan, sample
from romkernels.rom.whitening import as_moves, whiten
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.checks import as_count, as_finite, warn


@dataclass(frozen=True)
class KurtosisPlan:
    block_length: int
    """The rows p of each Ledermann block, or 0 if none is needed."""
    reached: float
    """The sample's Mardia kurtosis, which misses the target because p is a whole number."""


def ledermann_kurtosis(rows: int, columns: int) -> float:
    """Mardia's kurtosis of a Ledermann matrix. Its skewness is `columns` less."""
    rows, columns = as_shape(rows, columns)
    return columns * (rows - 2 + 1 / (rows - columns))


def skretting_lengths(
    m: int, n: IntArray, kurtosis: FloatArray, target: FloatArray, r: int
) -> IntArray:
    """Block lengths by Skretting (2013, eq. 25), truncated; 0 where the target is already met."""
    # The margin keeps a target that is the window's own kurtosis, recomputed, from adding blocks.
    needed = (target > kurtosis * (1 + 1e-10)) & (n > 0)
    b = 2 * n + target
    root = (b + np.sqrt(b**2 + 4 * m * n * np.abs(target - kurtosis) / r)) / (2 * np.maximum(n, 1))
    return np.where(needed, np.maximum(root.astype(np.int64), n + 1), 0)


def hurlimann_lengths(n: IntArray, beta: float) -> IntArray:
    """Block lengths by Hürlimann (2014, eq. 3.4), to the nearest whole number."""
    return np.floor(2.5 + (1 + beta) * (n + 2)).astype(np.int64)


def skretting_plan(m: int, n: int, kurtosis: float, target: float, r: int = 15) -> KurtosisPlan:
    """Plan `r` blocks that lift a window of `m` rows and `n` series from `kurtosis` to `target`."""
    m, n, r = as_count("m", m), as_count("n", n, 0), as_count("r", r)
    as_finite("kurtosis or target", [kurtosis, target])
    scale = f"Mardia's kurtosis of {n} series is at least {n * n}, and {n * (n + 2)} if normal"
    if kurtosis < n * n * (1 - 1e-6):
        raise InputError(f"{scale}, not {kurtosis:g}. Measure it with mardia_kurtosis.")
    if 0 < target < n * n * (1 - 1e-6):
        warn(f"{scale}, so a target of {target:g} adds nothing. Give one on that scale.")
    p = int(skretting_lengths(m, np.array(n), np.array(kurtosis), np.array(target), r))
    if not p:
        return KurtosisPlan(0, kurtosis)
    return KurtosisPlan(p, (m * kurtosis + r * p * ledermann_kurtosis(p, n)) / (m + r * p))


def hurlimann_plan(n: int, beta: float) -> KurtosisPlan:
    """Plan blocks that alone have `1 + beta` times the normal kurtosis n(n + 2)."""
    n = as_count("n", n)
    if not 0 <= beta < np.inf:
        raise InputError(f"beta must be finite and not negative, and is {beta}.")
    p = int(hurlimann_lengths(np.array(n), beta))
    return KurtosisPlan(p, ledermann_kurtosis(p, n))


def target_kurtosis(
    data: ArrayLike,
    target: float,
    r: int = 15,
    *,
    covariance: ArrayLike | None = None,
    rotation: Rotation = "hessenberg",
    reflect: bool = False,
    factor: Factor = "cholesky",
    rng: Seed = None,
) -> FloatArray:
    """The data followed by `r` rotated Ledermann blocks (Skretting 2013, eq. 26, with the mean).

    A `covariance` stresses that too. A target not above the data's kurtosis adds no block.
    """
    if covariance is None:
        rows = as_moves("data", data)
    else:
        rows = duffie_pan(data, covariance, factor=factor)
    own = whiten(rows, len(rows))
    rank = int(own.rank[0])
    p = skretting_plan(len(rows), rank, mardia_kurtosis(rows), target, r).block_length
    if not p:
        return rows
    added = sample(
        own.mean[0],
        own.factor[0].T @ own.factor[0],
        int(r) * p,
        ledermann(p, rank),
        rotation=rotation,
        reflect=reflect,
        permutation="none",
        factor=factor,
        rng=rng,
    )
    return np.vstack([rows, added])
