"""Make each position worth its mark, on every date that has one.

A lot is fitted to the price that was listed with it, at that price's close. A lot without a price
takes the latest that is known for its security. Until the next mark it keeps the spread or the
volatility that the fit gave.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from itertools import compress

import numpy as np
import pandas as pd

from romflow.book.instruments.base import Fit
from romflow.book.positions import Lot, when_known
from romflow.book.pricing.contracts import InstrumentPositions, first_close_from
from romflow.findings import Finding, listed
from romflow.market.clock import day_numbers
from romflow.market.states import MarketStates
from romflow.securities.marks import Mark
from romkernels.support.arrays import BoolArray, IntArray

_UNMARKED = 0
_TERMS_CHANGED = (
    "its terms change, so it counts as a new security. That day's outcome values the old one by "
    "the model, and not at the new price."
)
_MARK_LOST = (
    "it has no price, and the one that is listed under its name is for other terms. The model "
    "prices it. Give it a price."
)


@dataclass(frozen=True)
class MarkFits:
    """The fit of each position at each close."""

    places: IntArray
    """For each close and position, the index of its fit in `table`. 0 means no mark."""
    table: Fit
    """The first element is for a position without a mark."""

    def __getitem__(self, closes: slice) -> "MarkFits":
        return replace(self, places=self.places[closes])

    def at(self, close: int) -> Fit:
        return self.table[self.places[close]]


@dataclass(frozen=True)
class _Use:
    """One mark, as one position uses it."""

    position: int
    mark: Mark
    row: int
    """The close at which it is fitted."""
    carried: bool
    """Whether it was listed on an earlier date than the lot that uses it."""


class Marking:
    """Chooses and fits the marks of the positions that are `present` at the closes of `dates`."""

    def __init__(
        self,
        contracts: InstrumentPositions,
        present: BoolArray,
        dates: pd.DatetimeIndex,
        close_at: Callable[[int], MarketStates],
    ) -> None:
        self._contracts, self._present, self._dates = contracts, present, dates
        self._days = day_numbers(dates)
        self._uses: list[_Use] = []
        self._places = np.zeros(present.shape, np.int64)
        for number in np.flatnonzero(present.any(axis=0)).tolist():
            if contracts.positions[number].marked_lots:
                self._choose(number)
        self.fits = MarkFits(self._places, self._fit(close_at))

    def _choose(self, number: int) -> None:
        position, days = self._contracts.positions[number], self._days
        known = sorted(position.marked_lots, key=when_known)
        starts = [first_close_from(days, lot.start) for lot in known]
        for lot in position.lots:
            rows = self._contracts.rows_of(number, lot, days)
            if not self._present[rows, number].any():
                continue
            if lot.mark:
                self._use(number, lot, rows, carried=False)
                continue
            for source, start, stop in zip(known, starts, [*starts[1:], len(days)], strict=True):
                own = slice(max(start, rows.start), min(stop, rows.stop))
                if self._present[own, number].any():
                    self._use(number, source, own, carried=source.end <= lot.start)

    def _use(self, number: int, source: Lot, rows: slice, carried: bool) -> None:
        """Record that a position uses the mark of the lot `source` on these rows.

        It is fitted at the mark's date, or at the lot's last close if that is earlier.
        """
        assert source.mark
        row = self._contracts.rows_of(number, source, self._days).stop - 1
        if source.mark.date:
            row = min(row, self._dates.searchsorted(pd.Timestamp(source.mark.date), "right") - 1)
        self._uses.append(_Use(number, source.mark, max(row, 0), carried))
        self._places[rows, number] = len(self._uses)

    def _fit(self, close_at: Callable[[int], MarketStates]) -> Fit:
        table = Fit.unmarked(len(self._uses) + 1)
        # A pricer takes each position once, so two marks of one position and close go apart.
        batches: dict[tuple[int, int], dict[int, int]] = {}
        for place, use in enumerate(self._uses, 1):
            turn = 0
            while use.position in batches.setdefault((use.row, turn), {}):
                turn += 1
            batches[use.row, turn][use.position] = place
        for (row, _), batch in batches.items():
            places = list(batch.values())
            prices = np.array([self._uses[place - 1].mark.price for place in places])
            table[places] = self._contracts.fit(np.array(list(batch)), close_at(row), prices)
        return table

    def findings(self) -> list[Finding]:
        """Warnings on the marks behind today's figures."""
        names: dict[tuple[str, str], list[str]] = {}
        for place in self._places[-1][self._present[-1]].tolist():
            if place != _UNMARKED:
                use = self._uses[place - 1]
                for cause in self._causes(use, self.fits.table.scales[place]):
                    names.setdefault(cause, []).append(self._contracts.names[use.position])
        if unmarked := self._no_longer_marked():
            names["mark-lost", _MARK_LOST] = unmarked
        findings = [
            Finding("book", rule, "warning", f"{listed(own)}: {text}", len(own)).about(own)
            for (rule, text), own in names.items()
        ]
        if changed := self._changed_terms():
            message = f"{listed(changed)}: {_TERMS_CHANGED}"
            findings.append(Finding("book", "terms-changed", "warning", message, today=False))
        return findings

    def _changed_terms(self) -> list[str]:
        """The names that pass overnight from one priced security to another, with the dates."""
        ended: dict[tuple[str, date], set[object]] = {}
        begun: dict[tuple[str, date], set[object]] = {}
        for position in self._contracts.positions:
            security = position.security
            for lot in (lot for lot in position.lots if lot.mark):
                ended.setdefault((security.id, lot.end), set()).add(security.price_key)
                begun.setdefault((security.id, lot.start), set()).add(security.price_key)
        return [
            f"{name} on {day}"
            for (name, day), keys in sorted(begun.items())
            if day <= self._dates[-1].date() and keys.isdisjoint(ended.get((name, day), keys))
        ]

    def _no_longer_marked(self) -> list[str]:
        """Today's positions without a price, whose name had one under other terms."""
        positions, today = self._contracts.positions, self._dates[-1].date()
        priced = {
            each.security.id
            for each in positions
            if each.is_identified and each.is_marked_by(today)
        }
        unmarked = compress(positions, self._present[-1] & (self._places[-1] == _UNMARKED))
        return [each.name for each in unmarked if each.security.id in priced]

    def _causes(self, use: _Use, scale: float) -> list[tuple[str, str]]:
        causes, close, dated = [], self._dates[use.row].date(), use.mark.date
        if dated and (dated < close or self._is_after_the_last_close(dated)):
            text = (
                f"its price is of {dated}, outside the dates of this run, and is taken to be that "
                f"of {close}. Give a price of one of those dates."
            )
            causes.append(("mark-date", text))
        if doubt := self._contracts.positions[use.position].security.terms.price_warning(
            use.mark.price
        ):
            causes.append(("mark-unit", doubt))
        if use.carried:
            text = f"it has no price of today, and keeps what its price of {close} implied."
            causes.append(("mark-carried", text))
        if abs(scale - 1) > 1e-6:
            text = (
                "its model cannot give its price, so its value and its risk are scaled to that "
                "price. Check that the price is of the same time as the market data."
            )
            causes.append(("mark-scaled", text))
        return causes

    def _is_after_the_last_close(self, day: date) -> bool:
        """A price of a Saturday or a Sunday is Friday's."""
        return bool(np.busday_offset(day, 0, roll="backward") > self._dates[-1].date())
