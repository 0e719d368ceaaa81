"""Zero-coupon and fixed-rate bonds, on curves of zero rates."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import ClassVar

import numpy as np
from scipy.sparse import csr_array

from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Bond
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.panel import years_of
from romflow.market.states import MarketStates
from romkernels.arrays import FloatArray, IntArray
from romkernels.errors import InputError
from romkernels.instruments.bonds import discount_factors, schedule


@dataclass(frozen=True)
class _Payments:
    """Those of all the bonds on one curve, bond by bond."""

    columns: IntArray
    tenors: FloatArray
    bond: IntArray
    day: FloatArray
    amount: FloatArray
    spread: FloatArray


@dataclass(frozen=True)
class HeldBonds:
    curves: Sequence[_Payments]
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return np.empty(0, np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        """A payment that has fallen due counts at its face."""
        values = np.zeros((len(self.currency), len(market)))
        for due in self.curves:
            left = np.maximum(due.day - on, 0) / DAYS_IN_A_YEAR
            years, which = np.unique(left, return_inverse=True)
            amounts = due.amount * np.exp(-due.spread * left)
            starts = np.searchsorted(due.bond, np.arange(len(values) + 1))
            flows = csr_array((amounts, which, starts), (len(values), len(years)))
            values += flows @ discount_factors(years, due.tenors, market.level(due.columns))
        return market.in_base(values, self.currency)


class Bonds:
    name: ClassVar[str] = "bond"

    @staticmethod
    def describe(terms: Bond, market: Market) -> Contract:
        curve = [
            factor_for(market, name, ["yield"], "a curve needs yields") for name in terms.curve
        ]
        curve.sort(key=years_of)
        if len({factor.duration for factor in curve}) < len(curve):
            raise InputError(
                f"{terms.label}: two series of its curve have one maturity. Remove one."
            )
        if len({factor.currency for factor in curve}) > 1:
            raise InputError(
                f"{terms.label}: the series of its curve are in different currencies. Set the "
                "same series.NAME.currency for each."
            )
        return Contract(
            terms.face,
            curve[0].currency,
            tuple(driver_of(market, factor) for factor in curve),
            paid_in(market, curve[0].currency),
            (terms.coupon, terms.frequency, terms.maturity, terms.tenor, terms.spread),
            int(day_numbers(terms.maturity)) if terms.maturity else None,
            derivative=False,
        )

    def __init__(
        self, terms: Sequence[Bond], contracts: Sequence[Contract], market: Market, drivers: Drivers
    ) -> None:
        self._currency = drivers.columns(each.paid_in for each in contracts)
        self._rolled = np.array([bond.tenor is not None for bond in terms])
        self._curves, since = [], market.quotes.index[0].date()
        for curve in dict.fromkeys(each.drivers for each in contracts):
            numbers = [n for n, each in enumerate(contracts) if each.drivers == curve]
            days, amounts = zip(*(_payments(terms[n], since) for n in numbers), strict=True)
            bond = np.repeat(numbers, [len(own) for own in days])
            tenors = np.array([years_of(market.factors[str(each.series)]) for each in curve])
            spread = np.array([each.spread for each in terms])[bond]
            flows = bond, np.concatenate(days), np.concatenate(amounts), spread
            self._curves.append(_Payments(drivers.columns(curve), tenors, *flows))

    def held(self, numbers: IntArray, close: MarketStates) -> HeldBonds:
        places = np.full(len(self._rolled), -1)
        places[numbers] = np.arange(len(numbers))
        curves = []
        for every in self._curves:
            day = every.day + close.day * self._rolled[every.bond]
            if (due := (places[every.bond] >= 0) & (day > close.day)).any():
                flows = places[every.bond[due]], day[due], every.amount[due], every.spread[due]
                curves.append(_Payments(every.columns, every.tenors, *flows))
        return HeldBonds(curves, self._currency[numbers])


def _payments(bond: Bond, since: date) -> tuple[FloatArray, FloatArray]:
    """Day numbers and amounts. For a bond that keeps its tenor, the days count from each close."""
    if bond.maturity is None:
        assert bond.tenor
        years, amounts = schedule(bond.tenor, bond.coupon, bond.frequency)
        return years * DAYS_IN_A_YEAR, bond.face * amounts
    count = max(bond.maturity.year - since.year + 1, 1) * bond.frequency if bond.coupon else 1
    months = np.datetime64(bond.maturity, "M") - np.arange(count)[::-1] * 12 // bond.frequency
    days = np.minimum(day_numbers(months) + bond.maturity.day - 1, day_numbers(months + 1) - 1)
    return 1.0 * days, bond.face * (bond.coupon / bond.frequency + (days == days[-1]))
