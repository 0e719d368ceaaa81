"""Paths on which each series' volatility follows its own moves."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from romkernels.joint.filters import SeriesFilter, SeriesSteps
from romkernels.support.arrays import FloatArray

# Log returns that stay wilder than this, and than the window's own by this factor, compound to
# moves that no market has made.
_MOST_VOLATILITY, _MOST_OVER_USUAL = 0.15, 1.5
# By chance alone, 5% of random walks seem to revert faster than this over the window's length.
_DICKEY_FULLER = 14


def reversion_rates(steps: FloatArray) -> FloatArray:
    """The share of a move that each row's level gives back in a period, beyond what chance shows.

    It is zero for nearly all prices, and above zero for a series such as the VIX.
    """
    levels = steps.cumsum(axis=1)[:, :-1]
    levels -= levels.mean(axis=1, keepdims=True)
    slopes = np.vecdot(levels, steps[:, 1:]) / np.maximum(np.vecdot(levels, levels), 1e-300)
    return np.clip(-slopes - _DICKEY_FULLER / steps.shape[1], 0, 1)


def series_steps(
    process: SeriesFilter,
    history: SeriesSteps,
    pool: FloatArray,
    picks: Iterable[NDArray[np.uint32]],
) -> Iterator[FloatArray]:
    """Yield each period's steps, as paths by series.

    `pool` has the first period's equally likely steps, as scenarios by series. `picks` are the rows
    of it that the paths take in each period. All series take the same row, which keeps their
    dependence, and each scales its shock by its own volatility on that path. A series that reverts
    in its `history` is pulled towards today's level, so that no return from a spike is counted on.
    """
    mean, spread = pool.mean(axis=0), pool.std(axis=0)
    divisor = np.where(spread > 0, spread, 1)
    units = np.ascontiguousarray((pool - mean) / divisor)
    news = units - process.shift
    growth = process.beta + (process.alpha + process.gamma * (news < 0)) * news**2
    most = np.maximum(_MOST_VOLATILITY, _MOST_OVER_USUAL * history.steps.std(axis=1))
    ceiling = np.where(history.in_logs, (most / divisor) ** 2, np.inf)
    reversion = reversion_rates(history.steps)
    # What the first step's mean owes to today's move dies away at the rate phi.
    carried = np.where(process.phi, mean - process.drift, 0.0)
    variance, moved = np.ones(1), np.zeros(1)
    for rows in picks:
        deviation = carried + spread * np.sqrt(variance) * units[rows]
        variance = np.minimum(process.omega + growth[rows] * variance, ceiling)
        carried = process.phi * deviation
        step = deviation - reversion * moved
        moved = moved + step
        yield process.drift + step
