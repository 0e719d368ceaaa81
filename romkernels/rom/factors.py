"""Factors A of a covariance matrix, with A'A equal to it and a row for each direction."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.whitening import whiten
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_covariance
from romkernels.support.registry import Registry

Factor = Literal["cholesky", "spectral"]


def cholesky_factor(covariance: ArrayLike) -> FloatArray:
    """Find the upper Cholesky factor of a covariance matrix.

    Args:
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.

    Returns:
        The matrix A for which `A.T @ A` is the covariance. It has a column for each series, and as
            many rows as the covariance's rank.

    Example:
        >>> cholesky_factor([[4, 2], [2, 2]]).round(6)
        array([[2., 1.],
               [0., 1.]])
    """
    root = symmetric_root(covariance)
    rows = np.vstack([root, -root, np.zeros((2, root.shape[1]))])
    whitening = whiten(rows * np.sqrt(len(rows) / 2), len(rows))
    return whitening.factor[0, : whitening.rank[0]]


def spectral_factor(covariance: ArrayLike) -> FloatArray:
    """Find the factor of a covariance matrix whose rows are its principal components.

    Args:
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.

    Returns:
        The matrix A for which `A.T @ A` is the covariance. Each row is a principal component times
            its standard deviation, largest first. There are as many as the covariance's rank.

    Example:
        >>> spectral_factor([[4, 2], [2, 2]]).round(3)
        array([[ 1.946,  1.203],
               [-0.46 ,  0.743]])
    """
    factor = cholesky_factor(covariance)
    return principal_axes(factor).T @ factor


FACTORS = Registry("factor", {"cholesky": cholesky_factor, "spectral": spectral_factor})


def principal_axes(factor: FloatArray) -> FloatArray:
    """The orthogonal U for which `U' factor` is the spectral factor.

    Each component's largest loading is positive, so that LAPACK's choice of sign does not matter.
    """
    axes, _, components = np.linalg.svd(factor, full_matrices=False)
    largest = np.abs(components).argmax(axis=1)
    return axes * np.sign(components[np.arange(len(components)), largest])


def symmetric_root(covariance: ArrayLike) -> FloatArray:
    """A square factor that, unlike one of eigenvectors, moves smoothly with the covariance."""
    matrix = as_covariance(covariance)
    if matrix.size == 1 and matrix[0, 0] >= 0:
        return np.sqrt(matrix)
    # Working on correlations keeps a series in small units from looking like rounding error.
    sd = np.sqrt(np.abs(np.diag(matrix)))
    unit = np.where(sd > 0, sd, 1)
    correlation = matrix / np.outer(unit, unit)
    values, vectors = np.linalg.eigh(correlation)
    if not np.allclose(correlation, correlation.T, atol=1e-9) or values[0] < -1e-9 * len(matrix):
        raise InputError(
            "a covariance must be symmetric and positive semi-definite. Estimate it from rows "
            "without missing values, such as returns.dropna().cov()."
        )
    kept = values > 1e-14 * len(matrix)
    return vectors[:, kept] * np.sqrt(values[kept]) @ vectors.T[kept] * sd
