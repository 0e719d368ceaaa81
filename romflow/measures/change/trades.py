"""What was bought, sold, opened, closed and expired between an earlier day and today."""

from math import isclose, isnan
from typing import NamedTuple

import numpy as np

from romflow.book.book import Book, value_portfolio
from romflow.book.positions import Position
from romflow.book.recorded import RecordedPortfolio, RecordedPosition, instruments_held
from romflow.measures.record.outcomes import Revalued

EXPIRED = "expired"
# Amounts and weights in a file are rounded, so the quantities that they imply are too.
_ROUNDING = 1e-4


class PositionChange(NamedTuple):
    position: str
    type: str
    action: str
    measure: str
    """What `before` and `after` are: a weight, an amount or a quantity."""
    before: float
    after: float


class PositionChanges:
    """Compares an earlier day's positions with those of today's `book`.

    Attributes:
        rows: A row for each position that changed. Under one name, a contract that replaces
            another gives two.
        renamed: Today's name for each earlier position that has another, as after a split.
        unpriced: The earlier positions that have no prices now. They count as closed.
    """

    def __init__(self, earlier: Revalued, book: Book, today: RecordedPortfolio) -> None:
        self._earlier, self._book, self._today = earlier, book, today
        self.rows: list[PositionChange] = []
        self.renamed: dict[str, str] = {}
        self._sizes: dict[str, float] = {}
        self._instruments: list[Position] = []
        self._compare_shares()
        self._compare_instruments()
        then = {line.position: line for line in earlier.holdings.recorded.positions}
        self.unpriced = earlier.holdings.unpriced
        for line in (then[name] for name in self.unpriced):
            measure, size = earlier.holdings.recorded.measure, line.size
            if line.is_instrument:
                measure, size = "quantity", line.quantity
            self._add(line.position, line.type, measure, size, 0.0)

    @property
    def traded(self) -> set[str]:
        return {row.position for row in self.rows if row.action != EXPIRED}

    def book_without_trades(self) -> Book:
        """The earlier quantities in today's market, at today's marks and with today's capital."""
        capital, earlier = self._today.capital, self._earlier.holdings
        if isnan(capital) and earlier.recorded.measure != "weight":
            capital = earlier.recorded.capital
        firm = earlier.firm_with(self._sizes, self._instruments, capital)
        return value_portfolio(firm, firm.portfolios[self._book.name], 1)

    def _add(self, name: str, kind: str, measure: str, before: float, after: float) -> None:
        action = "bought" if after > before else "sold"
        if not (before and after):
            action = "closed" if before else "opened"
        self.rows.append(PositionChange(name, kind, action, measure, before, after))

    def _compare_shares(self) -> None:
        recorded, measure = self._earlier.holdings.recorded, self._today.measure
        now = {line.position: line for line in self._today.positions if not line.is_instrument}
        drift = self._drift_of_weights() if recorded.measure == "weight" else 1.0
        for name, then in self._earlier.holdings.shares.items():
            self._sizes[name] = then.size
            if not (line := now.pop(name, None)):
                self._add(name, then.type, recorded.measure, then.size, 0.0)
                continue
            before = self._size_without_a_trade(then, line, drift)
            if before != line.size:
                self._add(name, line.type, measure, before, line.size)
            elif recorded.measure == measure:
                self._sizes[name] = line.size
        for name, line in now.items():
            self._add(name, line.type, measure, 0.0, line.size)

    def _drift_of_weights(self) -> float:
        """The factor on the quantities that weights imply, if they only follow the prices."""
        book = self._earlier.book
        recorded = self._earlier.holdings.recorded
        capitals = np.nan_to_num([self._today.capital, recorded.capital], nan=1.0)
        periods = int((book.windows.as_of > recorded.as_of).sum())
        first = len(book.windows) - 1 - periods
        growth = book.realised.held_still(first, periods) if periods and first >= 0 else 0.0
        return float(capitals[0] / capitals[1] / (1 + growth))

    def _size_without_a_trade(
        self, then: RecordedPosition, now: RecordedPosition, drift: float
    ) -> float:
        """In today's measure. A weight or an amount that is unchanged counts as not traded."""
        measures = {self._earlier.holdings.recorded.measure, self._today.measure}
        if len(measures) == 1 and isclose(then.size, now.size, rel_tol=1e-12):
            return now.size
        if measures == {"quantity"} or isnan(then.quantity) or isnan(now.quantity):
            return then.size
        if isclose(then.quantity * drift, now.quantity, rel_tol=_ROUNDING):
            return now.size
        return now.size * then.quantity * drift / now.quantity

    def _compare_instruments(self) -> None:
        day = self._today.as_of.date()
        alive = {position.name for position in instruments_held(self._earlier.book)}
        now = {(each.name, each.security.price_key): each for each in instruments_held(self._book)}
        for then in self._earlier.holdings.instruments:
            terms, kind = then.security.terms, then.security.type
            before = then.lots[0].quantity
            if position := _take(now, then):
                if position.name != then.name:
                    self.renamed[then.name] = position.name
                lot, own = position.lot_on(day), position.security.terms
                after = lot.quantity if lot else 0.0
                # After a split, the same holding may be listed as more options on fewer shares.
                before *= own.units_for(terms)
                if isclose(before, after, rel_tol=1e-9):
                    before = after
                else:
                    self._add(position.name, kind, "quantity", before * own.size, after * own.size)
                self._instruments.append(position.held_throughout(before, position.mark_on(day)))
            elif then.name in alive:
                self._add(then.name, kind, "quantity", before * terms.size, 0.0)
                self._instruments.append(then)
            else:
                self.rows.append(
                    PositionChange(then.name, kind, EXPIRED, "quantity", before * terms.size, 0)
                )
        for position in now.values():
            lot = position.lot_on(day)
            size = lot.quantity * position.security.terms.size if lot else 0.0
            self._add(position.name, position.security.type, "quantity", 0.0, size)


def _take(now: dict[tuple[str, tuple[str, str]], Position], then: Position) -> Position | None:
    """Remove and return today's position in the same security, by preference of the same name."""
    security = then.security.price_key
    same = (then.name, security) if (then.name, security) in now else None
    key = same or next((key for key in now if key[1] == security), None)
    return now.pop(key) if key else None
