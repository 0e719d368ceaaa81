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
    """The Gram-Schmidt basis of the centred data, with a column for each direction it spans."""
    rows = as_sample(data)
    return standardised(rows, whiten(rows, len(rows))) / np.sqrt(len(rows))


def ledermann(rows: int, columns: int) -> FloatArray:
    """The last `columns` Helmert contrasts of length `rows` (Hürlimann 2014, eq. 2.4)."""
    rows, columns = as_shape(rows, columns)
    row, order = np.arange(rows)[:, None], np.arange(rows - columns, rows)
    return ((row < order) - order * (row == order)) / np.sqrt(order * (order + 1.0))


def parametric(
    rows: int, columns: int, distribution: Family = "normal", dof: float = 5, *, rng: Seed = None
) -> FloatArray:
    """The Gram-Schmidt basis of a multivariate normal or Student t sample."""
    rows, columns = as_shape(rows, columns)
    if distribution not in ("normal", "t") or not dof > 2:
        raise InputError("distribution is 'normal' or 't', and dof must exceed 2.")
    generator = np.random.default_rng(rng)
    draws = generator.standard_normal((rows, columns))
    if distribution == "t":
        draws /= np.sqrt(generator.chisquare(dof, (rows, 1)))
    return data_specific(draws)


def concatenate(matrices: Sequence[ArrayLike]) -> FloatArray:
    """Stack L matrices into one. Its kurtosis is their mean, weighted by their rows."""
    parts = [as_l_matrix(matrix) for matrix in matrices]
    if len({part.shape[1] for part in parts}) != 1:
        raise InputError("give one or more L matrices, with the same number of columns.")
    rows = sum(map(len, parts))
    return np.vstack([part * np.sqrt(len(part) / rows) for part in parts])


def as_l_matrix(matrix: ArrayLike) -> FloatArray:
    """A caller's L matrix, checked."""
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
