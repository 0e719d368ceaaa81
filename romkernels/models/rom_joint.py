"""Joint ROM: one scenario set for the whole market, whatever is held.

Each series goes through the filters of `rom-adaptive` by itself, as log returns if it is a price or
a volatility. ROM blocks supply the tail, with the filtered window's exact means and variances, and
its correlations under more weight on recent days. A series' scenarios depend on its own history
and the seed alone, so a position has the same P&L in every portfolio, and portfolios add up.
"""

from functools import lru_cache, partial

import numpy as np
from pydantic import Field

from romkernels.distributions.normal import POOL_SIZE
from romkernels.distributions.scenarios import Scenarios
from romkernels.joint.scenario_set import ScenarioBuilder
from romkernels.models.base import Model
from romkernels.models.rom_adaptive import FilterBankSettings, series_filter
from romkernels.simulation.draws import Draws, equally_likely, revalued
from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows

# A date's scenarios are kept for the next portfolio, up to this many numbers.
_MOST_KEPT = 2**25


class RomJointSettings(FilterBankSettings):
    rom_share: float = Field(default=0.75, ge=0.05, le=1)
    """The share of the scenarios that are in ROM blocks."""
    dof: float = Field(default=5, gt=2, le=1000)
    """The degrees of freedom of the Student t distribution that the blocks' scales follow."""
    scenarios: int = Field(default=POOL_SIZE, ge=1000, le=200_000)
    """The number of scenarios. It is rounded to whole windows, of which there are at least 20."""
    recent_share: float = Field(default=0.75, ge=0, le=1)
    """The share of the days' weights in the blocks' correlations that decays with age."""
    correlation_decay: float = Field(default=0.97, ge=0.5, lt=1)
    """In that share, the weight of each day relative to the day after it."""


def builder(window: Windows, settings: RomJointSettings) -> ScenarioBuilder:
    own = partial(series_filter, settings=settings)
    return ScenarioBuilder(
        own,
        settings.rom_share,
        settings.dof,
        settings.scenarios,
        settings.recent_share,
        settings.correlation_decay,
    )


@lru_cache(maxsize=2)
def _scenario_cache(
    stamp: int, key: np.uint64, settings: str
) -> dict[tuple[bool, bytes], FloatArray]:
    """One date's scenarios so far, by whether a series is additive and by its window."""
    return {}


def _moves(window: Windows, settings: RomJointSettings) -> FloatArray:
    """Series by scenarios. A series that another portfolio holds too is not simulated again."""
    key, count = window.streams[0], len(window.assets)
    additive = np.zeros(count, np.bool_) if window.additive is None else window.additive
    own = builder(window, settings)
    make, size = partial(own.moves, key=key), (1 + own.counts(window.length)[1]) * window.length
    if count == 1 or count * size > _MOST_KEPT:
        return make(window.returns, additive)
    kept = _scenario_cache(int(window.stamps[0]), key, settings.model_dump_json())
    if len(kept) * size > _MOST_KEPT:
        kept.clear()
    names = [(bool(a), row.tobytes()) for a, row in zip(additive, window.returns.T, strict=True)]
    rows = {name: found for name in names if (found := kept.get(name)) is not None}
    if new := [i for i, name in enumerate(names) if name not in rows]:
        made = make(window.returns[:, new], additive[new])
        rows |= {names[i]: row for i, row in zip(new, made, strict=True)}
        kept |= rows
        if len(new) == count:
            return made
    return np.array([rows[name] for name in names])


def draw(window: Windows, settings: RomJointSettings) -> list[Draws]:
    return builder(window, settings).as_draws(_moves(window, settings), window.length)


def forecast(windows: Windows, settings: RomJointSettings) -> Scenarios:
    def pnl(window: Windows) -> FloatArray:
        blocks = revalued(draw(window, settings), lambda moves: moves @ window.weights.T)
        return equally_likely(blocks)[:, 0]

    return Scenarios(np.array([pnl(windows[i : i + 1]) for i in range(len(windows))]))


def adjust(window: Windows, rows: FloatArray, settings: RomJointSettings) -> FloatArray:
    """Rescale each column by its own volatility, drift and autocorrelation."""
    return series_filter(np.ascontiguousarray(rows.T), settings).days.T


MODEL = Model(
    RomJointSettings,
    forecast,
    random=True,
    shares_scenarios=True,
    floats=lambda _, settings: 2 * settings.scenarios,
    steady=lambda settings: settings.model_copy(update={"autocorrelation": False}),
    draw=draw,
    adjust=adjust,
    builder=builder,
)
