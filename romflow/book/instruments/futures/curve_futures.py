"""What futures on bonds and on short rates have in common: their prices come from a curve."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from math import isfinite
from typing import Any, ClassVar, Protocol, Self

import numpy as np
from pydantic import Field

from romflow.book.instruments.base import Contract, Fit, Instrument, Notional
from romflow.book.instruments.descriptions import contract_month
from romflow.book.instruments.futures.futures import Future
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.underlyings import (
    contractual_terms,
    curve_drivers,
    paid_in,
    series_in,
)
from romflow.config.instruments import Role, Terms, named
from romflow.config.rows import HoldingRow, first_known
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray, IntArray


class CurveFuture(Instrument):
    """The base of the futures that need no series of their own prices."""

    size_key = "contracts"
    family = "margin"
    subtype_of = "future"
    defining_columns = ("curve",)
    column_words: ClassVar = Future.column_words | {"delivery_date": "last delivery date"}

    curve: str
    contracts: float
    """Negative is short."""
    multiplier: float = Field(gt=0)
    expiry: date | None = None

    @classmethod
    def type_for_row(cls, row: HoldingRow) -> type[Terms]:
        """A contract that has a series of its own follows that."""
        return Future if not row.is_explicit and series_in(row, "series") else cls

    @staticmethod
    def month_in(row: HoldingRow) -> date | None:
        """The first day of the contract's month, if the row's names give it."""
        months = (contract_month(text.upper(), row.day) for text in (row.name, *row.descriptions))
        return next(filter(None, months), None)

    @staticmethod
    def with_contracts(terms: dict[str, Any], row: HoldingRow) -> dict[str, Any]:
        """A row that gives only a notional holds as many contracts as that comes to."""
        if "contracts" in terms or not isfinite(row.notional):
            return terms
        price = first_known(row.price, 100.0)
        if not isfinite(row.price):
            row.assumptions.append(
                "its notional is taken to be at a price of 100. Add its quantity."
            )
        return terms | {"contracts": row.notional / price / terms["multiplier"]}

    @property
    def value_is_held_as_cash(self) -> bool:
        return True

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve)

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        return Contract(
            curve.currency,
            tuple(curve_drivers(market, curve)),
            paid_in(market, curve.currency),
            contractual_terms(self),
            day_number(self.expiry),
            funded=False,
            notional=Notional(hedges="rate"),
        )

    def quoted_at(self, curve: Curve, columns: IntArray, close: MarketStates) -> "QuotedContract":
        """One contract at a close. `columns` are the market's columns of the curve's tenors."""
        raise NotImplementedError

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "CurveFuturePricer":
        return CurveFuturePricer(units, contracts, market, drivers)


class QuotedContract(Protocol):
    """One contract as it stands at a close."""

    @property
    def end(self) -> int:
        """The day number on which it is settled."""

    def price(self, market: MarketStates, on: int) -> FloatArray:
        """Its quoted price in each state, on a day up to its end."""

    def notional_in_points(self, close: MarketStates) -> float:
        """The regulatory notional of one contract, in points of its price."""


@dataclass(frozen=True)
class HeldCurveFutures:
    """Each is worth what it has gained since the close, so a gap to its market price drops out."""

    contracts: Sequence[QuotedContract]
    multipliers: FloatArray
    currency: IntArray
    close: MarketStates

    @property
    def settlements(self) -> IntArray:
        return np.array([each.end for each in self.contracts])

    @cached_property
    def _prices_at_close(self) -> FloatArray:
        return np.array([each.price(self.close, self.close.day)[0] for each in self.contracts])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        prices = [
            each.price(market, on) if on <= each.end else each.price(market.on(each.end), each.end)
            for each in self.contracts
        ]
        gains = self.multipliers[:, None] * (np.array(prices) - self._prices_at_close[:, None])
        return market.in_base(gains, self.currency)

    def sizes(self, close: MarketStates) -> tuple[FloatArray, FloatArray]:
        per_point = self.multipliers * close.at_close(self.currency)
        notionals = np.array([each.notional_in_points(close) for each in self.contracts])
        return per_point * self._prices_at_close, per_point * notionals


class CurveFuturePricer:
    def __init__(
        self,
        futures: Sequence[CurveFuture],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._futures = futures
        self._curves = [market.curve(each.curve, each.label) for each in futures]
        self._columns = {c: drivers.columns(curve_drivers(market, c)) for c in self._curves}
        self._multipliers = np.array([each.multiplier for each in futures])
        self._currency = drivers.columns(each.paid_in for each in contracts)

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldCurveFutures:
        curves = [self._curves[number] for number in numbers]
        for curve in dict.fromkeys(curves):
            curve.check(close, self._columns[curve])
        quoted = [
            self._futures[number].quoted_at(curve, self._columns[curve], close)
            for number, curve in zip(numbers, curves, strict=True)
        ]
        return HeldCurveFutures(quoted, self._multipliers[numbers], self._currency[numbers], close)
