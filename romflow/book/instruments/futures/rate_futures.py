"""Futures on a short rate, such as SOFR, Euribor and Fed funds."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import ExampleMarket
from romflow.book.instruments.futures.curve_futures import CurveFuture
from romflow.config.rows import HoldingRow
from romflow.market.clock import day_numbers
from romflow.market.curves import Curve
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.dates import add_months
from romkernels.support.arrays import FloatArray, IntArray

Settlement = Literal["compounded", "average", "term"]

# A last trading day lies this near to the day on which its period starts or ends.
_DAYS_TO_THE_PERIOD = 4
_LARGEST_MULTIPLIER = 10_000


class _Listed(NamedTuple):
    """A contract that an exchange lists."""

    roots: str
    words: str
    currency: str
    settles: Settlement
    months: int
    multiplier: float


_ONE_MONTH = r"\b((1|ONE)[- ]?M(O|TH|ONTH)?|30[- ]?DAYS?)\b"
# The more special names come first.
_LISTED = (
    _Listed("FF|ZQ", r"FED(ERAL)? FUND", "USD", "average", 1, 4167),
    _Listed("SER|SR1", rf"{_ONE_MONTH}.*SOFR|SOFR.*{_ONE_MONTH}", "USD", "average", 1, 4167),
    _Listed("SFR|SR3", r"\bSOFR\b", "USD", "compounded", 3, 2500),
    _Listed("ED|GE", r"EURO(DOLLAR|\$)", "USD", "term", 3, 2500),
    _Listed("ER|FEU3", r"EURIBOR", "EUR", "term", 3, 2500),
    _Listed("TKY|FST3", r"(\bE|€)STR\b", "EUR", "compounded", 3, 2500),
    _Listed("SFI|SO3", r"\bSONIA\b", "GBP", "compounded", 3, 2500),
    _Listed("SSY|SA3", r"\bSARON\b", "CHF", "compounded", 3, 2500),
    _Listed("COR|CRA", r"\bCORRA\b", "CAD", "compounded", 3, 2500),
)


class RateFuture(CurveFuture):
    """Its price is 100 less the rate of its reference period, in percent."""

    table = "rate_futures"
    table_description = "Futures on a short rate, priced on a curve."
    type_name = "rate future"
    row_types: ClassVar = {"rate futures, stir, stir future, stir futures": {}}

    multiplier: float = Field(default=2500.0, gt=0)
    """What a contract gains for each point, which is 100 basis points."""
    expiry: date
    """Its last trading day. The reference period ends then, or for a term rate starts then."""
    settles: Settlement = "compounded"
    """On overnight rates that are compounded (SOFR) or averaged over the calendar month (Fed
    funds), or on a term rate (Euribor)."""
    months: Literal[1, 3] = 3
    """The length of the reference period. It runs between third Wednesdays if `expiry` is near
    one."""

    @model_validator(mode="after")
    def _averages_a_month(self) -> Self:
        if self.settles == "average" and self.months != 1:
            raise ValueError("an average is that of one month. Set months = 1.")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        return "settles" in cells or _listed_as(texts) is not None

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A vendor's row has the terms of the listed contract that it names."""
        terms = super().terms_in_row(row) or {}
        if row.is_explicit:
            return terms
        listed, month = _listed_as([row.name, *row.descriptions]), cls.month_in(row)
        expiry = terms.get("expiry", row.terms.get("delivery_date"))
        if not (listed or "settles" in terms) or not (month or expiry):
            raise InputError(
                "it is a future on a rate, and its contract or its month is not known. Give it a "
                "series of its prices, or the columns expiry and settles."
            )
        if not listed:
            curve = row.market.curve_for(row.currency)
            return cls.with_contracts({"multiplier": 2500.0} | terms, row) | {"curve": curve}
        usual = {key: getattr(listed, key) for key in ("settles", "months", "multiplier")}
        # A vendor's contract size may be the notional of a million.
        if terms.get("multiplier", 0) > _LARGEST_MULTIPLIER:
            del terms["multiplier"]
        terms = usual | terms
        if month and not expiry:
            expiry = _last_trading_day(month, terms["settles"], int(terms["months"]))
        projections = row.market.curves_of(listed.currency, "projection")
        is_projected = terms["settles"] == "term" and len(projections) == 1
        curve = projections[0] if is_projected else row.market.curve_for(listed.currency)
        return cls.with_contracts(terms, row) | {"expiry": expiry, "curve": curve}

    def description(self) -> str:
        return f"{self.curve} rate future {self.expiry}"

    @property
    def period(self) -> tuple[int, int]:
        """The day numbers on which its reference period starts and ends."""
        day = int(day_numbers(self.expiry))
        if self.settles == "average":
            first = day - self.expiry.day + 1
            return first, int(add_months(first, 1))
        other = int(add_months(day, self.months if self.settles == "term" else -self.months))
        if abs(_third_wednesday(day) - day) <= _DAYS_TO_THE_PERIOD:
            day, other = max(day, _third_wednesday(day)), _third_wednesday(other)
        return min(day, other), max(day, other)

    def quoted_at(self, curve: Curve, columns: IntArray, close: MarketStates) -> "_Rate":
        return _Rate(self, curve, columns, close)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        settles = str(rng.choice(["compounded", "average", "term"]))
        return {
            "curve": market.curve,
            "contracts": int(rng.integers(20, 400)),
            "multiplier": 4167 if settles == "average" else 2500,
            "expiry": market.today + timedelta(days=int(rng.integers(30, 700))),
            "settles": settles,
            "months": 1 if settles == "average" else 3,
        }


def _listed_as(texts: Sequence[str]) -> _Listed | None:
    """The listed contract that a row names, in words or by a ticker such as SFRZ4."""
    names = [text.upper() for text in texts]
    if any("SWAP" in name for name in names):
        return None
    for listed in _LISTED:
        ticker = rf"/?({listed.roots}) ?[FGHJKMNQUVXZ]\d\d?( COMDTY)?"
        if any(re.search(listed.words, name) or re.fullmatch(ticker, name) for name in names):
            has_other_length = listed.months == 3 and any(re.search(_ONE_MONTH, n) for n in names)
            return None if has_other_length else listed
    return None


def _third_wednesday(day: int) -> int:
    """That of a day's month."""
    month = np.datetime64(day, "D").astype("datetime64[M]").astype("datetime64[D]")
    return int(day_numbers(np.busday_offset(month, 2, "forward", weekmask="Wed")))


def _last_trading_day(month: date, settles: Settlement, months: int) -> date:
    """A contract is named after the month in which its reference period starts."""
    first = int(day_numbers(month))
    if settles == "average":
        day = int(add_months(first, 1)) - 1
    elif settles == "term":
        day = _third_wednesday(first) - 2
    else:
        day = _third_wednesday(int(add_months(first, months))) - 1
    return np.datetime64(day, "D").item()


@dataclass(frozen=True)
class _Rate:
    """One contract's reference period, at one close."""

    future: RateFuture
    curve: Curve
    columns: IntArray
    close: MarketStates

    @property
    def end(self) -> int:
        return int(day_numbers(self.future.expiry))

    def _logs(self, market: MarketStates, on: int, first: int, last: int) -> FloatArray:
        """The log growth from one day to another. Only what lies after `on` counts."""
        logs = self.curve.log_discounts(market, self.columns, on, np.array([first, last]))
        return logs[0] - logs[1]

    def price(self, market: MarketStates, on: int) -> FloatArray:
        """Overnight rates are the real ones up to the close, and then its curve's until `on`."""
        (first, last), today, overnight = self.future.period, self.close.day, self.curve.overnight
        growth = self._logs(market, on, first, last)
        if first < on:
            since, now = overnight.log_index(np.array([min(first, today), today]))
            growth = growth + now - since + self._logs(self.close, today, first, min(on, last))
        days = last - first
        daily = (
            np.expm1(growth / days) if self.future.settles == "average" else np.expm1(growth) / days
        )
        return 100 * (1 - overnight.days_in_a_year * daily)

    def notional_in_points(self, close: MarketStates) -> float:
        """The deposit on whose interest it settles."""
        return 100 * 12 / self.future.months
