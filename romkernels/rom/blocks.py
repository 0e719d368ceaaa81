"""Full ROM scenarios for one window, for books that need the moves themselves."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtri

from romkernels.arrays import FloatArray
from romkernels.rom.l_matrices import data_specific
from romkernels.rom.rotations import Rotation, random_rotations
from romkernels.rom.whitening import whiten
from romkernels.simulation.draws import NUMBERS_IN_A_BLOCK, Draws


def rotated(
    basis: FloatArray,
    factor: FloatArray,
    mean: FloatArray,
    count: int,
    rotation: Rotation,
    reflect: bool,
    rng: np.random.Generator,
) -> Iterator[Draws]:
    """`count` blocks `mean + basis R factor`, a bounded number at a time. `basis` is sqrt(m) L."""
    (m, k), step = basis.shape, max(1, NUMBERS_IN_A_BLOCK // (len(basis) * len(mean)))
    for first in range(0, count, step):
        turns = random_rotations(
            max(k, 1), min(step, count - first), rotation, reflect=reflect, rng=rng
        )
        yield Draws(
            mean + (basis @ (turns[:, :k, : len(factor)] @ factor)).reshape(len(turns) * m, -1)
        )


def spherical(
    rows: FloatArray, scenarios: int, dof: float | None, rng: np.random.Generator
) -> Iterator[Draws]:
    """About `scenarios` normal or t scenarios with exactly the mean and covariance of `rows`."""
    own = whiten(rows, len(rows))
    return spherical_around(own.mean[0], own.factor[0, : own.rank[0]], scenarios, dof, rng)


def spherical_around(
    mean: FloatArray,
    factor: FloatArray,
    scenarios: int,
    dof: float | None,
    rng: np.random.Generator,
) -> Iterator[Draws]:
    count = -(-scenarios // _LONGEST_BLOCK)
    basis = _even_basis(max(-(-scenarios // count), 2 * len(factor) + 2), len(factor), dof)
    return rotated(basis, factor, mean, count, "haar", False, rng)


_LONGEST_BLOCK = 2**15


@lru_cache(maxsize=4)
def _even_basis(rows: int, columns: int, dof: float | None) -> FloatArray:
    """sqrt(m) L from Sobol points in opposite pairs. Each window rotates the same one."""
    from scipy.stats.qmc import Sobol

    if not columns:
        return np.empty((rows, 0))
    pairs = -(-rows // 2)
    cube = Sobol(columns + 1, rng=0).random_base2(pairs.bit_length())[:pairs].clip(1e-9, 1 - 1e-9)
    draws = ndtri(cube[:, 1:])
    if dof:
        evenly = (cube[:, 0].argsort().argsort() + 0.5) / pairs
        draws /= np.sqrt(gammaincinv(dof / 2, evenly))[:, None]
    return np.sqrt(2 * pairs) * data_specific(np.vstack([draws, -draws]))
