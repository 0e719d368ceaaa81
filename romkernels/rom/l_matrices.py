"""L matrices: orthonormal columns that sum to zero. They carry Mardia's skewness and kurtosis."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.whitening import as_sample, standardised, whiten
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count

Seed: TypeAlias = int | np.random.Generator | None
Family = Literal["normal", "t"]


def data_specific(data: ArrayLike) -> FloatArray:
    """Make the L matrix of a sample, which has the sample's Mardia skewness and kurtosis.

    An L matrix has orthonormal columns that sum to zero. This one is the Gram-Schmidt basis of the
    centred data.

    Args:
        data: Observations by series, in any units. Missing values are refused.

    Returns:
        A matrix with a row for each observation, and as many columns as the data's rank.

    Example:
        >>> data_specific([0.01, 0.02, 0.06]).round(3)
        array([[-0.535],
               [-0.267],
               [ 0.802]])
    """
    rows = as_sample(data)
    return standardised(rows, whiten(rows, len(rows))) / np.sqrt(len(rows))


def ledermann(rows: int, columns: int) -> FloatArray:
    """Make Ledermann's L matrix, whose kurtosis grows with its rows (Hürlimann 2014, eq. 2.4).

    Args:
        rows: The number of scenarios in a block, which must exceed `columns`.
        columns: The number of series.

    Returns:
        The last `columns` Helmert contrasts of length `rows`. They are orthonormal and sum to zero.

    Example:
        >>> ledermann(3, 2).round(3)
        array([[ 0.707,  0.408],
               [-0.707,  0.408],
               [ 0.   , -0.816]])
    """
    rows, columns = as_shape(rows, columns)
    row, order = np.arange(rows)[:, None], np.arange(rows - columns, rows)
    return ((row < order) - order * (row == order)) / np.sqrt(order * (order + 1.0))


def parametric(
    rows: int, columns: int, distribution: Family = "normal", dof: float = 5, *, rng: Seed = None
) -> FloatArray:
    """Make an L matrix from a multivariate normal or Student t sample, by Gram-Schmidt.

    Args:
        rows: The number of scenarios in a block, which must exceed `columns`.
        columns: The number of series.
        distribution: "normal" or "t".
        dof: The degrees of freedom of the t, above 2.
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        A matrix of `rows` by `columns`, whose columns are orthonormal and sum to zero.

    Example:
        >>> matrix = parametric(1000, 3, "t", rng=0)
        >>> np.allclose(matrix.T @ matrix, np.eye(3))
        True
    """
    rows, columns = as_shape(rows, columns)
    if distribution not in ("normal", "t") or not dof > 2:
        raise InputError("distribution is 'normal' or 't', and dof must exceed 2.")
    generator = np.random.default_rng(rng)
    draws = generator.standard_normal((rows, columns))
    if distribution == "t":
        draws /= np.sqrt(generator.chisquare(dof, (rows, 1)))
    return data_specific(draws)


def concatenate(matrices: Sequence[ArrayLike]) -> FloatArray:
    """Stack L matrices into one, whose kurtosis is the mean of theirs, weighted by their rows.

    Args:
        matrices: L matrices with the same number of columns. Any other matrix is refused, as is one
            with missing values.

    Returns:
        An L matrix with the rows of them all, rescaled so that its columns have length 1.

    Example:
        >>> concatenate([ledermann(10, 2), ledermann(30, 2)]).shape
        (40, 2)
    """
    parts = [as_l_matrix(matrix) for matrix in matrices]
    if len({part.shape[1] for part in parts}) != 1:
        raise InputError("give one or more L matrices, with the same number of columns.")
    rows = sum(map(len, parts))
    return np.vstack([part * np.sqrt(len(part) / rows) for part in parts])


def as_l_matrix(matrix: ArrayLike) -> FloatArray:
    """Convert a caller's L matrix to floats, and refuse a matrix that is not one."""
    basis = np.asarray(matrix, dtype=np.float64)
    if (
        basis.ndim != 2
        or not np.allclose(basis.T @ basis, np.eye(basis.shape[1]), atol=1e-7)
        or not np.allclose(basis.sum(axis=0), 0, atol=1e-7)
    ):
        raise InputError(
            "an L matrix has orthonormal columns that sum to zero. Make one with data_specific, "
            "ledermann or parametric."
        )
    return basis


def as_shape(rows: int, columns: int) -> tuple[int, int]:
    """Check that an L matrix can have this shape, and return it as whole numbers."""
    if not 0 < columns < rows:
        raise InputError(f"an L matrix needs more rows than columns, not {rows} by {columns}.")
    return as_count("rows", rows), as_count("columns", columns)
