"""Full ROM scenarios for one window, for books that need the moves themselves."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np
from scipy.special import gammaincinv, ndtri

from romkernels.distributions.skewed_blend import skewed
from romkernels.rom.l_matrices import data_specific
from romkernels.rom.rotations import Rotation, random_rotations
from romkernels.rom.whitening import standardised, whiten
from romkernels.simulation.draws import NUMBERS_IN_A_BLOCK, Draws
from romkernels.support.arrays import FloatArray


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
    """Like `spherical`, from a mean and a factor of the covariance."""
    count = -(-scenarios // _LONGEST_BLOCK)
    basis = _even_basis(max(-(-scenarios // count), 2 * len(factor) + 2), len(factor), dof)
    return rotated(basis, factor, mean, count, "haar", False, rng)


def skewed_along(
    rows: FloatArray,
    book: FloatArray,
    skew: float,
    scenarios: int,
    dof: float,
    rng: np.random.Generator,
) -> Iterator[Draws]:
    """Like `spherical`, but a skewed t in the direction of `book`, which has a value for each row.

    The direction is the regression of `book` on the rows, and the skew fades with its fit. The mean
    and the variance in that direction stay exact.
    """
    own = whiten(rows, len(rows))
    mean, factor = own.mean[0], own.factor[0, : own.rank[0]]
    slopes = standardised(rows, own).T @ (book - book.mean()) / len(rows)
    if not (length := np.linalg.norm(slopes)) or not book.std():
        yield from spherical_around(mean, factor, scenarios, dof, rng)
        return
    direction, fit = slopes / length, min(1.0, length / book.std())
    for block in spherical_around(0 * slopes, np.eye(len(slopes)), scenarios, dof, rng):
        along = block.moves @ direction
        bend = skewed(along, dof, skew * fit**3) - along
        yield Draws(mean + (block.moves + np.outer(bend, direction)) @ factor)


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
