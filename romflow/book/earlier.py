"""The positions of an earlier day on record, brought into today's market data."""

import json
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date, timedelta
from fractions import Fraction
from math import isclose, log, prod
from typing import Any, cast

import numpy as np
import pandas as pd

from romflow.book.book import Book, value_portfolio
from romflow.book.firm import Firm
from romflow.book.instruments.base import Instrument
from romflow.book.positions import Lot, Position
from romflow.book.recorded import RecordedPortfolio, RecordedPosition, last_quotes
from romflow.config.series import Series
from romflow.market.requirements import requirements_of
from romflow.readers.holdings.reading import Holdings, positions
from romflow.registration import INSTRUMENT_TYPES
from romflow.securities.security import Security
from romkernels.errors import InputError

# An outcome needs no model, and must not depend on how much history the files still have.
_WINDOW_OF_AN_OUTCOME = 20
# A smaller change to a series' whole history is taken for a dividend, which changes no quantity.
_SMALLEST_SPLIT = 1.15
_ROUNDING_OF_QUOTES = 0.01

MarksBySecurity = Mapping[tuple[str, str], Sequence[Lot]]
"""Each mark as a lot that starts on the date of its listing, by the security's `price_key`."""


class EarlierHoldings:
    """A recorded portfolio in the units that its series have today.

    Attributes:
        splits: The ratio of each series whose history has been adjusted for a split since.
        inferred: Those of the series for which the config declares no such split.
        unpriced: The positions that are left out, because their series have ended or are gone.
        shares: The other shares and cash by name, with quantities that follow the splits.
        instruments: The other instruments, each with its recorded mark.
    """

    def __init__(self, firm: Firm, name: str, recorded: RecordedPortfolio) -> None:
        self.firm, self.name, self.recorded = firm, name, recorded
        self.splits = _splits_since(firm, recorded)
        self.inferred = [
            name
            for name, ratio in self.splits.items()
            if ratio != _declared_ratio(firm, name, recorded.as_of)
        ]
        self._lacking = _without_recent_quotes(firm)
        self.unpriced: list[str] = []
        self.shares: dict[str, RecordedPosition] = {}
        self.instruments: list[Position] = []
        for line in recorded.positions:
            if line.is_instrument:
                self._add_instrument(line)
            else:
                self._add_share(line)

    def _is_priced(self, series: str) -> bool:
        return series in self.firm.inputs.quotes.kinds and series not in self._lacking

    def _add_share(self, line: RecordedPosition) -> None:
        if not (self._is_priced(line.position) or self.firm.is_cash(line.position)):
            self.unpriced.append(line.position)
            return
        ratio = self.splits.get(line.position, 1.0)
        size = line.size * ratio if self.recorded.measure == "quantity" else line.size
        self.shares[line.position] = line._replace(size=size, quantity=line.quantity * ratio)

    def _add_instrument(self, line: RecordedPosition) -> None:
        if line.instrument_table not in INSTRUMENT_TYPES:
            raise InputError(f"the plug-in for '{line.position}' is not installed.")
        settings, terms = self.firm.config.market, json.loads(str(line.terms))
        if mark := line.dated_mark:
            terms["price"] = mark.price
        entry = cast(Instrument, INSTRUMENT_TYPES[str(line.instrument_table)].parse(terms))
        if not all(map(self._is_priced, requirements_of(settings, [entry]).series)):
            self.unpriced.append(line.position)
            return
        if line.series in self.splits:
            day = self.recorded.as_of.date() + timedelta(days=1)
            split = {line.series: Series(splits={day: self.splits[line.series]})}
            entry = entry.after_splits(replace(settings, series=split))
        mark = mark and replace(mark, price=entry.market_price or mark.price)
        position = Position(Security.of(entry), {}, [], name=line.position)
        self.instruments.append(position.held_throughout(line.size, mark))

    def outcome_book(self, later: MarksBySecurity, until: date | None = None) -> Book:
        """These positions at each close from their own on, with the `later` marks.

        It ends with the firm's market data, or `until` a later date.
        """
        config = self.firm.config
        window, end = min(config.window, _WINDOW_OF_AN_OUTCOME), until or config.as_of
        parent = self._at_recorded_prices()
        firm = self._firm_with_marks(later, parent=parent, window=window, factors=None, as_of=end)
        closes = max(int((firm.market.quotes.index >= self.recorded.as_of).sum()), 1)
        return value_portfolio(firm, firm.portfolios[self.name], closes)

    def _at_recorded_prices(self) -> Firm:
        """The firm, with each series that a proxy lends at its recorded price up to that day.

        Such a series ends at today's price in the holdings, so the outcome is from mark to mark.
        """
        values, day, prices = self.firm.inputs.quotes.values, self.recorded.as_of, {}
        for name in self.firm.proxies.synthetic & self.shares.keys():
            ratio = self.shares[name].quote / values[name].asof(day)
            if np.isfinite(ratio) and not isclose(ratio, 1):
                prices[name] = values[name] * np.where(values.index <= day, ratio, 1.0)
        return self.firm.with_prices(prices) if prices else self.firm

    def forecast_book(self, later: MarksBySecurity, closes: int) -> Book:
        """These positions at the last `closes`, with the whole windows that a model needs."""
        firm = self._firm_with_marks(later)
        return value_portfolio(firm, firm.portfolios[self.name], closes)

    def _firm_with_marks(self, later: MarksBySecurity, **settings: Any) -> Firm:
        sizes, day = {n: line.size for n, line in self.shares.items()}, self.recorded.as_of.date()
        instruments = [with_later_marks(each, later, day) for each in self.instruments]
        return self.firm_with(sizes, instruments, self.recorded.capital, **settings)

    def firm_with(
        self,
        sizes: Mapping[str, float],
        instruments: Sequence[Position],
        capital: float,
        parent: Firm | None = None,
        **settings: Any,
    ) -> Firm:
        """A firm whose one portfolio has these sizes of the `shares`, and these instruments."""
        currencies = [self.shares[name].currency for name in sizes]
        rows = positions(sizes.keys(), sizes.values(), currency=currencies)
        # No rows would mean equal weights.
        holdings = Holdings(rows if sizes else positions(["cash"], [0.0]), self.recorded.measure)
        stated = None if np.isnan(capital) else capital
        return (parent or self.firm).for_portfolio(
            self.name, holdings, instruments, stated, **settings
        )


def marks_by_security(firm: Firm, name: str, days: Iterable[RecordedPortfolio]) -> MarksBySecurity:
    """The marks of these recorded `days`, and the dated ones in a portfolio's holdings."""
    lots: dict[tuple[str, str], list[Lot]] = {}
    for position in firm.portfolios[name].instruments:
        dated = [lot for lot in position.lots if lot.mark and lot.mark.date]
        lots.setdefault(position.security.price_key, []).extend(dated)
    for day in days:
        marked = replace(day, positions=[line for line in day.positions if line.dated_mark])
        for position in EarlierHoldings(firm, name, marked).instruments if marked.positions else []:
            lot = Lot(0.0, day.as_of.date(), mark=position.lots[0].mark)
            lots.setdefault(position.security.price_key, []).append(lot)
    return lots


def with_later_marks(position: Position, later: MarksBySecurity, after: date) -> Position:
    """A copy of a position that also knows the marks which were listed after a date."""
    lots = [lot for lot in later.get(position.security.price_key, []) if lot.start > after]
    return replace(position, marked_lots=[*position.marked_lots, *lots])


def _without_recent_quotes(firm: Firm) -> set[str]:
    """The series that have no quote in the last `max_fill` periods."""
    quotes = firm.inputs.quotes.values
    stop = quotes.index.get_loc(firm.market.quotes.index[-1]) + 1
    recent = quotes.iloc[max(stop - firm.config.data.max_fill - 1, 0) : stop]
    return set(quotes.columns[np.isnan(recent.to_numpy()).all(axis=0)])


def _splits_since(firm: Firm, recorded: RecordedPortfolio) -> dict[str, float]:
    """A series has split if both its recorded quotes have changed by one large or declared ratio.

    A corrected price changes only one of them.
    """
    known = firm.inputs.quotes.kinds.keys() - firm.proxies.synthetic
    lines = {
        line.series: line for line in recorded.positions if line.series and line.series in known
    }
    splits = {}
    for name, (quote, previous) in last_quotes(firm, list(lines), recorded.as_of).items():
        line = lines[name]
        if quote == line.quote or not all(q > 0 for q in (quote, previous, line.quote)):
            continue
        ratio = line.quote / quote
        if not isclose(ratio, line.previous_quote / previous, rel_tol=_ROUNDING_OF_QUOTES):
            continue
        stated = _declared_ratio(firm, name, recorded.as_of)
        if stated != 1 and isclose(ratio, stated, rel_tol=_ROUNDING_OF_QUOTES):
            splits[name] = stated
        elif abs(log(ratio)) > log(_SMALLEST_SPLIT):
            splits[name] = _nearest_simple_ratio(ratio)
    return splits


def _declared_ratio(firm: Firm, series: str, since: pd.Timestamp) -> float:
    declared = firm.config.market.of(series).splits
    return prod(ratio for day, ratio in declared.items() if pd.Timestamp(day) > since)


def _nearest_simple_ratio(ratio: float) -> float:
    """Such as 3 for 2, if that is within the rounding of the quotes."""
    if ratio < 1:
        return 1 / _nearest_simple_ratio(1 / ratio)
    simple = float(Fraction(ratio).limit_denominator(5))
    return simple if isclose(simple, ratio, rel_tol=_ROUNDING_OF_QUOTES) else ratio
