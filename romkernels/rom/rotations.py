"""Random orthogonal matrices."""

from collections.abc import Callable
from typing import Literal

import numpy as np
import scipy

from romkernels.rom.l_matrices import Seed
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count
from romkernels.support.registry import Registry

Rotation = Literal["hessenberg", "cayley", "exponential", "haar"]


def random_rotations(
    n: int,
    count: int,
    rotation: Rotation = "hessenberg",
    *,
    reflect: bool = False,
    rng: Seed = None,
) -> FloatArray:
    """Draw random orthogonal matrices.

    Args:
        n: The number of rows and of columns of each matrix.
        count: The number of matrices.
        rotation: The family of random rotations: "hessenberg", "cayley", "exponential" or "haar".
            Only "haar" is uniform over all orthogonal matrices.
        reflect: Whether to give each column a random sign.
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        An array of the shape `(count, n, n)`.

    Example:
        >>> matrix = random_rotations(3, 1, rng=0)[0]
        >>> np.allclose(matrix @ matrix.T, np.eye(3))
        True
    """
    n, count = as_count("n", n), as_count("count", count, 0)
    generator = np.random.default_rng(rng)
    matrices = _ROTATIONS[rotation](n, count, generator)
    if reflect:
        matrices *= generator.choice([-1.0, 1.0], (count, 1, n))
    return matrices


def hessenberg(angles: FloatArray) -> FloatArray:
    """The product of n - 1 adjacent Givens rotations, for each row of angles."""
    count, n = len(angles), angles.shape[1] + 1
    matrices = np.tile(np.eye(n), (count, 1, 1))
    for i, angle in enumerate(angles.T):
        cos, sin = np.cos(angle)[:, None], np.sin(angle)[:, None]
        left, right = matrices[:, :, i], matrices[:, :, i + 1]
        left[:], right[:] = cos * left - sin * right, sin * left + cos * right
    return matrices


def _hessenberg(n: int, count: int, rng: np.random.Generator) -> FloatArray:
    return hessenberg(rng.uniform(0, 2 * np.pi, (count, n - 1)))


def _skew_symmetric(n: int, count: int, rng: np.random.Generator) -> FloatArray:
    upper = np.triu(rng.standard_normal((count, n, n)), 1)
    return upper - upper.mT


def _cayley(n: int, count: int, rng: np.random.Generator) -> FloatArray:
    skew = _skew_symmetric(n, count, rng)
    return np.asarray(np.linalg.solve(np.eye(n) - skew, np.eye(n) + skew), dtype=np.float64)


def _exponential(n: int, count: int, rng: np.random.Generator) -> FloatArray:
    return scipy.linalg.expm(_skew_symmetric(n, count, rng))


def _haar(n: int, count: int, rng: np.random.Generator) -> FloatArray:
    q, r = np.linalg.qr(rng.standard_normal((count, n, n)))
    return q * np.sign(np.diagonal(r, axis1=1, axis2=2))[:, None, :]


_ROTATIONS = Registry[Callable[[int, int, np.random.Generator], FloatArray]](
    "rotation",
    {"hessenberg": _hessenberg, "cayley": _cayley, "exponential": _exponential, "haar": _haar},
)
