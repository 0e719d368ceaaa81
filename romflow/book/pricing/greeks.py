"""Derivatives by the drivers, from the one value function, by central differences."""

from collections.abc import Callable

import numpy as np

from romkernels.support.arrays import BoolArray, FloatArray, IntArray

Valuer = Callable[[FloatArray], FloatArray]
"""From states by drivers to positions by states."""

# Rounding is divided by the step for a slope and by its square for a curvature.
_SLOPE_STEP, _CURVATURE_STEP = 1e-6, 1e-4


def values_and_deltas(value: Valuer, moving: BoolArray) -> tuple[FloatArray, FloatArray]:
    """Each position's value, and its deltas to the `moving` drivers. The others' are zero."""
    steps = _SLOPE_STEP * _unit_moves(np.flatnonzero(moving), len(moving))
    found = value(np.vstack([np.zeros(len(moving)), steps, -steps]))
    up, down = np.hsplit(found[:, 1:], 2)
    deltas = np.zeros((len(found), len(moving)))
    deltas[:, moving] = (up - down) / (2 * _SLOPE_STEP)
    return found[:, 0], deltas


def gammas(value: Valuer, inputs: BoolArray) -> tuple[IntArray, FloatArray]:
    """The pairs of drivers that meet in some position, and each position's curvature in them."""
    pairs = np.argwhere(np.triu(inputs.T @ inputs))
    first, second = (_CURVATURE_STEP * _unit_moves(side, inputs.shape[1]) for side in pairs.T)
    corners = np.vstack([first + second, -first - second, first - second, second - first])
    both_up, both_down, one_up, other_up = np.hsplit(value(corners), 4)
    return pairs, (both_up + both_down - one_up - other_up) / (4 * _CURVATURE_STEP**2)


def _unit_moves(columns: IntArray, count: int) -> FloatArray:
    return 1.0 * (columns[:, None] == np.arange(count))
