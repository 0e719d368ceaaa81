"""What the positions of the days on record went on to make."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.earlier import EarlierHoldings, LaterLots, later_lots
from romflow.book.recorded import RecordedPortfolio
from romflow.findings import Finding, listed
from romflow.formats import day as written
from romflow.measures.record.days import Record, RecordedDay
from romkernels.errors import InputError


class Outcome(NamedTuple):
    """A row of the record's outcomes. Its first three fields name the day, as in `RecordedDay`."""

    day_run: str | None
    day_portfolio: str | None
    as_of: pd.Timestamp
    horizon: int
    date: pd.Timestamp
    pnl: float
    """A fraction of that day's capital."""


@dataclass(frozen=True)
class Revalued:
    """An earlier day's positions, and their book from that day on."""

    holdings: EarlierHoldings
    book: Book


class Settlement:
    """Values recorded positions at later closes, in the market data of today's `book`."""

    def __init__(self, book: Book, today: RecordedPortfolio, record: Record) -> None:
        self._book, self._today, self._record = book, today, record
        self._revalued: dict[tuple[str | None, pd.Timestamp], Revalued | None] = {}
        self.findings: list[Finding] = []

    @cached_property
    def marks(self) -> LaterLots:
        """Today's marks, and those of any later days on record."""
        later = (day.holdings for day in self._record.later if day.holdings)
        return later_lots(self._book.firm, self._book.name, [self._today, *later])

    def revalue(self, day: RecordedDay, until: pd.Timestamp | None = None) -> Revalued | None:
        """None, with a warning, if today's data cannot value a day's positions."""
        if (key := (day.run_id, day.as_of)) not in self._revalued:
            self._revalued[key] = None
            if day.holdings:
                try:
                    holdings = EarlierHoldings(self._book.firm, self._book.name, day.holdings)
                    book = holdings.outcome_book(self.marks, until and until.date())
                except InputError as error:
                    self._warn("no-outcome", day, f"cannot be valued today: {error}")
                else:
                    self._revalued[key] = Revalued(holdings, book)
                    self._remark(day, holdings)
        return self._revalued[key]

    def outcomes(self) -> list[Outcome]:
        """The outcomes that are due. A past day that is run again gets its own at once."""
        found: list[Outcome] = []
        for day in self._record.unsettled:
            found += self._of(day)
        if later := self._record.later:
            horizons = sorted({1, self._book.config.horizon})
            own = RecordedDay(self._today.as_of, holdings=self._today, due=horizons)
            found += self._of(own, later[-1].as_of)
        return found

    def _of(self, day: RecordedDay, until: pd.Timestamp | None = None) -> Iterator[Outcome]:
        if day.holdings:
            if revalued := self.revalue(day, until):
                yield from outcomes_in(revalued.book, day)
        elif self._book.firm.portfolios[self._book.name].has_dates:
            closes = int((self._book.market.quotes.index >= day.as_of).sum())
            yield from outcomes_in(self._book.reaching_back(closes, as_held=True), day)

    def _remark(self, day: RecordedDay, holdings: EarlierHoldings) -> None:
        if holdings.unpriced:
            text = (
                f"include {listed(holdings.unpriced)}, for which there are no prices now. Their "
                "outcome leaves that out. Keep a series in the data for a day after its sale."
            )
            self._warn("outcome-incomplete", day, text)
        config = self._book.config
        for name, ratio in holdings.splits.items():
            if not config.market.of(name).splits:
                text = (
                    f"are taken to have split {ratio:.4g} for 1 in '{name}', because its earlier "
                    "prices have been divided by that since."
                )
                self._warn("split-inferred", day, text)

    def _warn(self, rule: str, day: RecordedDay, text: str) -> None:
        message = f"The positions of {written(day.as_of)} {text}"
        self.findings.append(Finding("record", rule, "warning", message, 1, self._book.name))


def outcomes_in(book: Book, day: RecordedDay) -> Iterator[Outcome]:
    """A day's outcomes that are `due`, as far as a book of its positions has them."""
    closes = pd.DatetimeIndex(book.windows.as_of)
    if day.as_of not in closes:
        return
    row = closes.get_loc(day.as_of)
    for horizon in day.due:
        if not np.isnan(pnl := book.outcomes(horizon)[row]):
            yield Outcome(day.run_id, day.portfolio, day.as_of, horizon, closes[row + horizon], pnl)
