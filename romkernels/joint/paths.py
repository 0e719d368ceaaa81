"""Paths on which each series' volatility follows its own moves."""

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from romkernels.joint.filters import SeriesFilter
from romkernels.support.arrays import FloatArray


def series_steps(
    process: SeriesFilter, pool: FloatArray, picks: Iterable[NDArray[np.uint32]]
) -> Iterator[FloatArray]:
    """Yield each period's steps, as paths by series.

    `pool` has the first period's equally likely steps, as scenarios by series. `picks` are the rows
    of it that the paths take in each period. All series take the same row, which keeps their
    dependence, and each scales its shock by its own volatility on that path.
    """
    mean, spread = pool.mean(axis=0), pool.std(axis=0)
    units = np.ascontiguousarray((pool - mean) / np.where(spread > 0, spread, 1))
    news = units - process.shift
    growth = process.beta + (process.alpha + process.gamma * (news < 0)) * news**2
    # What the first step's mean owes to today's move dies away at the rate phi.
    carried = np.where(process.phi, mean - process.drift, 0.0)
    variance = np.ones(1)
    for rows in picks:
        deviation = carried + spread * np.sqrt(variance) * units[rows]
        variance = process.omega + growth[rows] * variance
        carried = process.phi * deviation
        yield process.drift + deviation
