"""Swaps of a fixed rate against a term rate such as Euribor, which a second curve projects."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from romflow.book.instruments.base import Contract, ExampleMarket, UnitValues
from romflow.book.instruments.cashflows import Payments
from romflow.book.instruments.schedules import Periods, day_number
from romflow.book.instruments.swaps.overnight_swaps import Swap, SwapPricer
from romflow.book.instruments.underlyings import currency_of_curve, curve_drivers, curves_of
from romflow.config.instruments import Frequency, Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.market.clock import day_numbers
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve, CurveHistory
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.dates import DayCount
from romkernels.support.arrays import FloatArray, IntArray

_TERM_RATE = re.compile(
    r"IBOR|BBSW|BKBM|CDOR|JIBAR|TERM SOFR|BANK BILL|INTERBANK OFFER|\b[A-Z]{2,3}0\d{2,3}M\b"
)
_MONTHS = re.compile(r"(?<![\d.])0*(1|3|6|12)[ -]?M(O|THS?|ONTHS?)?\b")


class TermSwap(Swap):
    """A fixed rate against a rate that is set at the start of each period."""

    table = "term_swaps"
    table_description = "Swaps of a fixed rate against a term rate, such as Euribor."
    type_name = "term swap"
    subtype_of = "swap"
    row_types: ClassVar = {"term swaps, term rate swap": {}}
    column_words: ClassVar = Swap.column_words | {
        "projection": "projection curve",
        "fixing": "last fixing, current fixing, reset rate",
        "margin": "floating spread",
    }
    fractions: ClassVar = Swap.fractions | {"fixing": 0.5, "margin": 0.1}
    pricing_terms = ("projection", "fixing", "fixing_date")

    frequency: Frequency = 1
    """Fixed payments in a year."""
    day_count: DayCount | None = None
    """That of the fixed leg. Unset: 30/360, or act/365 where the money market counts so."""
    projection: str | None = None
    """The curve of the term rate. Unset: the only one of that kind in its currency."""
    floating_frequency: Frequency = 2
    """Floating payments in a year: 2 for a six-month rate."""
    margin: Rate = 0.0
    """What the floating leg pays over the term rate."""
    fixing: Rate | None = None
    """The term rate of one floating period. Unset: the projection curve's on its first day."""
    fixing_date: date | None = None
    """A date in that period. Unset: the date of its row in a holdings file, or the last close."""

    @model_validator(mode="after")
    def _fixing_applies(self) -> Self:
        if self.fixing is None:
            self.refuse_changed(["fixing_date"], "without a fixing")
        if self.tenor:
            self.refuse_changed(["fixing"], "with a tenor")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        named_rates = (cells.get("floating_index", ""), *texts)
        return "projection" in cells or any(_TERM_RATE.search(t.upper()) for t in named_rates)

    @classmethod
    def floating_leg_in(cls, row: HoldingRow) -> dict[str, Any]:
        if "floating_frequency" in row.terms:
            return {}
        texts = (str(row.terms.get("floating_index", "")), *row.descriptions)
        if months := next(filter(None, (_MONTHS.search(text.upper()) for text in texts)), None):
            return {"floating_frequency": 12 // int(months[1])}
        row.assumptions.append("its floating leg is taken to pay a six-month rate.")
        return {}

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve, self.projection)

    def description(self) -> str:
        return f"term {super().description()}"

    def floating_periods(self, since: int, curve: Curve | None = None) -> Periods:
        day_count = curve.overnight.day_count if curve else "act/360"
        return self.periods(since, self.floating_frequency, day_count)

    def listed_on(self, day: date) -> Self:
        """Date a fixing on its period's last day, so that each day's row is the same security."""
        listed, today = super().listed_on(day), int(day_numbers(day))
        if self.fixing is None or self.fixing_date or self.has_expired_by(day):
            return listed
        days_left = int(self.floating_periods(today).ends[0]) - today - 1
        return listed.model_copy(update={"fixing_date": day + timedelta(days=days_left)})

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        code = currency_of_curve(settings, currencies, self.curve)
        curves = curves_of(settings, currencies, code, "projection")
        if self.projection or not curves:
            return self
        if len(curves) > 1:
            raise InputError(f"'{self.label}': several curves could project it. Set projection.")
        return self.model_copy(update={"projection": curves[0]})

    def contract(self, market: MarketData, marked: bool) -> Contract:
        contract = super().contract(market, marked)
        if not self.projection:
            warning = (
                "is projected on its discount curve, so VaR has no risk of the basis between the "
                "two. Add a curve whose kind is 'projection'"
            )
            return replace(contract, warning=warning)
        projection = market.curve(self.projection, self.label)
        if projection.currency != contract.currency:
            raise InputError(
                f"'{self.label}': its projection is in {projection.currency}, and its curve in "
                f"{contract.currency}. Name two curves in one currency."
            )
        return replace(contract, drivers=(*contract.drivers, *curve_drivers(market, projection)))

    def payments(self, curve: Curve, since: int) -> Payments:
        """The fixed leg, and the floating leg's margin."""
        usual: DayCount = "act/365" if curve.overnight.days_in_a_year == 365 else "30/360"
        fixed = self.periods(since, self.frequency, self.day_count or usual)
        floating = self.floating_periods(since, curve)
        margins = Payments.fixed(floating.ends, -self.sign * self.margin * floating.accruals())
        return Payments.fixed(fixed.ends, self.sign * self.fixed * fixed.accruals()) + margins

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "TermSwapPricer":
        return TermSwapPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return super().example(rng, market) | {
            "projection": market.projection_curve,
            "floating_frequency": int(rng.choice([2, 4])),
            "margin": round(rng.uniform(0, 0.005), 4),
        }


@dataclass(frozen=True)
class _Curves:
    """A swap's two curves, each with the market's columns of its tenors."""

    discount: Curve
    discount_columns: IntArray
    projection: Curve
    projection_columns: IntArray
    history: CurveHistory
    """That of the projection curve."""


@dataclass(frozen=True)
class _FloatingLeg:
    """The term rates that one unit is still to be paid at a close."""

    curves: _Curves
    starts: IntArray
    ends: IntArray
    running_coupon: float | None
    """That of the first period, if it has been set."""
    sign: float

    def _coupons(self, market: MarketStates, on: int, periods: np.ndarray) -> FloatArray:
        """Periods by states, as the projection curve gives them on the day `on`."""
        curve, columns = self.curves.projection, self.curves.projection_columns
        starts, ends = (
            curve.log_discounts(market, columns, on, days[periods])
            for days in (self.starts, self.ends)
        )
        return np.expm1(starts - ends)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        """In each state, in its own currency."""
        coupons, is_open = np.empty((len(self.ends), len(market))), self.starts >= on
        coupons[is_open] = self._coupons(market, on, is_open)
        for period in np.flatnonzero(~is_open & (self.starts > market.day)):
            start = int(self.starts[period])
            coupons[period] = self._coupons(market.on(start), start, np.array([period]))[0]
        if self.running_coupon is not None:
            coupons[0] = self.running_coupon
        curves = self.curves
        logs = curves.discount.log_discounts(market, curves.discount_columns, on, self.ends)
        return self.sign * (coupons * np.exp(logs)).sum(axis=0)


@dataclass(frozen=True)
class _FloatingLegs:
    legs: Sequence[_FloatingLeg]
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return np.concatenate([leg.starts for leg in self.legs])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        return market.in_base(np.array([leg.value(market, on) for leg in self.legs]), self.currency)


class TermSwapPricer(SwapPricer):
    """Its ledger has what is fixed. The floating coupons come from the projection curve."""

    def __init__(
        self,
        swaps: Sequence[TermSwap],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        super().__init__(swaps, contracts, market, drivers)
        self._swaps, self._last_day = swaps, int(day_numbers(market.quotes.index[-1]))
        self._curves: dict[tuple[str, str | None], _Curves] = {}
        for swap in swaps:
            if (key := (swap.curve, swap.projection)) not in self._curves:
                discount = market.curve(swap.curve, swap.label)
                projection = market.curve(swap.projection or swap.curve, swap.label)
                self._curves[key] = _Curves(
                    discount,
                    drivers.columns(curve_drivers(market, discount)),
                    projection,
                    drivers.columns(curve_drivers(market, projection)),
                    CurveHistory(projection, market.in_fractions),
                )

    def _floating_leg(self, swap: TermSwap, close: MarketStates) -> _FloatingLeg:
        curves = self._curves[swap.curve, swap.projection]
        curves.projection.check(close, curves.projection_columns)
        periods, coupon = swap.floating_periods(close.day, curves.projection), None
        if periods.starts[0] <= close.day:
            is_stated = periods.running(day_number(swap.fixing_date) or self._last_day)[0]
            if swap.fixing is not None and is_stated:
                coupon = swap.fixing * periods.accruals()[0]
            else:
                coupon = curves.history.interest(int(periods.starts[0]), int(periods.ends[0]))
        return _FloatingLeg(curves, periods.starts, periods.ends, coupon, -swap.sign)

    def _legs(self, numbers: IntArray, close: MarketStates) -> list[UnitValues]:
        floating = [self._floating_leg(self._swaps[number], close) for number in numbers]
        return [*super()._legs(numbers, close), _FloatingLegs(floating, self._currency[numbers])]
