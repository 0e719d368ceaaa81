"""Payments on a curve, of which bonds, swaps and forwards are made.

A floating coupon is its notional deposited at the start of its period, less that notional at the
end. So every payment is a multiple of one discount factor.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields

import numpy as np
import scipy

from romflow.book.instruments.base import NO_SETTLEMENTS
from romflow.book.instruments.spreads import Spreads
from romflow.book.instruments.underlyings import driver_of
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.instruments.discounting import values_on_moving_spreads
from romkernels.support.arrays import FloatArray, IntArray

BySpread = Callable[[FloatArray], FloatArray]
"""From some securities' spreads to their values at a close, in their own currencies."""


@dataclass(frozen=True)
class Payments:
    """Days are day numbers, or years from the close for a `Leg` that is `rolled`."""

    day: FloatArray
    amount: FloatArray
    deposited: FloatArray
    """The day from which the amount earns the overnight rate. Its own `day` if it is fixed."""

    @classmethod
    def fixed(cls, days: np.ndarray, amounts: np.ndarray) -> Payments:
        return cls(1.0 * days, amounts * np.ones(len(days)), 1.0 * days)

    @classmethod
    def floating(cls, starts: np.ndarray, ends: np.ndarray, notional: float) -> Payments:
        deposits = cls(1.0 * ends, np.full(len(ends), notional), 1.0 * starts)
        return deposits + cls.fixed(ends, np.array(-notional))

    def __add__(self, other: Payments) -> Payments:
        return joined([self, other])


def joined(parts: Sequence[Payments]) -> Payments:
    columns = ([getattr(part, field.name) for part in parts] for field in fields(Payments))
    return Payments(*map(np.concatenate, columns))


@dataclass(frozen=True)
class Leg:
    """One security's payments in one currency."""

    owner: int
    """The security's number among those of its pricer."""
    curve: Curve | None
    currency: int
    """The market's column of its currency, or -1 for the base currency."""
    payments: Payments | Callable[[int], Payments]
    """For a contract that is made anew at each close, a function from that day to its payments."""
    rolled: bool = False
    """Whether its payments keep their distance from each close, as those of a constant maturity."""


class _Group:
    """The legs that share their curve and currency, owner by owner."""

    def __init__(self, legs: Sequence[Leg], columns: IntArray, close: int) -> None:
        self.leg, self.columns = legs[0], columns
        each = [leg.payments(close) if callable(leg.payments) else leg.payments for leg in legs]
        self.payments, counts = joined(each), [len(own.day) for own in each]
        self.owner = np.repeat([leg.owner for leg in legs], counts)
        self.rolled = np.repeat([leg.rolled for leg in legs], counts)


@dataclass(frozen=True)
class _Due:
    """The payments of a group as they stand on one day."""

    amounts: FloatArray
    """With the interest that deposits have earned."""
    years: FloatArray
    """The time until each is paid."""
    times: IntArray
    """Each one's row in `weights`."""
    weights: FloatArray
    """The curve's weights for each distinct time."""


class _HeldGroup:
    """The payments of a group that are still to come at one close.

    `places` has each security's row in the values, or -1 if it is not held.
    """

    def __init__(self, group: _Group, places: IntArray, count: int, close: MarketStates) -> None:
        self.leg, self.close, every = group.leg, close, group.payments
        due = (places[group.owner] >= 0) & (group.rolled | (every.day > close.day))
        self.day, self.amount = every.day[due], every.amount[due]
        self.deposited, self.rolled = every.deposited[due], group.rolled[due]
        self.rows = places[group.owner[due]]
        self.starts = np.searchsorted(self.rows, np.arange(count + 1))
        self.columns, self.quoted = group.columns, ~np.isnan(close.at_close(group.columns))
        if curve := self.leg.curve:
            curve.check(close, self.columns)
        self._due: dict[int, _Due] = {}

    def _years(self, curve: Curve, days: FloatArray, on: int) -> FloatArray:
        """From the day `on` to each of these days. What has fallen due has none left."""
        aged = days - curve.years(self.close.day, np.array(on))
        return np.maximum(np.where(self.rolled, aged, curve.years(on, days)), 0)

    def _growth(self, curve: Curve, on: int) -> FloatArray:
        """What each deposit has grown by: at the real rates up to the close, then at its curve."""
        today, logs = self.close.day, np.zeros(len(self.day))
        if (made := self.deposited < np.minimum(self.day, on)).any():
            since, until = self.deposited[made], np.minimum(self.day[made], on)
            index = curve.overnight.log_index
            past = index(np.array(today)) - index(np.minimum(since, today))
            nodes = curve.nodes(self.close, self.columns)[:, 0]
            first, last = (
                curve.weights(curve.years(today, days), self.quoted) @ nodes
                for days in (np.maximum(since, today), until)
            )
            logs[made] = past + first - last
        return np.exp(logs)

    def _due_on(self, curve: Curve, on: int) -> _Due:
        if on not in self._due:
            times, which = np.unique(self._years(curve, self.deposited, on), return_inverse=True)
            amounts, years = self.amount * self._growth(curve, on), self._years(curve, self.day, on)
            self._due[on] = _Due(amounts, years, which, curve.weights(times, self.quoted))
        return self._due[on]

    def local_value(self, market: MarketStates, on: int, spreads: Spreads) -> FloatArray:
        """Securities by states, in the group's currency."""
        if not (curve := self.leg.curve):
            sums = np.bincount(self.rows, self.amount, len(self.starts) - 1)
            return np.repeat(sums[:, None], len(market), axis=1)
        due = self._due_on(curve, on)
        amounts = due.amounts * np.exp(-spreads.shocked(market)[self.rows] * due.years)
        discounts = due.weights @ curve.nodes(market, self.columns)
        np.exp(discounts, out=discounts)
        if (spreads.column >= 0).any() and (changes := spreads.changes(market)).any():
            return values_on_moving_spreads(
                self.starts, amounts, due.years, due.times, discounts, changes
            )
        shape = len(self.starts) - 1, len(discounts)
        return scipy.sparse.csr_array((amounts, due.times, self.starts), shape) @ discounts

    def on_the_curve(self) -> tuple[FloatArray, FloatArray]:
        """Each payment's value at the close without a spread, and the years until it is paid."""
        assert self.leg.curve
        due = self._due_on(self.leg.curve, self.close.day)
        logs = due.weights @ self.leg.curve.nodes(self.close, self.columns)[:, 0]
        return due.amounts * np.exp(logs)[due.times], due.years


class HeldPayments:
    """One unit each of some securities, as their payments after one close."""

    def __init__(self, groups: Sequence[_HeldGroup], spreads: Spreads) -> None:
        self._groups, self._spreads = [group for group in groups if len(group.day)], spreads
        self._count = len(spreads.at_close)

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values = np.zeros((self._count, len(market)))
        for group in self._groups:
            own = group.local_value(market, on, self._spreads)
            values += market.in_base(own, np.array([group.leg.currency]))
        return values

    def value_by_spread(self) -> BySpread:
        flows = [(group.rows, *group.on_the_curve()) for group in self._groups]

        def value(spreads: FloatArray) -> FloatArray:
            values = np.zeros(self._count)
            for rows, present, years in flows:
                values += np.bincount(rows, present * np.exp(-spreads[rows] * years), self._count)
            return values

        return value


class Ledger:
    """Values `count` securities from their legs, which stand in the order of their owners."""

    def __init__(
        self, legs: Sequence[Leg], count: int, market: MarketData, drivers: Drivers
    ) -> None:
        self._count, self._fixed, self._renewed = count, [], []
        alike: dict[object, list[Leg]] = {}
        for leg in legs:
            key = leg.curve, leg.currency, callable(leg.payments)
            alike.setdefault(key, []).append(leg)
        for own in alike.values():
            factors = own[0].curve.factors if own[0].curve else ()
            columns = drivers.columns(driver_of(market, factor) for factor in factors)
            if callable(own[0].payments):
                self._renewed.append((own, columns))
            else:
                self._fixed.append(_Group(own, columns, 0))

    def at(
        self, numbers: IntArray, close: MarketStates, spreads: Spreads | None = None
    ) -> HeldPayments:
        """The securities at the rising indexes `numbers`, on their curves and these `spreads`."""
        places = np.full(self._count, -1)
        places[numbers] = np.arange(len(numbers))
        groups = [*self._fixed, *(_Group(*each, close.day) for each in self._renewed)]
        wanted = [group for group in groups if (places[group.owner] >= 0).any()]
        held = [_HeldGroup(group, places, len(numbers), close) for group in wanted]
        return HeldPayments(held, spreads or Spreads.none(len(numbers)))
