"""Today's positions on each date of the history."""

from functools import cached_property

import numpy as np
import pandas as pd

from romflow.book.pricing.valuation import PortfolioSnapshot
from romkernels.support.arrays import BoolArray, FloatArray


class Replay:
    """What today's positions would have made in each past period, in money.

    A young holding is missing from the early dates, and does not hide the others' history.
    `whole` is `today` with its shares as one line. `moves` are dates by drivers, with gaps.
    """

    def __init__(
        self,
        today: PortfolioSnapshot,
        whole: PortfolioSnapshot,
        moves: FloatArray,
        dates: pd.DatetimeIndex,
    ) -> None:
        inputs, gaps = today.inputs & today.close.drivers.risky, np.isnan(moves)
        lacking, rows = np.zeros((len(gaps), len(inputs)), np.bool_), gaps.any(axis=1)
        lacking[rows] = (1.0 * gaps[rows]) @ inputs.T > 0
        self._priced = (~lacking & inputs.any(axis=1)).any(axis=1) | ~inputs.any()
        self._today, self._whole, self._moves = today, whole, moves
        self.dates = dates[self._priced]
        """The dates on which some position has prices."""
        self.lacking: BoolArray = lacking[self._priced]
        """Dates by positions: whether a series of the position has no move on that date."""

    def _moves_on(self, rows: BoolArray | slice) -> FloatArray:
        moves = self._moves.take(np.flatnonzero(self._priced)[rows], axis=0)
        moves[np.isnan(moves)] = 0.0
        return moves

    def pnl_by_position(self, rows: BoolArray | slice = slice(None)) -> FloatArray:
        """These `rows` of the dates by positions. It is NaN where a position is `lacking`."""
        pnl = self._today.pnl_by_position(self._moves_on(rows), 1)
        return np.where(self.lacking[rows], np.nan, pnl.T)

    @cached_property
    def pnl(self) -> pd.Series:
        """By date, the sum over the positions that have prices."""
        gaps, totals = np.asarray(self.lacking.any(axis=1)), np.empty(len(self.dates))
        totals[~gaps] = self._whole.pnl(self._moves_on(~gaps), 1)
        if gaps.any():
            totals[gaps] = np.nansum(self.pnl_by_position(gaps), axis=1)
        return pd.Series(totals, self.dates)
