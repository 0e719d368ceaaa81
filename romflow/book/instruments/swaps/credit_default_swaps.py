"""Credit default swaps on one name or on an index, under the standard conventions."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from functools import lru_cache
from math import isfinite
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    NO_SETTLEMENTS,
    Contract,
    ExampleMarket,
    Fit,
    MaturingInstrument,
)
from romflow.book.instruments.credit import CREDIT_TERMS, CreditInstrument
from romflow.book.instruments.descriptions import split_at_date
from romflow.book.instruments.schedules import after, day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.spreads import SpreadModel, Spreads
from romflow.book.instruments.underlyings import (
    contractual_terms,
    currency_of_curve,
    curve_drivers,
    paid_in,
)
from romflow.config.instruments import Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.credit import risky_annuities
from romkernels.support.arrays import FloatArray, IntArray

_SPREAD_BOUNDS = (1e-6, 3.0)
_BUSINESS_DAYS_TO_SETTLE = 3
_SIDES = {"buy": r"buy|bought|purchase|pay", "sell": r"sell|sold|writ|rec"}
_PROTECTION = re.compile(r"(\w+)[ -]prot|protection[ -](\w+)")
_HIGH_YIELD_INDEX = re.compile(r"CDX\W*(NA\W*)?HY|X-?OVER|CROSSOVER")
_INVESTMENT_GRADE_INDEX = re.compile(r"CDX\W*(NA\W*)?IG|ITRA?XX?\W*(EUR\w*\W*)?MAIN")


class CreditDefaultSwap(CreditInstrument, MaturingInstrument):
    """Protection against default, for a fixed coupon. An index counts as one name.

    Coupons accrue by act/360, and are paid on 20 March, June, September and December. The value
    includes the accrued coupon.
    """

    table = "cds"
    table_description = "Credit default swaps, on one name or on an index."
    type_name = "credit default swap"
    size_key = "notional"
    family = "margin"
    subtype_of = "swap"
    row_types: ClassVar = {
        "cds, cdx, itraxx, credit default swaps, credit derivative, credit derivatives, "
        "credit swap": {},
        "buy protection, protection bought, protection purchased": {"side": "buy"},
        "sell protection, protection sold, protection written": {"side": "sell"},
    }
    defining_columns = ("curve",)
    column_words: ClassVar = {
        "notional": "notional amount",
        "side": "buy sell, protection, buy sell protection, pay receive, pay rec",
        "coupon": "fixed rate, coupon rate, running coupon, deal spread",
        "spread": "cds spread, par spread, quoted spread, market spread, credit spread, "
        "implied credit spread",
        "recovery": "recovery rate",
        "factor": "index factor",
        "maturity": "maturity date, termination date",
    }
    fractions: ClassVar = {"coupon": 0.125, "spread": 0.5, "recovery": 1}
    basis_points = ("coupon", "spread")
    pricing_terms = ("curve", "recovery", "factor", *CREDIT_TERMS)
    price_is_clean = True

    curve: str
    notional: float
    """In its curve's currency. Negative is the other side."""
    side: Literal["buy", "sell"]
    """What is done with the protection. The seller has the credit risk."""
    coupon: float = Field(ge=0, le=0.2)
    """The fixed coupon a year, as a fraction: mostly 0.01 or 0.05."""
    spread: float | str | None = None
    """The quoted spread as a fraction, or its series. Unset: the one that `price` implies, or else
    that of the series it follows."""
    recovery: float = Field(default=0.4, ge=0, lt=1)
    """The share of the notional that is recovered on default."""
    factor: float = Field(default=1.0, gt=0, le=1)
    """For an index: the share of its names that have not defaulted."""
    price: float | None = Field(default=None, gt=0, lt=200)
    """100 less the points that a buyer of protection pays upfront. The spread is shifted to fit."""
    dated: date | None = None
    """The date of that price, as for a bond."""

    @model_validator(mode="after")
    def _spread_is_a_fraction(self) -> Self:
        if isinstance(self.spread, float) and not 0 < self.spread < 1:
            raise ValueError("spread is a positive fraction. For 150 bp write 0.015.")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        return "recovery" in cells or "protection" in cells.get("side", "").casefold()

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A vendor's row has the price that its value implies, and its currency's curve."""
        terms = super().terms_in_row(row) or {}
        if row.is_explicit:
            return terms
        text = " ".join(row.descriptions).upper()
        if described := split_at_date(text):
            terms.setdefault("maturity", described[1])
        terms["side"] = _side_in(row)
        terms["notional"] = abs(first_known(terms.get("notional", 0.0), row.notional))
        if not (terms["side"] and "coupon" in terms and "maturity" in terms):
            raise InputError(
                "a credit default swap needs a coupon, a maturity and a side, to buy or to sell "
                "protection. Add those columns."
            )
        terms |= _usual_terms_of_index(text, terms) | {"curve": row.market.curve_for(row.currency)}
        if isfinite(row.value) and isfinite(terms["notional"]):
            swap = cls.parse(terms | {"price": None})
            clean = row.value - swap.accrued_interest(row.day)
            terms["price"] = swap.quoted_price(clean / swap.notional)
        if terms.get("price") and isinstance(terms.get("spread"), float):
            del terms["spread"]
        if not (terms.get("price") or "spread" in terms):
            raise InputError("a credit default swap needs a spread, a price or a value. Add one.")
        return terms

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve) | self.credit_references

    def description(self) -> str:
        return f"CDS {self.side} {1e4 * self.coupon:g} bp {self.term}"

    @property
    def protection(self) -> float:
        """The protection that one unit has bought: its factor, negative for a seller."""
        return self.factor if self.side == "buy" else -self.factor

    @property
    def may_be_government(self) -> bool:
        return False

    def has_credit_risk(self, marked: bool) -> bool:
        return True

    def maturity_at(self, close: int) -> int:
        """The day number of its maturity. One with a tenor is agreed anew at each close."""
        return day_number(self.maturity) or after(close, self.tenor or 0)

    def accrued_interest(self, day: date) -> float:
        if self.has_expired_by(day):
            return 0.0
        today = int(day_numbers(day))
        accrued = _schedule(today, self.maturity_at(today)).accrued
        return -self.notional * self.protection * self.coupon * accrued

    def quoted_price(self, unit_value: float) -> float:
        return 100 * (1 - unit_value / self.protection)

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        swap = self.with_spread_proxy(settings, currency_of_curve(settings, currencies, self.curve))
        if swap.spread is None and not marked and len(swap.proxies) != 1:
            raise InputError(f"'{self.label}' lacks a spread. Give it one, or a price.")
        return swap

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        contract = Contract(
            curve.currency,
            tuple(curve_drivers(market, curve)),
            paid_in(market, curve.currency),
            contractual_terms(self, "side"),
            day_number(self.maturity),
            funded=False,
            exposure=-self.protection,
        )
        return self.with_credit_risk(contract, market, marked)

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "CreditSwapPricer":
        return CreditSwapPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "curve": market.curve,
            "notional": 1e5 * int(rng.integers(10, 100)),
            "side": str(rng.choice(["buy", "sell"])),
            "coupon": float(rng.choice([0.01, 0.05])),
            "maturity": market.today + timedelta(days=int(rng.integers(400, 2500))),
            "spread": market.spread if rng.random() < 0.5 else round(rng.uniform(0.015, 0.04), 4),
            "recovery": float(rng.choice([0.3, 0.4])),
            "factor": float(rng.choice([0.96, 1.0])),
            "rating": str(rng.choice(["A", "BB", "NR"])),
        }


def _side_in(row: HoldingRow) -> str | None:
    """By its column, or by words such as "sell protection". Long and short may mean either."""
    text = " ".join([*row.descriptions, *row.labels.values()]).casefold()
    words = [str(row.terms.get("side", "")).casefold().removeprefix("protection ")]
    words += [before or behind for before, behind in _PROTECTION.findall(text)]
    sides = (side for word in words for side, start in _SIDES.items() if re.match(start, word))
    return next(sides, None)


def _usual_terms_of_index(name: str, given: Mapping[str, Any]) -> dict[str, Any]:
    """What the name of a standard index says, where its row gives no such term."""
    usual: dict[str, Any] = {}
    if _HIGH_YIELD_INDEX.search(name):
        usual = {"credit": "high_yield", "recovery": 0.3 if "CDX" in name else 0.4}
    elif _INVESTMENT_GRADE_INDEX.search(name):
        usual = {"credit": "investment_grade"}
    return {term: value for term, value in usual.items() if term not in given}


@dataclass(frozen=True)
class _Schedule:
    """The coupon periods of a swap that is traded on one day. Its protection starts on the next."""

    starts: IntArray
    ends: IntArray
    """The first day after each period. The last period includes the maturity."""
    paid: IntArray
    settled: int
    """The day on which the trade is paid for."""
    accrued: float
    """The years of coupon that have accrued when its protection starts."""

    @property
    def accruals(self) -> FloatArray:
        return (self.ends - self.starts) / 360


@lru_cache(maxsize=4096)
def _schedule(day: int, maturity: int) -> _Schedule:
    first, last = (np.datetime64(each, "D").astype("datetime64[M]") for each in (day, maturity))
    months = np.arange(first - 3, last + 1)
    twentieths = months[months.astype(np.int64) % 3 == 2].astype("datetime64[D]") + 19
    dates = day_numbers(
        np.busday_offset(twentieths[day_numbers(twentieths) < maturity], 0, "forward")
    )
    dates = dates[dates < maturity]
    starts = dates[dates.searchsorted(day + 1, "right") - 1 :]
    paid = np.r_[
        starts[1:], day_numbers(np.busday_offset(np.datetime64(maturity, "D"), 0, "forward"))
    ]
    settled = np.busday_offset(np.datetime64(day, "D"), _BUSINESS_DAYS_TO_SETTLE, "backward")
    ends, accrued = np.r_[starts[1:], maturity + 1], (day + 1 - starts[0]) / 360
    return _Schedule(starts, ends, paid, int(day_numbers(settled)), float(accrued))


@dataclass(frozen=True)
class _Swap:
    """One unit's terms, with the market's columns of its curve."""

    terms: CreditDefaultSwap
    curve: Curve
    columns: IntArray

    def upfront(self, market: MarketStates, on: int, spreads: FloatArray) -> FloatArray:
        """In each state, the clean value of protection on 1, before its maturity."""
        terms, curve = self.terms, self.curve
        periods = _schedule(on, terms.maturity_at(market.day))
        days = np.r_[periods.ends - 1, periods.paid, periods.settled]
        logs, count = curve.log_discounts(market, self.columns, on, days), len(periods.ends)
        spreads = np.clip(spreads, *_SPREAD_BOUNDS)
        annuities = risky_annuities(
            spreads,
            terms.recovery,
            (periods.starts - 1 - on) / DAYS_IN_A_YEAR,
            (periods.ends - 1 - on) / DAYS_IN_A_YEAR,
            logs[:count],
            periods.accruals[:, None] * np.exp(logs[count:-1]),
            periods.accrued * np.exp(logs[-1]),
        )
        return (spreads - terms.coupon) * annuities

    def value(self, market: MarketStates, on: int, spreads: FloatArray) -> FloatArray:
        """In its own currency, less the coupon that has accrued or been paid since the close."""
        terms, maturity = self.terms, self.terms.maturity_at(market.day)
        owed = (
            terms.coupon * (min(on, maturity) + 1 - _schedule(market.day, maturity).starts[0]) / 360
        )
        upfront = self.upfront(market, on, spreads) if on < maturity else np.zeros(len(market))
        return terms.protection * (upfront - owed)


@dataclass(frozen=True)
class HeldCreditSwaps:
    swaps: Sequence[_Swap]
    spreads: Spreads
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        pairs = zip(self.swaps, self.spreads.levels(market), strict=True)
        values = np.array([swap.value(market, on, spreads) for swap, spreads in pairs])
        return market.in_base(values, self.currency)


class CreditSwapPricer:
    def __init__(
        self,
        units: Sequence[CreditDefaultSwap],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        curves = [market.curve(unit.curve, unit.label) for unit in units]
        self._swaps = [
            _Swap(unit, curve, drivers.columns(curve_drivers(market, curve)))
            for unit, curve in zip(units, curves, strict=True)
        ]
        self._spreads = SpreadModel(units, contracts, market, drivers)
        self._currency = drivers.columns(each.paid_in for each in contracts)

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldCreditSwaps:
        swaps = [self._swaps[number] for number in numbers]
        for curve, columns in {swap.curve: swap.columns for swap in swaps}.items():
            curve.check(close, columns)
        return HeldCreditSwaps(
            swaps, self._spreads.at(numbers, close, fit), self._currency[numbers]
        )

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        swaps = [self._swaps[number] for number in numbers]

        def excess(spreads: FloatArray) -> FloatArray:
            pairs = zip(swaps, spreads[:, None], strict=True)
            upfronts = [swap.upfront(close, close.day, spread)[0] for swap, spread in pairs]
            return upfronts - (1 - prices / 100)

        low, high = (np.full(len(numbers), bound) for bound in _SPREAD_BOUNDS)
        names = [swap.terms.label for swap in swaps]
        return self._spreads.fit(
            numbers, close, solve(excess, low, high, names, "spread", close.day)
        )

    def with_actual_risks(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        return self._spreads.with_actual_risks(contracts, numbers, close, fit)
