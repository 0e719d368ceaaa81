"""Full scenario matrices with an exact mean and covariance (divisor m)."""

from collections.abc import Callable, Iterator
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.factors import FACTORS, Factor
from romkernels.rom.l_matrices import Seed, as_l_matrix, data_specific, parametric
from romkernels.rom.rotations import Rotation, random_rotations
from romkernels.rom.whitening import as_moves
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.checks import as_count, as_floats, check_same_assets
from romkernels.support.registry import Registry

Permutation = Literal["random", "cyclic", "none"]

_PERMUTATIONS = Registry[Callable[[int, np.random.Generator], IntArray]](
    "permutation",
    {
        "random": lambda m, rng: rng.permutation(m),
        "cyclic": lambda m, rng: np.roll(np.arange(m), rng.integers(m)),
        "none": lambda m, rng: np.arange(m),
    },
)


def sample_blocks(
    mean: ArrayLike,
    covariance: ArrayLike,
    scenarios: int,
    l_matrix: ArrayLike | None = None,
    *,
    rotation: Rotation = "hessenberg",
    reflect: bool = False,
    permutation: Permutation = "random",
    factor: Factor = "cholesky",
    rng: Seed = None,
) -> Iterator[FloatArray]:
    """The blocks of `sample`, one at a time, so that memory holds only one."""
    check_same_assets(mean=mean, covariance=covariance)
    generator = np.random.default_rng(rng)
    root = FACTORS[factor](covariance)
    centre = _checked_mean(mean, root)
    permute = _PERMUTATIONS[permutation]
    scenarios = as_count("scenarios", scenarios)
    if l_matrix is None:
        l_matrix = parametric(scenarios, max(len(root), 1), rng=generator)
    basis = as_l_matrix(l_matrix)
    m, columns = basis.shape
    _check_columns(columns, root)

    def block() -> FloatArray:
        turn = random_rotations(max(columns, 1), 1, rotation, reflect=reflect, rng=generator)[0]
        loadings = turn[:columns, : len(root)] @ root
        return centre + np.sqrt(m) * basis[permute(m, generator)] @ loadings

    return (block() for _ in range(-(-scenarios // m)))


def sample(
    mean: ArrayLike,
    covariance: ArrayLike,
    scenarios: int,
    l_matrix: ArrayLike | None = None,
    *,
    rotation: Rotation = "hessenberg",
    reflect: bool = False,
    permutation: Permutation = "random",
    factor: Factor = "cholesky",
    rng: Seed = None,
) -> FloatArray:
    """Stack blocks `1 mean' + sqrt(m) Q L R A` until there are `scenarios` rows or more.

    Blocks stay whole, because a part of one has no exact moments. Each has the given mean and
    covariance, and the Mardia skewness and kurtosis of `l_matrix` if that has a column for each
    direction of the covariance. The default is one normal block of exactly `scenarios` rows.
    """
    blocks = sample_blocks(
        mean,
        covariance,
        scenarios,
        l_matrix,
        rotation=rotation,
        reflect=reflect,
        permutation=permutation,
        factor=factor,
        rng=rng,
    )
    return np.vstack(list(blocks))


def duffie_pan(
    data: ArrayLike, covariance: ArrayLike, *, factor: Factor = "cholesky"
) -> FloatArray:
    """The data with its own mean and a stressed covariance (Skretting 2013, eq. 21)."""
    if np.ndim(data) == 2:
        check_same_assets(data=data, covariance=covariance)
    rows = as_moves("data", data)
    root = FACTORS[factor](covariance)
    centre = _checked_mean(rows.mean(axis=0), root)
    basis = own_basis(rows, factor)
    _check_columns(basis.shape[1], root)
    return centre + np.sqrt(len(rows)) * basis[:, : len(root)] @ root


def own_basis(rows: FloatArray, factor: Factor) -> FloatArray:
    """The L matrix that gives back `rows` when it meets their own factor of that kind."""
    if factor == "cholesky":
        return data_specific(rows)
    centred = (rows - rows.mean(axis=0)) / np.sqrt(len(rows))
    return centred @ np.linalg.pinv(FACTORS[factor](centred.T @ centred))


def _checked_mean(mean: ArrayLike, root: FloatArray) -> FloatArray:
    centre = np.atleast_1d(as_floats("mean", mean))
    if centre.shape != root.shape[1:] or not np.isfinite(centre).all():
        raise InputError(
            f"the covariance has {root.shape[1]} series, so give as many finite means."
        )
    return centre


def _check_columns(columns: int, root: FloatArray) -> None:
    if columns < len(root):
        raise InputError(
            f"the covariance has rank {len(root)} but the L matrix or the data spans {columns} "
            "directions. Give one with more."
        )
