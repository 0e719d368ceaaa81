"""Today's positions on each date of the history."""

from functools import cached_property

import numpy as np
import pandas as pd

from romflow.book.valuation import PortfolioSnapshot
from romkernels.support.arrays import BoolArray, FloatArray


class Replay:
    """A young holding is missing from the early dates, and does not hide the others' history.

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
        """Those on which some position has prices."""
        self.lacking: BoolArray = lacking[self._priced]
        """Dates by positions."""

    def _moves_on(self, rows: BoolArray | slice) -> FloatArray:
        moves = self._moves.take(np.flatnonzero(self._priced)[rows], axis=0)
        moves[np.isnan(moves)] = 0.0
        return moves

    def parts(self, rows: BoolArray | slice = slice(None)) -> FloatArray:
        """What each would have made, as these dates by positions. NaN where it is `lacking`."""
        return np.where(self.lacking[rows], np.nan, self._today.parts(self._moves_on(rows), 1).T)

    @cached_property
    def pnl(self) -> pd.Series:
        """The sum of the parts that are known."""
        gaps, totals = np.asarray(self.lacking.any(axis=1)), np.empty(len(self.dates))
        totals[~gaps] = self._whole.pnl(self._moves_on(~gaps), 1)
        if gaps.any():
            totals[gaps] = np.nansum(self.parts(gaps), axis=1)
        return pd.Series(totals, self.dates)
