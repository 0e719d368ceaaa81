"""Payments on a curve, of which bonds, swaps and forwards are made.

A floating coupon is its notional deposited at the start of its period, less that notional at the
end. So every payment is a multiple of one discount factor.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import scipy

from romflow.book.instruments.base import NO_SETTLEMENTS
from romflow.book.instruments.underlyings import driver_of
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray, IntArray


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
    spread: int = -1
    """The market's column of its series of spreads, or -1 for none."""
    fixed_spread: float = 0.0
    has_credit: bool = False
    """Whether a shock to credit reaches its fixed spread."""


class _Group:
    """The legs that share their curve, currency and spread series, owner by owner."""

    def __init__(self, legs: Sequence[Leg], columns: IntArray, close: int) -> None:
        self.leg, self.columns = legs[0], columns
        each = [leg.payments(close) if callable(leg.payments) else leg.payments for leg in legs]
        self.payments, counts = joined(each), [len(own.day) for own in each]
        self.owner, self.rolled, self.fixed_spread, self.has_credit = (
            np.repeat([getattr(leg, name) for leg in legs], counts)
            for name in ("owner", "rolled", "fixed_spread", "has_credit")
        )


class _HeldGroup:
    """The payments of a group that are still to come at one close.

    `places` has each security's row in the values, or -1 if it is not held. `spreads` are by row.
    """

    def __init__(
        self, group: _Group, places: IntArray, spreads: FloatArray, close: MarketStates
    ) -> None:
        self.leg, self.close, every = group.leg, close, group.payments
        due = (places[group.owner] >= 0) & (group.rolled | (every.day > close.day))
        self.day, self.amount = every.day[due], every.amount[due]
        self.deposited = every.deposited[due]
        rows = places[group.owner[due]]
        self.rolled, self.credit = group.rolled[due], group.has_credit[due]
        self.spread = np.where(np.isnan(spreads[rows]), group.fixed_spread[due], spreads[rows])
        self.starts = np.searchsorted(rows, np.arange(len(spreads) + 1))
        self.columns, self.quoted = group.columns, ~np.isnan(close.at_close(group.columns))
        if curve := self.leg.curve:
            curve.check(close, self.columns)
        self._prepared: dict[tuple[int, float], tuple[Any, FloatArray, FloatArray]] = {}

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

    def _prepare(self, curve: Curve, on: int, shock: float) -> tuple[Any, FloatArray, FloatArray]:
        """Owners by distinct payments, with those payments' curve weights and years of spread."""
        left = self._years(curve, self.day, on)
        keys = self._years(curve, self.deposited, on) + 1j * left * (self.leg.spread >= 0)
        times, which = np.unique(keys, return_inverse=True)
        spread = self.spread + shock * self.credit
        amounts = self.amount * self._growth(curve, on) * np.exp(-spread * left)
        flows = scipy.sparse.csr_array(
            (amounts, which, self.starts), (len(self.starts) - 1, len(times))
        )
        return flows, curve.weights(times.real, self.quoted), times.imag

    def local_value(self, market: MarketStates, on: int) -> FloatArray:
        """Securities by states, in the group's currency."""
        leg = self.leg
        if curve := leg.curve:
            if (key := (on, market.fixed.credit)) not in self._prepared:
                self._prepared[key] = self._prepare(curve, *key)
            flows, weights, years = self._prepared[key]
            nodes = curve.nodes(market, self.columns)
            if leg.spread >= 0:
                weights = np.column_stack([weights, -years])
                nodes = np.vstack([nodes, market.level(np.array([leg.spread]))])
            logs = weights @ nodes
            values = flows @ np.exp(logs, out=logs)
        else:
            sums = np.diff(np.r_[0, self.amount.cumsum()][self.starts])
            values = np.repeat(sums[:, None], len(market), axis=1)
        return values


class HeldPayments:
    """One unit each of some securities, as their payments after one close."""

    def __init__(self, groups: Sequence[_HeldGroup], count: int) -> None:
        self._groups, self._count = [group for group in groups if len(group.day)], count

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values = np.zeros((self._count, len(market)))
        for group in self._groups:
            values += market.in_base(group.local_value(market, on), np.array([group.leg.currency]))
        return values

    def local_value(self, close: MarketStates, on: int) -> FloatArray:
        """Each security's value at the close, in its own currency."""
        values = np.zeros(self._count)
        for group in self._groups:
            values += group.local_value(close, on)[:, 0]
        return values


class Ledger:
    """Prices `count` securities from their legs, which stand in the order of their owners."""

    def __init__(
        self, legs: Sequence[Leg], count: int, market: MarketData, drivers: Drivers
    ) -> None:
        self._count, self._fixed, self._renewed = count, [], []
        alike: dict[object, list[Leg]] = {}
        for leg in legs:
            key = leg.curve, leg.currency, leg.spread, callable(leg.payments)
            alike.setdefault(key, []).append(leg)
        for own in alike.values():
            factors = own[0].curve.factors if own[0].curve else ()
            columns = drivers.columns(driver_of(market, factor) for factor in factors)
            if callable(own[0].payments):
                self._renewed.append((own, columns))
            else:
                self._fixed.append(_Group(own, columns, 0))

    def at(self, numbers: IntArray, close: MarketStates, shifts: FloatArray) -> HeldPayments:
        """A shift takes the place of the security's fixed spread."""
        places = np.full(self._count, -1)
        places[numbers] = np.arange(len(numbers))
        groups = [*self._fixed, *(_Group(*each, close.day) for each in self._renewed)]
        wanted = [group for group in groups if (places[group.owner] >= 0).any()]
        return HeldPayments([_HeldGroup(g, places, shifts, close) for g in wanted], len(numbers))
