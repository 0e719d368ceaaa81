"""Choose a regression's terms by partial F tests."""

from functools import lru_cache
from typing import Literal

import numpy as np
from scipy.special import fdtri

from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.compiled import compiled

Selection = Literal["none", "forward", "backward", "stepwise"]

# A term that the others explain this well adds nothing.
_TOLERANCE = 1e-9


def screen_collinear(factors: FloatArray, max_correlation: float) -> BoolArray:
    """Keep each factor that varies, unless it is too close to an earlier one that was kept."""
    unit = _unit_columns(factors)[0]
    close = np.abs(unit.T @ unit) > max_correlation + 1e-12
    kept = np.count_nonzero(unit, axis=0) > 0
    for column in range(len(kept)):
        kept[column] &= not (close[column, :column] & kept[:column]).any()
    return kept


def regress(
    terms: FloatArray, responses: FloatArray, selection: Selection, enter: float, stay: float
) -> tuple[FloatArray, BoolArray]:
    """Select terms and fit them. Return the slopes and the choices, as terms by responses.

    A term enters if its p-value is below `enter`, and stays while it is below `stay`. One that is
    not chosen has a slope of zero.
    """
    (x, x_norms), (y, y_norms) = _unit_columns(terms), _unit_columns(responses)
    m, k = terms.shape
    # No term enters at a level of 0, and every term stays at a level of 1.
    enter, stay = {
        "none": (0.0, 1.0),
        "forward": (enter, 1.0),
        "backward": (0.0, stay),
        "stepwise": (enter, max(stay, enter)),
    }[selection]
    slopes, chosen = _select(
        x.T @ x,
        np.ascontiguousarray(y.T @ x),
        m,
        selection in ("none", "backward"),
        _critical(m, k, enter),
        _critical(m, k, stay),
    )
    return slopes.T * y_norms / x_norms[:, None], chosen.T


def _unit_columns(matrix: FloatArray) -> tuple[FloatArray, FloatArray]:
    centred = matrix - matrix.mean(axis=0)
    norms = np.linalg.norm(centred, axis=0)
    norms = np.where(norms > 1e-9 * np.linalg.norm(matrix, axis=0), norms, np.inf)
    return centred / norms, np.where(np.isinf(norms), 1, norms)


@lru_cache(maxsize=64)
def _critical(m: int, k: int, level: float) -> FloatArray:
    """The critical F for a model of each size."""
    return fdtri(1, np.maximum(m - 1 - np.arange(k + 2), 1), 1 - level)


@compiled
def _sweep(matrix: FloatArray, k: int) -> None:
    """Goodnight's sweep, which is its own inverse: it brings term k in, or takes it out."""
    pivot = matrix[k, k]
    for j in range(len(matrix)):
        matrix[k, j] /= pivot
    for i in range(len(matrix)):
        if i != k:
            times = matrix[i, k]
            for j in range(len(matrix)):
                matrix[i, j] -= times * matrix[k, j]
            matrix[i, k] = -times / pivot
    matrix[k, k] = 1 / pivot


@compiled
def _select(
    gram: FloatArray, cross: FloatArray, m: int, full: bool, enter: FloatArray, stay: FloatArray
) -> tuple[FloatArray, BoolArray]:
    k = len(gram)
    slopes, chosen = np.zeros(cross.shape), np.zeros(cross.shape, dtype=np.bool_)
    matrix = np.ones((k + 1, k + 1))
    for response in range(len(cross)):
        inside, size = chosen[response], 0
        for i in range(k):
            matrix[i, k] = matrix[k, i] = cross[response, i]
            for j in range(k):
                matrix[i, j] = gram[i, j]
        matrix[k, k] = 1.0
        for term in range(k):
            if full and matrix[term, term] > _TOLERANCE and size < m - 2:
                _sweep(matrix, term)
                inside[term], size = True, size + 1
        for _ in range(10 * k):
            left, best, worst, gain, cost = max(matrix[k, k], 1e-12), -1, -1, 0.0, np.inf
            for term in range(k):
                change = matrix[term, k] ** 2 / max(matrix[term, term], _TOLERANCE)
                if inside[term] and change < cost:
                    worst, cost = term, change
                elif not inside[term] and matrix[term, term] > _TOLERANCE and change > gain:
                    best, gain = term, change
            if worst >= 0 and cost * (m - 1 - size) < stay[size] * left:
                _sweep(matrix, worst)
                inside[worst], size = False, size - 1
            elif best >= 0 and gain * (m - 2 - size) > enter[size + 1] * max(left - gain, 1e-12):
                _sweep(matrix, best)
                inside[best], size = True, size + 1
            else:
                break
        for term in range(k):
            slopes[response, term] = matrix[term, k] if inside[term] else 0.0
    return slopes, chosen
