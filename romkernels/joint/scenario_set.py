"""One window's scenarios: each series' filtered days, followed by their ROM blocks."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from romkernels.distributions.normal import POOL_SIZE
from romkernels.joint.blocks import block_counts, rom_blocks, with_recent_correlations
from romkernels.joint.filters import SeriesFilter, SeriesSteps
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import BoolArray, FloatArray

# The scenarios of this many series stay in the processor's cache from one pass to the next.
_SERIES_AT_ONCE = 16


@dataclass(frozen=True)
class ScenarioBuilder:
    """How a model makes its scenario set."""

    filter: Callable[[FloatArray], SeriesFilter]
    """Filters steps, which are series by days."""
    rom_share: float
    dof: float = 5
    scenarios: int = POOL_SIZE
    recent_share: float = 0.0
    """The share of the weights in the blocks' correlations that decays with age."""
    correlation_decay: float = 1.0

    def counts(self, days: int) -> tuple[int, int]:
        """How often the filtered days count, and the number of ROM blocks."""
        return block_counts(days, self.rom_share, self.scenarios)

    def moves(self, window: FloatArray, additive: BoolArray | None, key: np.uint64) -> FloatArray:
        """Series by scenarios, from a `window` of days by series. The filtered days come once."""
        own, length = SeriesSteps.of(window, additive), len(window)
        days, blocks = self.filter(own.steps).days, self.counts(length)[1]
        source = days
        if self.recent_share:
            source = with_recent_correlations(days, self.recent_share, self.correlation_decay)
        moves = np.empty((len(days), (1 + blocks) * length))
        for first in range(0, len(days), _SERIES_AT_ONCE):
            some = slice(first, first + _SERIES_AT_ONCE)
            moves[some, :length] = days[some]
            if blocks:
                moves[some, length:] = rom_blocks(source[some], blocks, self.dof, key)
            for row, in_logs in zip(moves[some], own.in_logs[some], strict=True):
                if in_logs:
                    np.expm1(row, out=row)
        return moves

    def as_draws(self, moves: FloatArray, days: int) -> list[Draws]:
        """The result of `moves` as blocks of scenarios by series, each with its probability."""
        copies, blocks = self.counts(days)
        if not blocks:
            return [Draws(moves.T)]
        smooth = Draws(moves[:, days:].T)
        return [Draws(moves[:, :days].T, copies), smooth] if copies else [smooth]

    def draw(self, window: FloatArray, additive: BoolArray | None, key: np.uint64) -> list[Draws]:
        return self.as_draws(self.moves(window, additive, key), len(window))
