"""Fill the missing tenors of curves, and take the jumps of rolls out of futures chains."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from romflow.market.clock import day_numbers
from romflow.market.panel import Panel
from romkernels.errors import InputError
from romkernels.instruments.bonds import interpolation
from romkernels.support.arrays import FloatArray, IntArray


def bridge_tenors(panel: Panel, series: Sequence[str], tenors: FloatArray) -> Panel:
    """A tenor without a quote is no part of that day's curve, and moves as its neighbours do.

    So today's curve has scenarios from before a tenor began, and its return is no jump.
    """
    names = list(series)
    moves, stale = panel.moves[names].to_numpy().copy(), panel.stale[names].to_numpy()
    own = ~np.isnan(moves) & ~stale & ~np.roll(stale, 1, axis=0)
    patterns, which = np.unique(own, axis=0, return_inverse=True)
    for number, known in enumerate(patterns):
        if known.any() and not known.all():
            rows = which == number
            moves[rows] = moves[rows][:, known] @ interpolation(tenors, tenors[known]).T
    quoted = panel.levels[names].notna().to_numpy() & ~stale
    dropped = stale & quoted.any(axis=1, keepdims=True)
    return replace(
        panel,
        levels=panel.levels.assign(**panel.levels[names].mask(dropped)),
        moves=panel.moves.assign(**dict(zip(names, moves.T, strict=True))),
        stale=panel.stale.assign(**dict(zip(names, (stale & ~dropped).T, strict=True))),
    )


@dataclass(frozen=True, eq=False)
class Chain:
    name: str
    series: Sequence[str]
    """By nearby position."""
    expiries: IntArray
    additive: bool

    def expired(self, days: np.ndarray) -> IntArray:
        """How many contracts have left by each day. One trades on its last day."""
        return np.searchsorted(self.expiries, days)

    def unroll(self, panel: Panel) -> Panel:
        """Each position's move is that of the contract which now stands in it.

        A contract that was beyond the last position the day before moves as its neighbour does.
        """
        names, days = list(self.series), day_numbers(panel.dates)
        levels = panel.levels[names].to_numpy()
        # A price that is carried over an expiry is still that of the old contract.
        fresh = ~(panel.filled[names[0]] | panel.stale[names[0]]).to_numpy() & ~np.isnan(
            levels[:, 0]
        )
        self._require_cover(days[fresh])
        gone = np.maximum.accumulate(self.expired(days) * fresh)
        moves = panel.moves[names].to_numpy().copy()
        for row in np.flatnonzero(np.diff(gone)) + 1:
            rolls = gone[row] - gone[row - 1]
            if np.isnan(levels[row - 1, 0]):
                continue
            if rolls >= len(names):
                raise InputError(
                    f"chains.{self.name}: {rolls} contracts expire in the period up to "
                    f"{panel.dates[row]:%Y-%m-%d}. List more series, or check the expiries."
                )
            now, before = levels[row, :-rolls], levels[row - 1, rolls:]
            own = now - before if self.additive else now / before - 1
            moves[row] = np.r_[own, np.full(rolls, own[-1])]
        return replace(panel, moves=panel.moves.assign(**dict(zip(names, moves.T, strict=True))))

    def _require_cover(self, days: IntArray) -> None:
        """Beyond the table, a roll would pass for a return."""
        longest = np.diff(self.expiries).max(initial=0) or np.inf
        if len(days) and (days[0] < self.expiries[0] - longest or days[-1] > self.expiries[-1]):
            prices, table = (
                " to ".join(map(str, each[[0, -1]].astype("datetime64[D]")))
                for each in (days, self.expiries)
            )
            raise InputError(
                f"chains.{self.name}: the prices run from {prices}, and the expiries only from "
                f"{table}. Add the missing expiries."
            )
