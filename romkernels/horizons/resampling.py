"""Kaufmann's empirical methods, as in Ahlinder and Hanson (2010, ch. 5)."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from romkernels.arrays import FloatArray
from romkernels.compiled import compiled
from romkernels.horizons.base import PathOptions, Scaling, Start
from romkernels.horizons.factors import FactorOptions
from romkernels.streams import indices

_DRAWS_AT_ONCE = 2**17


class IndependentOptions(PathOptions):
    gap: int = Field(default=10, ge=1)
    """The fewest periods between two days of one path."""


def index_blocks(key: np.uint64, steps: int, paths: int, size: int) -> Iterator[NDArray[np.uint32]]:
    """Random positions in a pool, a few steps at a time, so that memory stays bounded."""
    block = max(1, _DRAWS_AT_ONCE // paths)
    for first in range(0, steps, block):
        yield indices(key, first, min(block, steps - first), paths, size)


def sum_of_draws(pool: FloatArray, steps: float, paths: int, key: np.uint64) -> FloatArray:
    """Sums of independent draws. A fraction of a step has that share of the mean and variance."""
    totals, pool = np.zeros(paths), np.array(pool)
    for picks in index_blocks(key, int(steps), paths, len(pool)):
        _add(totals, pool, picks)
    if part := steps % 1:
        partial = part * pool.mean() + np.sqrt(part) * (pool - pool.mean())
        _add(totals, partial, indices(key, int(steps), 1, paths, len(pool)))
    return totals


@compiled
def _add(totals: FloatArray, pool: FloatArray, picks: NDArray[np.uint32]) -> None:
    for step in range(len(picks)):
        for path in range(len(totals)):
            totals[path] += pool[picks[step, path]]


def overlapping_sums(days: FloatArray, horizon: int) -> FloatArray:
    totals = np.r_[0, days.cumsum()]
    return totals[horizon:] - totals[:-horizon]


def _bootstrap(start: Start, options: PathOptions) -> FloatArray:
    return sum_of_draws(start.steps(), start.horizon, options.paths, start.key)


def _independent(start: Start, options: IndependentOptions) -> FloatArray:
    """Sorted draws from a shortened window, spread out again by the gap."""
    days, spread = start.steps(), options.gap * np.arange(start.horizon)
    picks = indices(start.key, 0, options.paths, start.horizon, len(days) - spread[-1])
    return days[np.sort(picks[:, : start.horizon], axis=1) + spread].sum(axis=1)


def _dependent(start: Start, options: PathOptions) -> FloatArray:
    """Half of the days of each stretch of two horizons, without replacement."""
    days = start.steps()
    stretches = len(days) - 2 * start.horizon + 1
    paths = stretches * -(-options.paths // stretches)
    return _halves(days, indices(start.key, 0, paths, start.horizon, 2**32), start.horizon)


@compiled
def _halves(days: FloatArray, bits: NDArray[np.uint32], horizon: int) -> FloatArray:
    totals, order = np.zeros(len(bits)), np.arange(2 * horizon)
    for path in range(len(bits)):
        first = path % (len(days) - 2 * horizon + 1)
        for k in range(horizon):
            pick = k + ((np.int64(bits[path, k]) * (2 * horizon - k)) >> 32)
            order[k], order[pick] = order[pick], order[k]
            totals[path] += days[first + order[k]]
    return totals


BOOTSTRAP = Scaling(PathOptions, sample=_bootstrap, needs="distribution")
INDEPENDENT = Scaling(
    IndependentOptions,
    sample=_independent,
    needs="raw",
    shortest=lambda horizon, options: 2 * horizon * options.gap,
)
DEPENDENT = Scaling(
    PathOptions, sample=_dependent, needs="raw", empirical=True, shortest=lambda h, _: 4 * h
)
OVERLAPPING = Scaling(
    FactorOptions,
    sample=lambda start, _: overlapping_sums(start.steps(), start.horizon),
    needs="raw",
    empirical=True,
    shortest=lambda horizon, _: 2 * horizon,
)
NON_OVERLAPPING = Scaling(
    FactorOptions,
    sample=lambda start, _: overlapping_sums(start.steps(), start.horizon)[:: -start.horizon],
    needs="raw",
    empirical=True,
    shortest=lambda horizon, _: 5 * horizon,
)
