"""Mardia's measures of consecutive windows, from one Gram matrix and its low-rank steps.

With `a` a row after a leading 1, and M the sum of `a a'` over a window of m rows, the Mahalanobis
product of two rows is `m a' M^-1 b - 1`. A row that enters or leaves changes all such products by
one outer product (Sherman and Morrison), whatever the number of series.
"""

import numpy as np

from romkernels.rom.whitening import Whitening
from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled

# A row that leaves with less than this of its own weight to spare takes a direction with it.
_LAST_OF_A_DIRECTION = 1e-3
_ROWS_AT_ONCE = 4


def slide(rows: FloatArray, length: int, first: Whitening) -> FloatArray | None:
    """Skewness and kurtosis of each window after the `first`, which must have full rank.

    The result is None if a later window comes near to being singular.
    """
    z = np.zeros((len(rows) + -len(rows) % _ROWS_AT_ONCE, rows.shape[1] + 1))
    z[: len(rows), 0], z[: len(rows), 1:] = 1.0, (rows - first.mean[0]) @ first.whitener[0].T
    products = z @ z.T
    entering, leaving = np.zeros((2, len(rows) - length, len(z)))
    if not _find_steps(products, length, entering, leaving):
        return None
    products -= 1
    return _sweep(products, length, entering, leaving)


@compiled
def _find_steps(products: FloatArray, m: int, entering: FloatArray, leaving: FloatArray) -> bool:
    """Fill in the rank-one updates of each step, or return False if a window is near singular.

    Step k subtracts the outer product of `entering[k]` with itself, and adds that of `leaving[k]`.
    """
    for k in range(len(entering)):
        new, old = entering[k, k:], leaving[k, k:]
        new[:], old[:] = products[m + k, k:], products[k, k:]
        for earlier in range(k):
            u, v = entering[earlier, k:], leaving[earlier, k:]
            un, vn, uo, vo = u[m], v[m], u[0], v[0]
            for j in range(len(new)):
                new[j] += vn * v[j] - un * u[j]
                old[j] += vo * v[j] - uo * u[j]
        new /= np.sqrt(m + new[m])
        old -= new[0] * new
        if not old[0] < m * (1 - _LAST_OF_A_DIRECTION):
            return False
        old /= np.sqrt(m - old[0])
    return True


@compiled
def _sweep(products: FloatArray, m: int, entering: FloatArray, leaving: FloatArray) -> FloatArray:
    """Apply the updates to the Gram matrix, and return each window's skewness and kurtosis.

    Four rows of the lower triangle go through every step while they are in the cache.
    """
    shapes = np.zeros((len(entering), 2))
    for top in range(0, len(products), _ROWS_AT_ONCE):
        end = top + _ROWS_AT_ONCE
        for k in range(min(len(entering), end - 1)):
            start, u, v = k + 1, entering[k], leaving[k]
            # Rows outside the window are stepped too, until they enter or have all left.
            cubes = _step(products, top, start, u, v)
            for i in range(max(top, start), end):
                for j in range(max(top, start), i + 1):
                    products[i, j] += v[i] * v[j] - u[i] * u[j]
                    if i < start + m:
                        shapes[k, 0] += (1 + (j < i)) * products[i, j] ** 3
                if i < start + m:
                    shapes[k, 0] += 2 * cubes[i - top]
                    shapes[k, 1] += products[i, i] ** 2
    return shapes / np.array([m * m, m])


@compiled
def _step(
    products: FloatArray, top: int, start: int, u: FloatArray, v: FloatArray
) -> tuple[float, float, float, float]:
    """Step the four rows from `top` on, left of the diagonal block, and sum each one's cubes."""
    a, b = products[top, start:top], products[top + 1, start:top]
    c, d = products[top + 2, start:top], products[top + 3, start:top]
    ua, ub, uc, ud = u[top], u[top + 1], u[top + 2], u[top + 3]
    va, vb, vc, vd = v[top], v[top + 1], v[top + 2], v[top + 3]
    us, vs = u[start:top], v[start:top]
    sa = sb = sc = sd = 0.0
    for j in range(len(a)):
        uj, vj = us[j], vs[j]
        ga, gb = a[j] + va * vj - ua * uj, b[j] + vb * vj - ub * uj
        gc, gd = c[j] + vc * vj - uc * uj, d[j] + vd * vj - ud * uj
        a[j], b[j], c[j], d[j] = ga, gb, gc, gd
        sa, sb = sa + ga * ga * ga, sb + gb * gb * gb
        sc, sd = sc + gc * gc * gc, sd + gd * gd * gd
    return sa, sb, sc, sd
