"""What each close's book went on to make, with the market and the marks as they really moved."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from romflow.book.pricing.later_marks import LaterMarks
from romflow.book.pricing.valuation import Valuation
from romkernels.compounding import compounded, compounding_rate, from_log, to_log
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows

TIME, CROSS_TERMS = "time", "cross terms"


@dataclass(frozen=True)
class Outcomes:
    valuation: Valuation
    shares: Windows
    """The shares' part of the book, over the same closes."""
    moves: FloatArray
    """Each series' own move after each close but the last."""
    additive: BoolArray
    rebalanced: bool
    """Whether the shares are weights or amounts, which are restored each period."""
    later_marks: LaterMarks
    first_row: int
    """The row of `later_marks` that is the valuation's first close."""

    def market_after(self, periods: int, closes: slice = slice(None)) -> FloatArray:
        """The drivers' moves over that many periods, from each close that has them."""
        first, stop, _ = closes.indices(len(self.moves) + 1 - periods)
        moves = self.moves[first : stop + periods - 1]
        if periods > 1:
            rates = np.where(self.additive, 0.0, 1.0)
            steps = sliding_window_view(to_log(moves, rates), periods, axis=0)
            moves = from_log(steps.sum(axis=2), rates)
        return self.valuation.drivers.of(moves)

    def over(self, horizon: int) -> FloatArray:
        """Each close's P&L over the horizon, as a fraction of its capital.

        It is NaN where the horizon ends beyond the data, or nothing is held.
        """
        book, outcomes = self.valuation, np.full(len(self.valuation), np.nan)
        if (known := len(book) - horizon) <= 0:
            return outcomes
        moves, weights = (
            self.market_after(horizon),
            (book.exposures / book.capital[:, None])[:known],
        )
        held = np.vecdot(weights, moves)
        outcomes[:known] = held
        for window in np.flatnonzero(book.present[:known].any(axis=1)).tolist():
            gains = self._gains(window, moves[window : window + 1], horizon)
            outcomes[window] = gains.sum() / book.capital[window]
        if self.rebalanced and horizon > 1:
            outcomes[:known] += self._rebalanced(weights, horizon) - held
        return np.where(book.exposures.any(axis=1) | book.present.any(axis=1), outcomes, np.nan)

    def _gains(self, window: int, moves: FloatArray, periods: int) -> FloatArray:
        """In money, what a close's shares together and each of its instruments went on to make."""
        book, row = self.valuation, self.first_row + window
        start = book.at(window)
        fit = self.later_marks.refit(book.fits.at(window), book.present[window], row, row + periods)
        end = book.at(window, fit=fit) if fit else start
        close = slice(window, window + 1)
        earlier = {stop: self.market_after(stop, close) for stop in start.stops(periods)}
        gains = end.pnl_by_position(moves, periods, earlier)[:, 0]
        return gains + (end.market_value - start.market_value)

    def held_still(self, window: int, periods: int) -> float:
        """What a close's positions made without any rebalancing, as a fraction of its capital."""
        moves = self.market_after(periods, slice(window, window + 1))
        return float(self._gains(window, moves, periods).sum() / self.valuation.capital[window])

    def _rebalanced(self, weights: FloatArray, horizon: int) -> FloatArray:
        later = sliding_window_view(self.market_after(1), horizon, axis=0)
        spells = self.shares[: len(weights)].chunks(512)
        rates = np.concatenate([compounding_rate(spell, horizon) for spell in spells])
        return compounded((weights[:, None, :] @ later)[:, 0], rates)

    def by_position(self, window: int) -> dict[str, float]:
        """What each driver's shares, and each instrument, made in the period after a close.

        The figures are fractions of the capital.
        """
        book, moves = self.valuation, self.market_after(1, slice(window, window + 1))
        names, present = list(book.drivers.names), book.present[window]
        gains = (book.exposures[window] * moves[0]).tolist()
        if present.any():
            names += compress(book.contracts.names, present)
            gains += self._gains(window, moves, 1)[1:].tolist()
        sums = dict.fromkeys(sorted(names), 0.0)
        for name, gain in zip(names, gains, strict=True):
            sums[name] += gain / book.capital[window]
        return sums

    def by_risk(self, window: int, categories: Sequence[str]) -> dict[str, float]:
        """What each class of risk made in the period after a close, as fractions of the capital.

        `categories` has the class of each series. Each class moves alone, with no time passing.
        `TIME` is the period with no move, and `CROSS_TERMS` is what they miss of the whole.
        """
        book, own_moves = self.valuation, self.moves[window : window + 1]
        start, moves = book.at(window), book.drivers.of(own_moves)
        gains = {
            category: start.pnl(book.drivers.of(own_moves * np.isin(categories, category)), 0)[0]
            for category in sorted(set(categories))
        }
        gains[TIME] = start.pnl(0 * moves, 1)[0]
        at_old_marks = start.pnl_by_position(moves, 1)[:, 0]
        gains[CROSS_TERMS] = at_old_marks.sum() - sum(gains.values())
        instruments = compress(book.contracts.positions, book.present[window])
        of_marks = (self._gains(window, moves, 1) - at_old_marks)[1:]
        for position, gain in zip(instruments, of_marks, strict=True):
            category = position.security.terms.risk_of_marks
            gains[category] = gains.get(category, 0.0) + gain
        return {category: gain / start.capital for category, gain in gains.items()}
