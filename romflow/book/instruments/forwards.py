"""FX forwards: a payment in each of two currencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from romflow.book.instruments.cashflows import HeldPayments, Ledger, Leg, Payments
from romflow.book.instruments.schedules import after, day_number
from romflow.book.instruments.underlyings import driver_of, identity, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Forward
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class HeldForwards:
    """The legs are for one unit of each currency."""

    bought: HeldPayments
    sold: HeldPayments
    amount: FloatArray
    rate: FloatArray

    @property
    def settlements(self) -> IntArray:
        return np.empty(0, np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        owed = self.rate[:, None] * self.sold.value(market, on)
        return self.amount[:, None] * (self.bought.value(market, on) - owed)


class Forwards:
    name: ClassVar[str] = "forward"

    @staticmethod
    def describe(terms: Forward, market: Market) -> Contract:
        curves = [curve for curve in _curves(terms, market) if curve]
        currencies = filter(None, (paid_in(market, code) for code in terms.currencies))
        yields = (driver_of(market, factor) for curve in curves for factor in curve.factors)
        bare = [
            c
            for c, curve in zip(terms.currencies, _curves(terms, market), strict=True)
            if not curve
        ]
        doubt = (
            f"is not discounted in {' or '.join(bare)}, for want of a curve. Add one to [curves]"
        )
        return Contract(
            terms.buy,
            (*currencies, *yields),
            paid_in(market, terms.buy),
            identity(terms),
            day_number(terms.maturity),
            linear=not curves,
            funded=False,
            exposure=terms.amount,
            doubt=doubt if bare else None,
            legs=sum(bool(paid_in(market, code)) for code in terms.currencies),
            hedges="currency",
        )

    def __init__(
        self,
        terms: Sequence[Forward],
        contracts: Sequence[Contract],
        market: Market,
        drivers: Drivers,
    ) -> None:
        self._amount = np.array([each.amount for each in terms])
        self._rate = np.array([each.rate for each in terms], np.float64)
        legs: tuple[list[Leg], list[Leg]] = [], []
        for number, each in enumerate(terms):
            payment = partial(_payment, each) if each.tenor else _payment(each, 0)
            for side, code, curve in zip(legs, each.currencies, _curves(each, market), strict=True):
                side.append(
                    Leg(number, curve, drivers.columns([paid_in(market, code)])[0], payment)
                )
        self._sides = [Ledger(side, len(terms), market, drivers) for side in legs]

    def held(self, numbers: IntArray, close: MarketStates) -> HeldForwards:
        bought, sold = (side.held(numbers, close) for side in self._sides)
        rate = self._rate[numbers]
        if np.isnan(rate).any():
            fair = bought.value(close, close.day) / sold.value(close, close.day)
            rate = np.where(np.isnan(rate), fair[:, 0], rate)
        return HeldForwards(bought, sold, self._amount[numbers], rate)


def _curves(terms: Forward, market: Market) -> list[Curve | None]:
    curves = [
        market.curve(n, terms.label) if n else None for n in (terms.buy_curve, terms.sell_curve)
    ]
    for code, curve in zip(terms.currencies, curves, strict=True):
        if curve and curve.currency != code:
            raise InputError(
                f"'{terms.label}': the curve {curve.name} is in {curve.currency}, not in {code}. "
                "Set the curve's currency, or name another."
            )
    return curves


def _payment(terms: Forward, since: int) -> Payments:
    day = day_number(terms.maturity) or after(since, terms.tenor or 0)
    return Payments.fixed(np.array([day]), np.array(1.0))
