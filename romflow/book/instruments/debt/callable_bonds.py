"""Bonds that their issuer may repay early, priced to worst."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from romflow.book.instruments.base import NO_SETTLEMENTS, Contract, ExampleMarket, Fit
from romflow.book.instruments.cashflows import BySpread, HeldPayments, Leg, Payments
from romflow.book.instruments.debt.bonds import Bond, BondPricer
from romflow.book.instruments.schedules import day_number
from romflow.config.rows import HoldingRow
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.instruments.dates import add_months
from romkernels.support.arrays import BoolArray, FloatArray, IntArray

CallPrice = Annotated[float, Field(gt=50, lt=200)]


class CallableBond(Bond):
    """A fixed-rate bond that is worth the least of the bonds that end on each of its call dates.

    After the last call that is listed, it can be called at that price on each anniversary.
    """

    table = "callable_bonds"
    table_description = "Callable bonds, priced to worst."
    type_name = "callable bond"
    subtype_of = "bond"
    row_types: ClassVar = {"callable bonds": {}}
    identifying_terms = ("coupon", "maturity", "call_date")
    column_words: ClassVar = Bond.column_words | {
        "call_date": "next call date, first call date, next call, par call date",
        "call_price": "next call price, first call price",
        "later_calls": "call schedule",
    }
    pricing_terms = (*Bond.pricing_terms, "call_date", "call_price", "later_calls")

    call_date: date
    """The first or the next date on which it can be called."""
    call_price: CallPrice = 100.0
    """What that call pays for a face value of 100, without accrued interest."""
    later_calls: dict[date, CallPrice] = Field(default_factory=dict)
    """The prices of later calls, by date. In a file: `2029-06-15: 101; 2030-06-15: 100`."""

    @field_validator("later_calls", mode="before")
    @classmethod
    def _from_text(cls, given: Any) -> Any:
        if not isinstance(given, str):
            return given
        calls = [re.split(r"\s*[:=]\s*", call.strip()) for call in given.split(";") if call.strip()]
        if any(len(call) != 2 for call in calls):
            raise ValueError("write the calls as 2029-06-15: 101; 2030-06-15: 100.")
        return dict(calls)

    @model_validator(mode="after")
    def _is_a_fixed_rate_bond(self) -> Self:
        self.refuse_changed(["tenor", "floating"], "for a callable bond")
        return self

    @classmethod
    def type_for_row(cls, row: HoldingRow) -> type[Bond]:
        """A call hardly changes the risk of a floating note, whose price stays near par."""
        floats = row.terms.get("floating") or str(row.terms.get("coupon_type")).lower()[:2] == "fl"
        return Bond if floats and not row.is_explicit else cls

    def description(self) -> str:
        return f"callable {super().description()}"

    def redemptions(self) -> dict[int, float]:
        """Each day number on which it may end, with what a face value of 1 then gets."""
        calls = dict(sorted(({self.call_date: self.call_price} | self.later_calls).items()))
        prices = {int(day_numbers(day)): price / 100 for day, price in calls.items()}
        last, maturity = max(prices), day_number(self.maturity) or 0
        anniversaries = add_months(last, 12 * np.arange(1, (maturity - last) // 365 + 1))
        prices |= dict.fromkeys(anniversaries.tolist(), prices[last])
        return {day: price for day, price in prices.items() if day < maturity} | {maturity: 1.0}

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "CallablePricer":
        return CallablePricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        terms = super().example(rng, market)
        return terms | {
            "floating": False,
            "coupon": round(rng.uniform(0.04, 0.1), 4),
            "call_date": market.today + timedelta(days=int(rng.integers(100, 390))),
            "call_price": float(rng.choice([100, 101])),
        }


@dataclass(frozen=True)
class HeldToWorst:
    bullets: HeldPayments
    """For each bond in turn, one for each day on which it can still end."""
    starts: IntArray
    """The row of each bond's first bullet."""

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        return np.minimum.reduceat(self.bullets.value(market, on), self.starts)


class CallablePricer(BondPricer):
    """Its ledger has a bullet bond for each day on which a callable one may end."""

    _bonds: Sequence[CallableBond]

    def _legs(self, currencies: list[int], first: int, last: int) -> list[Leg]:
        legs, owners, ends = list[Leg](), [], []
        for number, (bond, curve) in enumerate(zip(self._bonds, self._curves, strict=True)):
            periods = bond.periods(first)
            for day, price in bond.redemptions().items():
                earned = periods.starts < day
                days = np.minimum(periods.ends, day)[earned]
                coupons = Payments.fixed(days, bond.coupon * periods.accruals(day)[earned])
                payments = coupons + Payments.fixed(np.array([day]), np.array(price))
                legs.append(Leg(len(legs), curve, currencies[number], payments))
                owners.append(number)
                ends.append(day)
        self._owners, self._ends = np.array(owners), np.array(ends)
        self._is_last: BoolArray = np.append(np.diff(self._owners) > 0, True)
        return legs

    def _bullets(self, numbers: IntArray, close: MarketStates) -> tuple[IntArray, IntArray]:
        """The bullets of these bonds that end after the close, and each one's place among those."""
        is_open = np.isin(self._owners, numbers) & ((self._ends > close.day) | self._is_last)
        return np.flatnonzero(is_open), numbers.searchsorted(self._owners[is_open])

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldToWorst:
        bullets, rows = self._bullets(numbers, close)
        held = self._ledger.at(bullets, close, self._spreads.at(numbers, close, fit)[rows])
        return HeldToWorst(held, rows.searchsorted(np.arange(len(numbers))))

    def _value_by_spread(self, numbers: IntArray, close: MarketStates) -> BySpread:
        bullets, rows = self._bullets(numbers, close)
        value = self._ledger.at(bullets, close).value_by_spread()
        starts = rows.searchsorted(np.arange(len(numbers)))
        return lambda spreads: np.minimum.reduceat(value(spreads[rows]), starts)
