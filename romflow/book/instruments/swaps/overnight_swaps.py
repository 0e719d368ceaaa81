"""Swaps of a fixed rate against the compounded overnight rate."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import partial
from math import isfinite
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    Contract,
    ExampleMarket,
    Fit,
    MaturingInstrument,
    Notional,
    UnitValues,
)
from romflow.book.instruments.cashflows import Ledger, Leg, Payments
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.underlyings import (
    contractual_terms,
    curve_drivers,
    paid_in,
)
from romflow.config.instruments import Frequency, Rate, Role, named
from romflow.config.rows import HoldingRow, first_known
from romflow.market.clock import day_numbers
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.dates import DayCount
from romkernels.support.arrays import FloatArray, IntArray

_SIDES = re.compile(r"(pay|rec)\w*[ -]*(fl|var)?")
_OVERNIGHT = re.compile(r"overnight|\b(OIS|SOFR|E?€?STR|SONIA|SARON|TONAR?|CORRA)\b", re.IGNORECASE)
_PRICE_INDEX = re.compile(r"CPI|RPI|HICP|CPURNSA|CPTFEMU|INFLATION|PRICE INDEX", re.IGNORECASE)
_STARTS_LATER = re.compile(r"\b(fwd|forward|eff|effective|\d+Y ?x? ?\d+Y)\b", re.IGNORECASE)
# Beyond this, a row's price is quoted around 100, or its value is its notional.
_LARGEST_PRICE = 50


class Swap(MaturingInstrument):
    """A fixed rate against the compounded overnight rate. Its curve projects and discounts."""

    table = "swaps"
    table_description = "Fixed against overnight swaps."
    type_name = "swap"
    size_key = "notional"
    family = "margin"
    row_types: ClassVar = {"swaps, irs, ois, zinsswap, zinsswaps": {}}
    defining_columns = ("curve",)
    column_words: ClassVar = {
        "notional": "notional amount",
        "side": "pay receive, pay rec, pay receive fixed",
        "fixed": "fixed rate",
        "maturity": "maturity date, termination date",
        "effective": "effective date, eff date, effective from, start date, swap start date, "
        "forward start, forward start date, accrual start, accrual start date, first accrual date, "
        "begin date, commencement date, swap effective date, effective dt, eff dt, start dt, "
        "fwd start, interest start date, startdatum",
        "floating_index": "floating rate index, floating leg, reference rate, float index",
    }
    fractions: ClassVar = {"fixed": 0.5}

    curve: str
    notional: float
    """In its curve's currency. Negative is the other side."""
    side: Literal["pay", "receive"]
    """What is done with the fixed rate."""
    fixed: Rate
    """The fixed rate, as a fraction."""
    effective: date | None = None
    """The start of its first period. Unset: regular periods, counted back from the maturity."""
    frequency: Frequency = 1
    """Payments in a year, on both legs."""
    day_count: DayCount | None = None
    """That of the fixed leg. Unset: that of its curve's money market, such as act/365 in GBP."""
    price: float | None = Field(default=None, gt=-100, lt=100)
    """Its market value for a notional of 100, with accrued interest. What that has beyond the
    model's value is held as cash."""
    dated: date | None = None
    """The date of that price, as for a bond."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._before("effective", "maturity")
        if self.tenor:
            self.refuse_changed(["effective"], "with a tenor")
        return self

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A row that names no curve takes the only one of its currency."""
        terms = super().terms_in_row(row) or {}
        if side := _SIDES.match(str(terms.get("side"))):
            pays_named_leg, names_floating = side[1] == "pay", bool(side[2])
            terms["side"] = "pay" if pays_named_leg != names_floating else "receive"
        if abs(first_known(row.price)) >= _LARGEST_PRICE or not row.is_explicit:
            terms.pop("price", None)
        if row.is_explicit:
            return terms
        if any(map(_PRICE_INDEX.search, (*row.descriptions, str(row.terms.get("floating_index"))))):
            raise InputError("romflow cannot price a holding of the type inflation swap yet.")
        if not {"fixed", "side"} <= terms.keys():
            raise InputError(
                "it is a swap without a fixed rate and a side, pay or receive. Add those columns."
            )
        if "effective" not in terms and any(map(_STARTS_LATER.search, row.descriptions)):
            row.assumptions.append(
                "it is taken to have started, although its name suggests a later start. Add a "
                "column Effective Date."
            )
        if isfinite(notional := abs(first_known(terms.get("notional", 0.0), row.notional))):
            terms["notional"] = notional
        if abs(price := 100 * row.value / notional) < _LARGEST_PRICE:
            terms["price"] = price
        return terms | cls.floating_leg_in(row) | {"curve": row.market.curve_for(row.currency)}

    @classmethod
    def floating_leg_in(cls, row: HoldingRow) -> dict[str, Any]:
        """The terms of the floating leg that a vendor's row implies."""
        texts = (*row.descriptions, *row.labels.values(), str(row.terms.get("floating_index", "")))
        if not any(map(_OVERNIGHT.search, texts)):
            row.assumptions.append("its floating leg is taken to pay the overnight rate.")
        return {}

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve)

    def description(self) -> str:
        return f"swap {self.side} {100 * self.fixed:g}% {self.term}"

    @property
    def sign(self) -> float:
        """1 if the fixed rate is received, which is like holding a bond, and otherwise -1."""
        return 1.0 if self.side == "receive" else -1.0

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        return Contract(
            curve.currency,
            tuple(curve_drivers(market, curve)),
            paid_in(market, curve.currency),
            contractual_terms(self, "side"),
            day_number(self.maturity),
            funded=False,
            exposure=self.sign,
            notional=Notional(hedges="rate"),
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "SwapPricer":
        return SwapPricer(units, contracts, market, drivers)

    def periods(self, since: int, frequency: int, day_count: DayCount) -> Periods:
        """A leg's periods after the day `since`, on which a swap with a tenor starts."""
        first = since if self.tenor else day_number(self.effective)
        maturity = day_number(self.maturity) or after(since, self.tenor or 0)
        return Periods.of(since, first, maturity, frequency, day_count)

    def payments(self, curve: Curve, since: int) -> Payments:
        """What a notional of 1 pays after the day `since`, as far as its own curve gives that."""
        periods = self.periods(since, self.frequency, self.day_count or curve.overnight.day_count)
        fixed = Payments.fixed(periods.ends, self.sign * self.fixed * periods.accruals())
        return fixed + Payments.floating(periods.starts, periods.ends, -self.sign)

    def quoted_price(self, unit_value: float) -> float:
        return 100 * unit_value

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "curve": market.curve,
            "notional": 1e4 * int(rng.integers(10, 100)),
            "side": str(rng.choice(["pay", "receive"])),
            "fixed": round(rng.uniform(0.01, 0.06), 4),
            "frequency": int(rng.choice([1, 2, 4])),
            "maturity": market.today + timedelta(days=int(rng.integers(400, 4000))),
        }


@dataclass(frozen=True)
class HeldSwaps:
    legs: Sequence[UnitValues]
    cash: FloatArray
    """What each one's mark has beyond the model's value, in its own currency."""
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return np.concatenate([leg.settlements for leg in self.legs])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        cash = market.in_base(self.cash[:, None], self.currency)
        return sum((leg.value(market, on) for leg in self.legs), cash)


class SwapPricer:
    """A mark's shift is the difference from the model's value, which leaves the risk as it is."""

    def __init__(
        self,
        swaps: Sequence[Swap],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        first, legs = int(day_numbers(market.quotes.index[0])), []
        self._currency = drivers.columns(each.paid_in for each in contracts)
        for number, (swap, currency) in enumerate(zip(swaps, self._currency.tolist(), strict=True)):
            curve = market.curve(swap.curve, swap.label)
            payments = partial(swap.payments, curve)
            legs.append(Leg(number, curve, currency, payments if swap.tenor else payments(first)))
        self._ledger = Ledger(legs, len(swaps), market, drivers)

    def _legs(self, numbers: IntArray, close: MarketStates) -> list[UnitValues]:
        return [self._ledger.at(numbers, close)]

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldSwaps:
        cash = np.nan_to_num(fit.shifts)
        return HeldSwaps(self._legs(numbers, close), cash, self._currency[numbers])

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        values = self.at(numbers, close, Fit.unmarked(len(numbers))).value(close, close.day)[:, 0]
        return Fit.by_shifts(prices / 100 - values / close.at_close(self._currency[numbers]))
