"""Kaufmann's empirical methods, as in Ahlinder and Hanson (2010, ch. 5)."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from romkernels.horizons.base import PathSettings, Scaling, Start, Walk
from romkernels.horizons.factors import FactorSettings
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.compiled import compiled
from romkernels.support.streams import indices

_DRAWS_AT_ONCE = 2**17


class IndependentSettings(PathSettings):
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


def _bootstrap(start: Start, settings: PathSettings) -> FloatArray:
    return sum_of_draws(start.steps(), start.horizon, settings.paths, start.key)


def drawn_steps(pool: FloatArray, steps: int, paths: int, key: np.uint64) -> Iterator[FloatArray]:
    """The rows that `sum_of_draws` adds up, a step at a time."""
    return (pool[rows] for rows in drawn_rows(len(pool), steps, paths, key))


def drawn_rows(size: int, steps: int, paths: int, key: np.uint64) -> Iterator[NDArray[np.uint32]]:
    """The row of a pool of this `size` that each path takes, a step at a time."""
    for picks in index_blocks(key, steps, paths, size):
        yield from (rows[:paths] for rows in picks)


def _bootstrap_walk(walk: Walk, settings: PathSettings) -> list[FloatArray]:
    return walk.totals(drawn_steps(walk.steps, walk.start.horizon, settings.paths, walk.start.key))


def overlapping_sums(days: FloatArray, horizon: int) -> FloatArray:
    totals = np.insert(days.cumsum(axis=0), 0, 0, axis=0)
    return totals[horizon:] - totals[:-horizon]


def _independent(start: Start, days: int, settings: IndependentSettings) -> IntArray:
    """Choose each path's days at random, at least `gap` apart, as paths by periods.

    The days are drawn from a shortened window, sorted, and then spread out by the gap.
    """
    spread = settings.gap * np.arange(start.horizon)
    picks = indices(start.key, 0, settings.paths, start.horizon, days - spread[-1])
    return np.sort(picks[:, : start.horizon], axis=1) + spread


def _dependent(start: Start, days: int, settings: PathSettings) -> IntArray:
    """Choose each path's days as a random half of a stretch of two horizons, without repeats."""
    stretches = days - 2 * start.horizon + 1
    paths = stretches * -(-settings.paths // stretches)
    return _halves(stretches, indices(start.key, 0, paths, start.horizon, 2**32), start.horizon)


@compiled
def _halves(stretches: int, bits: NDArray[np.uint32], horizon: int) -> IntArray:
    days, order = np.empty((len(bits), horizon), np.int64), np.arange(2 * horizon)
    for path in range(len(bits)):
        first = path % stretches
        for k in range(horizon):
            pick = k + ((np.int64(bits[path, k]) * (2 * horizon - k)) >> 32)
            order[k], order[pick] = order[pick], order[k]
            days[path, k] = first + order[k]
    return days


def _overlapping(start: Start, days: int, settings: FactorSettings) -> IntArray:
    return np.arange(days - start.horizon + 1)[:, None] + np.arange(start.horizon)


def _non_overlapping(start: Start, days: int, settings: FactorSettings) -> IntArray:
    return _overlapping(start, days, settings)[:: -start.horizon]


def _of_days(
    kind: type[Any], choose: Callable[[Start, int, Any], IntArray], **traits: Any
) -> Scaling[Any]:
    """A method that `choose`s each path's days from the window, as paths by periods."""

    def sample(start: Start, settings: Any) -> FloatArray:
        days = start.steps()
        return days[choose(start, len(days), settings)] @ np.ones(start.horizon)

    def walk(walk: Walk, settings: Any) -> list[FloatArray]:
        chosen = choose(walk.start, len(walk.steps), settings)
        return walk.totals(walk.steps[days] for days in chosen.T)

    return Scaling(kind, sample=sample, walk=walk, needs="raw", **traits)


BOOTSTRAP = Scaling(PathSettings, sample=_bootstrap, walk=_bootstrap_walk, needs="distribution")
INDEPENDENT = _of_days(
    IndependentSettings, _independent, shortest=lambda horizon, settings: 2 * horizon * settings.gap
)
DEPENDENT = _of_days(PathSettings, _dependent, empirical=True, shortest=lambda h, _: 4 * h)
OVERLAPPING = _of_days(
    FactorSettings, _overlapping, empirical=True, correlates=True, shortest=lambda h, _: 2 * h
)
NON_OVERLAPPING = _of_days(
    FactorSettings, _non_overlapping, empirical=True, correlates=True, shortest=lambda h, _: 5 * h
)
