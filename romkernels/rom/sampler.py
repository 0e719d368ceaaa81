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
    """Simulate the scenarios of `sample` a block at a time, so that memory holds only one.

    Args:
        mean: The mean of each series, in any unit. Missing values are refused, and so is a Series
            whose labels are not the covariance's, in the same order.
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.
        scenarios: The least number of scenarios. It is rounded up to whole blocks, because a part
            of a block has no exact moments.
        l_matrix: The L matrix of each block, from `data_specific`, `ledermann` or `parametric`.
            None gives one normal block of exactly `scenarios` rows.
        rotation: The family of random rotations: "hessenberg", "cayley", "exponential" or "haar".
        reflect: Whether to give each direction a random sign before rotating.
        permutation: How to reorder each block's rows: "random", "cyclic" or "none".
        factor: The factor of the covariance: "cholesky" or "spectral".
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        An iterator over blocks of scenarios by series, each with the exact mean and covariance.

    Example:
        >>> from romkernels.rom import ledermann
        >>> blocks = sample_blocks([0, 0], np.eye(2), 250, ledermann(100, 2), rng=0)
        >>> [block.shape for block in blocks]
        [(100, 2), (100, 2), (100, 2)]
    """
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
    """Simulate scenarios that have exactly the given mean and covariance, by ROM simulation.

    The scenarios are blocks `1 mean' + sqrt(m) Q L R A` of m rows, for a permutation Q, a rotation
    R and a factor A of the covariance. Each block has the Mardia skewness and kurtosis of the L
    matrix, if that has as many columns as the covariance's rank.

    Args:
        mean: The mean of each series, in any unit. Missing values are refused, and so is a Series
            whose labels are not the covariance's, in the same order.
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.
        scenarios: The least number of scenarios. It is rounded up to whole blocks, because a part
            of a block has no exact moments.
        l_matrix: The L matrix of each block, from `data_specific`, `ledermann` or `parametric`.
            None gives one normal block of exactly `scenarios` rows.
        rotation: The family of random rotations: "hessenberg", "cayley", "exponential" or "haar".
        reflect: Whether to give each direction a random sign before rotating.
        permutation: How to reorder each block's rows: "random", "cyclic" or "none".
        factor: The factor of the covariance: "cholesky" or "spectral".
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        Scenarios by series, in the unit of `mean`. Their covariance is exact when its divisor is
            the number of rows.

    Example:
        >>> covariance = [[0.0004, 0.0001], [0.0001, 0.0001]]
        >>> scenarios = sample([0, 0], covariance, 1000, rng=0)
        >>> np.allclose(np.cov(scenarios.T, bias=True), covariance)
        True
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
    """Transform a sample to a stressed covariance, and keep its mean (Skretting 2013, eq. 21).

    Args:
        data: Returns or other changes, as observations by series. Missing values and prices are
            refused.
        covariance: The stressed covariance, in the units of `data` squared. If both have labels,
            they must be the same and in the same order.
        factor: The factor of the covariance: "cholesky" or "spectral".

    Returns:
        An array in the shape of `data`. Its covariance is exact when the divisor is the number of
            rows.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> duffie_pan(data, 0.03**2 * np.eye(3)).std(axis=0).round(6)
        array([0.03, 0.03, 0.03])
    """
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
