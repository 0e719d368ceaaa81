"""A bank of asymmetric variance recursions, averaged by how well each forecast the window.

Each is Engle and Ng's (1993) nonlinear GARCH, on shocks in units of the window's own spread:

    h' = decay h + (1 - decay) (anchor + (1 - anchor) (x - shift sqrt(h))^2 / (1 + shift^2))

Nothing is optimised, so nothing can fail to converge, and the result is smooth in the shocks.
"""

from collections.abc import Sequence
from itertools import product

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled

# A recursion is scored by a t likelihood, so that one wild day does not choose it.
_SCORE_DOF = 10.0
# No recursion is the true process, so the likelihood overstates the evidence between them.
_TEMPER = 0.6
# A product of this many variances stays within floating point, and needs only one logarithm.
_RUN = 32


def bank(decays: Sequence[float], anchors: Sequence[float], shifts: Sequence[float]) -> FloatArray:
    """The parameters of every recursion: rows of omega, alpha, shift and beta by combinations."""
    decay, anchor, shift = np.array(list(product(decays, anchors, shifts)), np.float64).T
    return np.array(
        [(1 - decay) * anchor, (1 - decay) * (1 - anchor) / (1 + shift**2), shift, decay]
    )


def averaged_variance(shocks: FloatArray, recursions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The average conditional variance of each row of shocks, and the recursions' weights in it.

    The shocks must have a mean square of one. Each day's variance is given the days before it, and
    tomorrow's is an extra last column.
    """
    return _average(np.array(shocks, order="C"), np.array(recursions, order="C"))


@compiled
def _average(shocks: FloatArray, recursions: FloatArray) -> tuple[FloatArray, FloatArray]:
    """The loop of `averaged_variance`. Array expressions would take far longer to compile."""
    (count, m), size = shocks.shape, recursions.shape[1]
    omega, alpha, shift, beta = recursions[0], recursions[1], recursions[2], recursions[3]
    variance, weights = np.empty((count, m + 1)), np.zeros((count, size))
    each, plain, widened = np.ones((m + 1, size)), np.ones(size), np.ones(size)
    for i in range(count):
        score = weights[i]
        for t in range(m):
            shock, today, tomorrow = shocks[i, t], each[t], each[t + 1]
            square = shock * shock / (_SCORE_DOF - 2)
            for k in range(size):
                h = today[k]
                plain[k] *= h
                widened[k] *= h + square
                news = shock - shift[k] * np.sqrt(h)
                tomorrow[k] = omega[k] + beta[k] * h + alpha[k] * news * news
            if t % _RUN == _RUN - 1 or t == m - 1:
                for k in range(size):
                    score[k] += _SCORE_DOF * np.log(plain[k] / widened[k]) - np.log(widened[k])
                    plain[k] = widened[k] = 1.0
        best, odds = score[0], 0.0
        for k in range(size):
            best = max(best, score[k])
        for k in range(size):
            weights[i, k] = np.exp(_TEMPER / 2 * (score[k] - best))
            odds += weights[i, k]
        for k in range(size):
            weights[i, k] /= odds
        for t in range(m + 1):
            total = 0.0
            for k in range(size):
                total += each[t, k] * weights[i, k]
            variance[i, t] = total
    return variance, weights
