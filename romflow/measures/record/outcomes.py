"""What the positions of the days on record went on to make."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.earlier import EarlierHoldings, MarksBySecurity, marks_by_security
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
    provisional: bool
    """Whether it rests on a price that was carried forward. Later runs then find it again."""


@dataclass(frozen=True)
class Revalued:
    """An earlier day's positions, and their book from that day on."""

    holdings: EarlierHoldings
    book: Book


class LaterValuation:
    """Values recorded positions at later closes, in the market data of today's `book`."""

    def __init__(self, book: Book, today: RecordedPortfolio, record: Record) -> None:
        self._book, self._today, self._record = book, today, record
        self._revalued: dict[tuple[object, ...], Revalued | None] = {}
        self._cause = "The prices lack their close or the next one."
        self.findings: list[Finding] = []

    @cached_property
    def marks(self) -> MarksBySecurity:
        """Today's marks, and those of the other days on which an outcome ends."""
        days = (day.holdings for day in (*self._record.ends, *self._record.later) if day.holdings)
        return marks_by_security(self._book.firm, self._book.name, [self._today, *days])

    def revalue(self, day: RecordedDay, until: pd.Timestamp | None = None) -> Revalued | None:
        """None if the day has no positions on record, or today's data cannot value them."""
        if (key := (day.run_id, day.as_of, until)) not in self._revalued:
            self._revalued[key] = None
            if day.holdings:
                try:
                    holdings = EarlierHoldings(self._book.firm, self._book.name, day.holdings)
                    book = holdings.outcome_book(self.marks, until and until.date())
                except InputError as error:
                    self._cause = str(error)
                else:
                    self._revalued[key] = Revalued(holdings, book)
                    self._remark(day, holdings, book)
        return self._revalued[key]

    def outcomes(self) -> list[Outcome]:
        """The outcomes that are due. A past day that is run again gets its own at once."""
        later = self._record.later
        # A past day that is run lies within the longer outcomes of the days before it.
        until = later[-1].as_of if later else None
        by_day = [
            (day, list(self._of(day, until if max(day.due) > 1 else None)))
            for day in self._record.awaiting_outcome
        ]
        if later and self._today.positions and not self._record.is_closed:
            horizons = sorted({1, self._book.config.horizon})
            own = RecordedDay(self._today.as_of, holdings=self._today, due=horizons)
            by_day.append((own, list(self._of(own, until))))
        lacking = [
            day.as_of
            for day, own in by_day
            if day.holdings and 1 in day.due and 1 not in day.provisional and not own
        ]
        if lacking:
            message = (
                f"The record has no outcome for the positions of {listed(map(written, lacking))}, "
                f"so an exception may be missing. Later runs try again. {self._cause}"
            )
            self.findings.append(self._warning("no-outcome", message))
        return [
            outcome
            for day, own in by_day
            for outcome in own
            if not (outcome.provisional and outcome.pnl == day.provisional.get(outcome.horizon))
        ]

    def _of(self, day: RecordedDay, until: pd.Timestamp | None = None) -> Iterator[Outcome]:
        if day.holdings:
            if revalued := self.revalue(day, until):
                if revalued.holdings.unpriced:
                    # An outcome that had a position's price is not replaced by one that lacks it.
                    day = replace(day, due=[h for h in day.due if h not in day.provisional])
                yield from outcomes_in(revalued.book, day)
        elif self._book.firm.portfolios[self._book.name].has_dates:
            closes = int((self._book.market.quotes.index >= day.as_of).sum())
            yield from outcomes_in(self._book.with_history(closes, as_held=True), day)

    def _remark(self, day: RecordedDay, holdings: EarlierHoldings, book: Book) -> None:
        subject = f"The positions of {written(day.as_of)}"
        sold = [] if day.provisional else self._sold_without_a_price(day, book)
        if unpriced := [*holdings.unpriced, *sold]:
            message = (
                f"{subject} include {listed(unpriced)}, with no price at the next close. Their "
                "outcome leaves that out unless it arrives. Keep a series in the data for a day "
                "after its sale."
            )
            self.findings.append(self._warning("outcome-incomplete", message))
        for name in holdings.inferred:
            message = (
                f"{subject} are taken to have split {holdings.splits[name]:.4g} for 1 in '{name}', "
                "because its earlier prices have been divided by that since."
            )
            self.findings.append(self._warning("split-inferred", message))

    def _sold_without_a_price(self, day: RecordedDay, book: Book) -> list[str]:
        """A price that is missing for a position which is still held has its own warning."""
        assert day.holdings
        row = int(book.panel.dates.searchsorted(day.as_of, "right"))
        held = {line.series for line in self._today.positions}
        sold = [line for line in day.holdings.positions if line.series not in held]
        sold = [line for line in sold if line.series in book.market.factors]
        filled = book.panel.take("filled", [str(line.series) for line in sold], slice(row, row + 1))
        return [line.position for n, line in enumerate(sold) if filled[:, n].any()]

    def _warning(self, rule: str, message: str) -> Finding:
        return Finding("record", rule, "warning", message, 1, self._book.name)


def outcomes_in(book: Book, day: RecordedDay) -> Iterator[Outcome]:
    """A day's outcomes that are `due`, as far as a book of its positions has them."""
    closes = pd.DatetimeIndex(book.windows.as_of)
    if day.as_of not in closes:
        return
    row = closes.get_loc(day.as_of)
    for horizon in day.due:
        if not np.isnan(pnl := book.outcomes(horizon)[row]):
            end, waits = closes[row + horizon], lacking_prices(book, horizon)[row]
            yield Outcome(day.run_id, day.portfolio, day.as_of, horizon, end, pnl, bool(waits))


def lacking_prices(book: Book, horizon: int) -> np.ndarray:
    """For each window, whether a series has no price at its close or at one within the horizon."""
    rows = slice(-len(book.windows), None)
    lacking = book.panel.take("filled", book.drivers.inputs, rows).any(axis=1)
    return np.convolve(lacking, np.ones(horizon + 1))[horizon:] > 0
