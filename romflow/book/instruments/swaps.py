"""Swaps of a fixed rate against the compounded overnight rate."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import model_validator

from romflow.book.instruments.base import Contract, ExampleMarket, MaturingInstrument, Notional
from romflow.book.instruments.cashflows import Ledger, Leg, Payments
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.underlyings import contractual_terms, driver_of, paid_in
from romflow.config.instruments import Frequency, Rate, Role, named
from romflow.config.rows import HoldingRow
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romkernels.errors import InputError
from romkernels.instruments.dates import DayCount

_SIDES = re.compile(r"(pay|rec)\w*[ -]*(fl|var)?")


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
    day_count: DayCount = "act/360"
    """That of the fixed leg."""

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
        if row.is_explicit:
            return terms
        if not {"fixed", "side"} <= terms.keys():
            raise InputError(
                "it is a swap without a fixed rate and a side, pay or receive. Add those columns."
            )
        row.assumptions.append("its floating leg is taken to pay the overnight rate.")
        return terms | {"curve": row.market.curve_for(row.currency)}

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve)

    def description(self) -> str:
        return f"swap {self.side} {100 * self.fixed:g}% {self.term}"

    @property
    def _sign(self) -> float:
        """1 if the fixed rate is received, which is like holding a bond, and otherwise -1."""
        return 1.0 if self.side == "receive" else -1.0

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        return Contract(
            curve.currency,
            tuple(driver_of(market, factor) for factor in curve.factors),
            paid_in(market, curve.currency),
            contractual_terms(self, "side"),
            day_number(self.maturity),
            funded=False,
            exposure=self._sign,
            notional=Notional(hedges="rate"),
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> Ledger:
        first = int(day_numbers(market.quotes.index[0]))
        currencies = drivers.columns(each.paid_in for each in contracts).tolist()
        legs = [
            Leg(
                number,
                market.curve(swap.curve, swap.label),
                currency,
                partial(Swap._payments, swap) if swap.tenor else swap._payments(first),
            )
            for number, (swap, currency) in enumerate(zip(units, currencies, strict=True))
        ]
        return Ledger(legs, len(units), market, drivers)

    def _payments(self, since: int) -> Payments:
        """What a notional of 1 pays after `since`, on which day a swap with a tenor starts."""
        first = since if self.tenor else day_number(self.effective)
        maturity = day_number(self.maturity) or after(since, self.tenor or 0)
        periods = Periods.of(since, first, maturity, self.frequency, self.day_count)
        fixed = Payments.fixed(periods.ends, self._sign * self.fixed * periods.accruals())
        return fixed + Payments.floating(periods.starts, periods.ends, -self._sign)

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
