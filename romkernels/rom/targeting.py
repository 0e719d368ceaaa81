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
    """The Ledermann blocks that reach a kurtosis, from `skretting_plan` or `hurlimann_plan`.

    Attributes:
        block_length: The number of rows in each block, or 0 if none is needed.
        reached: The sample's Mardia kurtosis. It misses the target a little, because the length is
            a whole number.

    Example:
        >>> skretting_plan(500, 3, kurtosis=20, target=18)
        KurtosisPlan(block_length=0, reached=20)
    """

    block_length: int
    reached: float


def ledermann_kurtosis(rows: int, columns: int) -> float:
    """Find the Mardia kurtosis of a Ledermann matrix, without building it.

    Args:
        rows: The number of its rows, which must exceed `columns`.
        columns: The number of its columns.

    Returns:
        Mardia's kurtosis. The matrix's Mardia skewness is that less `columns`.

    Example:
        >>> ledermann_kurtosis(12, 2)
        20.2
    """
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
    """Plan the Ledermann blocks that lift a sample's kurtosis to a target (Skretting 2013).

    Args:
        m: The number of observations in the sample.
        n: The number of series.
        kurtosis: The sample's `mardia_kurtosis`, which is at least n squared.
        target: The Mardia kurtosis to reach. A missing value is refused.
        r: The number of blocks to append.

    Returns:
        The length of the blocks, and the kurtosis of the sample and the blocks together.

    Example:
        >>> plan = skretting_plan(500, 3, kurtosis=20, target=40)
        >>> plan.block_length, round(plan.reached, 1)
        (24, 39.3)
    """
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
    """Plan Ledermann blocks that have a given kurtosis by themselves (Hürlimann 2014, eq. 3.4).

    Args:
        n: The number of series.
        beta: The excess over the normal distribution's Mardia kurtosis n(n + 2), as a fraction of
            it. So 0.5 asks for one and a half times as much.

    Returns:
        The length of the blocks, and their kurtosis.

    Example:
        >>> plan = hurlimann_plan(3, beta=1)
        >>> plan.block_length, round(plan.reached, 1)
        (12, 30.3)
    """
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
    """Raise a sample's Mardia kurtosis by appending rotated Ledermann blocks.

    This is Skretting's (2013) eq. 26, with the mean added. The blocks keep the sample's mean and
    covariance.

    Args:
        data: Returns or other changes, as observations by series. Missing values and prices are
            refused.
        target: The Mardia kurtosis to reach, which is n(n + 2) for n normal series. If it is not
            above the data's own, no block is added.
        r: The number of blocks.
        covariance: A stressed covariance, which `duffie_pan` first gives to the data. None keeps
            the data's own.
        rotation: The family of random rotations: "hessenberg", "cayley", "exponential" or "haar".
        reflect: Whether to give each direction a random sign before rotating.
        factor: The factor of the covariance: "cholesky" or "spectral".
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        Scenarios by series, in the units of `data`. The data come first, and then the blocks.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> round(mardia_kurtosis(target_kurtosis(data, 60, rng=0)))
        59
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
