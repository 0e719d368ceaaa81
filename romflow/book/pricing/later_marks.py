"""The marks that arrive after a close. Its outcome is valued at them, and its forecast never is."""

from bisect import bisect_right

import numpy as np

from romflow.book.instruments.base import Fit
from romflow.book.positions import Position
from romflow.book.pricing.valuation import Valuation, market_at
from romflow.market.clock import day_numbers
from romkernels.support.arrays import IntArray


class LaterMarks:
    """The dated marks of a valuation's securities, by the close for which each counts."""

    def __init__(self, valuation: Valuation) -> None:
        self._valuation = valuation
        days = valuation.clock.days[: len(valuation)]
        by_position = [_prices_by_row(position, days) for position in valuation.contracts.positions]
        self._prices = {number: own for number, own in enumerate(by_position) if own}
        self._rows = {number: sorted(own) for number, own in self._prices.items()}
        self._fitted: dict[tuple[int, int], tuple[float, float]] = {}

    def fit(self, close: int, periods: int) -> Fit | None:
        """The fit of a close's positions to their last marks within the next periods.

        A position without such a mark keeps its fit. None means that no position has one.
        """
        latest = {}
        for number, rows in self._rows.items():
            place = bisect_right(rows, close + periods) - 1
            if place >= 0 and rows[place] > close and self._is_priced(number, close, rows[place]):
                latest[number] = rows[place]
        if not latest:
            return None
        for row in set(latest.values()):
            self._fit_at(row, [number for number in latest if latest[number] == row])
        fit = self._valuation.fits.at(close)
        for number, row in latest.items():
            fit.shifts[number], fit.scales[number] = self._fitted[number, row]
        return fit

    def _is_priced(self, number: int, close: int, row: int) -> bool:
        """Whether a position is held at the close, and has not expired by the mark's row."""
        book = self._valuation
        end = book.contracts.specs[number].end
        return bool(book.present[close, number] and (end is None or book.clock.days[row] < end))

    def _fit_at(self, row: int, numbers: list[int]) -> None:
        book = self._valuation
        if not (numbers := [number for number in numbers if (number, row) not in self._fitted]):
            return
        prices = np.array([self._prices[number][row] for number in numbers])
        close = market_at(book.drivers, book.clock, book.levels, row)
        found = book.contracts.fit(np.array(numbers), close, prices)
        for number, shift, scale in zip(numbers, found.shifts, found.scales, strict=True):
            self._fitted[number, row] = shift, scale


def _prices_by_row(position: Position, days: IntArray) -> dict[int, float]:
    """Its security's prices by the last close up to their dates. Its own lots' prices prevail."""
    prices = {}
    for lot in (*position.marked_lots, *position.lots):
        if lot.mark and lot.mark.date:
            day = day_numbers(np.busday_offset(lot.mark.date, 0, roll="backward"))
            if day <= days[-1]:
                row = days.searchsorted(day_numbers(lot.mark.date), "right") - 1
                prices[int(row)] = lot.mark.price
    return prices
