"""The marks that arrive after a close. Its outcome is valued at them, and its forecast never is."""

from bisect import bisect_right
from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass

import numpy as np

from romflow.book.instruments.base import Fit
from romflow.book.positions import Position
from romflow.book.pricing.contracts import InstrumentPositions, first_close_from
from romflow.market.clock import day_numbers
from romflow.market.states import MarketStates
from romkernels.support.arrays import BoolArray, IntArray


@dataclass(frozen=True)
class _Price:
    price: float
    row: int
    """The close at which it is fitted, which may be before the one on which it is listed."""


class LaterMarks:
    """The dated marks of a book's securities, by the close from which each counts.

    Rows are those of `days`, and `close_at` gives the market on one of them.
    """

    def __init__(
        self,
        contracts: InstrumentPositions,
        days: IntArray,
        close_at: Callable[[int], MarketStates],
    ) -> None:
        self._contracts, self._days, self._close_at = contracts, days, close_at
        by_position = [_prices_by_row(position, days) for position in contracts.positions]
        self._prices = {number: own for number, own in enumerate(by_position) if own}
        self._rows = {number: sorted(own) for number, own in self._prices.items()}
        self._fitted: dict[tuple[int, _Price], Fit] = {}

    def refit(self, fit: Fit, present: BoolArray, start: int, end: int) -> Fit | None:
        """Fit the `present` positions to their last marks after the row `start` and up to `end`.

        A position without such a mark keeps its `fit`. None means that no position has one.
        """
        latest = {}
        for number, rows in self._rows.items():
            place = bisect_right(rows, end) - 1
            if present[number] and place >= 0 and rows[place] > start:
                price, expiry = self._prices[number][rows[place]], self._contracts.specs[number].end
                if expiry is None or self._days[price.row] < expiry:
                    latest[number] = price
        if not latest:
            return None
        self._fit({n: price for n, price in latest.items() if (n, price) not in self._fitted})
        later = deepcopy(fit)
        for number, price in latest.items():
            later[[number]] = self._fitted[number, price]
        return later

    def _fit(self, prices: dict[int, _Price]) -> None:
        for row in {price.row for price in prices.values()}:
            numbers = [number for number, price in prices.items() if price.row == row]
            quoted = np.array([prices[number].price for number in numbers])
            found = self._contracts.fit(np.array(numbers), self._close_at(row), quoted)
            for place, number in enumerate(numbers):
                self._fitted[number, prices[number]] = found[[place]]


def _prices_by_row(position: Position, days: IntArray) -> dict[int, _Price]:
    """Its security's prices by the first close at which each is listed.

    Of several for one close the last to be listed counts, and of those the position's own.
    """
    prices = {}
    for lot in sorted((*position.marked_lots, *position.lots), key=lambda lot: lot.start):
        if lot.mark and lot.mark.date:
            row = max(int(days.searchsorted(day_numbers(lot.mark.date), "right")) - 1, 0)
            prices[max(first_close_from(days, lot.start), row)] = _Price(lot.mark.price, row)
    return prices
