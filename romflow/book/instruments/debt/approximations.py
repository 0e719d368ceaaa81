"""Positions that are known only by their value and durations, such as mortgages and loans."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import isfinite, nan
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from romflow.book.instruments.base import NO_SETTLEMENTS, Contract, ExampleMarket, Fit, Notional
from romflow.book.instruments.credit import CREDIT_TERMS, CreditInstrument
from romflow.book.instruments.debt.bond_rows import USUAL_PRICES, bond_described
from romflow.book.instruments.issuers import credit_in_row
from romflow.book.instruments.spreads import SpreadModel, Spreads
from romflow.book.instruments.underlyings import (
    contractual_terms,
    currency_of_curve,
    curve_drivers,
    curves_of,
    paid_in,
)
from romflow.config.instruments import Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known
from romflow.market.clock import DAYS_IN_A_YEAR
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_DURATIONS = ("effective_duration", "duration_to_call", "duration", "modified_duration")
_MORTGAGE_POOL = re.compile(
    r"\b(FNMA|FHLMC|FANNIE MAE|FREDDIE MAC|FED(ERAL)? (HM LN|HOME LOAN MORT|NAT)\w*)\b.*"
    r"\b(POOL|TBA|\d\d ?YR|REMICS?|GOLD|PASS.?THR\w+|[A-Z]{1,2}\d{4,5})\b"
    r"|\b(UMBS|GNMA2?|GINNIE MAE|GOVERNMENT NATIONAL MORTGAGE)\b"
    r"|^(FN|FG|FR|GN|G2) ([A-Z]{1,2}\d{4,5}|\d{6})\b"
    # A securitisation's shelf, its year and deal, and its class, as in JPMMT 2021-INV2 A2.
    r"|^[A-Z]{2,6} 20\d\d-(?!\d\d\b)\w{1,6} \w{1,5}\b"
    # The tickers of pools to be announced, and of the agencies' collateralised obligations.
    r"|^(FNC[ILNT]|FGCI|FGLMC|G[2N](SF|JO)|FNR|FHR|GNR|FHMS|FNA|FNS|FHS) [\dK]"
)
_APPROXIMATION = (
    "it is held by its value and its durations. If it can be called or prepaid, it gains less "
    "and loses more than that in a large move of rates."
)


class Approximation(CreditInstrument):
    """A value that moves as a zero-coupon bond does whose maturity is its duration."""

    table = "approximations"
    table_description = "Positions given by their value and durations, such as mortgages and loans."
    type_name = "approximation"
    size_key = "amount"
    family = "security"
    subtype_of = "bond"
    row_types: ClassVar = {
        "abs, mbs, cmbs, rmbs, cmo, clo, cdo, tba, asset backed, asset backed security, "
        "mortgage backed, pass through, securitized, securitised": {},
        "loan, loans": {"is_a_loan": True},
    }
    defining_columns = ("curve",)
    column_words: ClassVar = {
        "effective_duration": "eff duration, oad, option adjusted duration",
        "modified_duration": "mod duration",
        "duration_to_call": "duration to worst",
        "spread_duration": "credit duration, oasd, credit sensitivity",
        "spread": "oas",
        "maturity": "maturity date, final maturity",
        "coupon_type": "coupon type, coupon kind, rate type",
    }
    fractions: ClassVar = {"spread": 0.5}
    pricing_terms = ("curve", "duration", "spread_duration", *CREDIT_TERMS)

    amount: float
    """Its value in its `currency`, or beside a `price` its face value. Negative is short."""
    duration: float = Field(ge=-100, le=100)
    """Its effective duration to rates, in years."""
    spread_duration: float | None = Field(default=None, ge=0, le=100)
    """Its duration to its credit spread. Unset: its `duration`."""
    curve: str | None = None
    """Unset: the only curve of its `currency`."""
    spread: Rate | str | None = None
    """Its spread over the curve: a fraction, or the series that holds it. Unset: that of the
    series it follows, which without a rating is the one for investment grade."""
    price: float | None = Field(default=None, gt=0, lt=1000)
    """Its price for a face value of 100, with accrued interest."""
    dated: date | None = None
    """The date of that price, as for a bond."""

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        """A bond that gives a duration and no maturity can only be approximated.

        So can one that is named like a pool of mortgages, which is repaid long before its maturity.
        """
        if any(_MORTGAGE_POOL.search(text.upper()) for text in texts):
            return True
        is_described = any("maturity" in (bond_described(text) or {}) for text in texts)
        return not cells.keys().isdisjoint(_DURATIONS) and not ("maturity" in cells or is_described)

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        terms = super().terms_in_row(row) or {}
        if row.is_explicit:
            return terms
        terms |= cls._durations_in(row)
        terms["credit"] = credit_in_row(row)
        price = first_known(abs(100 * row.value / first_known(row.quantity)), row.price)
        if isfinite(row.quantity) and USUAL_PRICES[0] < price < USUAL_PRICES[1]:
            terms |= {"amount": row.quantity, "price": price}
        elif isfinite(row.value):
            terms |= {"amount": row.value, "price": None}
        else:
            raise InputError("it can only be approximated, and has no value. Add that column.")
        return terms | {"curve": row.market.curve_for(row.currency)}

    @staticmethod
    def _durations_in(row: HoldingRow) -> dict[str, float]:
        """A loan floats, so it needs no durations: that of its spread is its life."""
        stated = [each for key in _DURATIONS if isinstance(each := row.terms.get(key), float)]
        is_fixed = re.match("fix", str(row.terms.get("coupon_type")), re.IGNORECASE)
        maturity, life = row.terms.get("maturity"), nan
        if row.terms.get("is_a_loan") and not is_fixed and isinstance(maturity, date):
            life = max((maturity - row.day).days, 0) / DAYS_IN_A_YEAR
        if "spread_duration" not in row.terms and isfinite(life):
            return {"duration": stated[0] if stated else 0.0, "spread_duration": life}
        if not (stated or isfinite(life)):
            raise InputError(
                "it can only be approximated, and has no duration. Give it a duration and a spread "
                "duration, in the holdings or the table of securities."
            )
        if "spread_duration" not in row.terms and abs(stated[0]) < 1:
            row.assumptions.append(
                "its spread duration is taken to be its duration, which is too short if it "
                "floats. Add a column spread duration."
            )
        return {"duration": stated[0] if stated else 0.0}

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.curve) | self.credit_references

    @property
    def currencies(self) -> list[str]:
        return [self.currency] if self.currency and not self.curve else []

    def description(self) -> str:
        return f"approximation of {self.duration:g} years"

    @property
    def effective_spread_duration(self) -> float:
        return abs(self.duration) if self.spread_duration is None else self.spread_duration

    def has_credit_risk(self, marked: bool) -> bool:
        return self.credit != "government" and self.effective_spread_duration > 0

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        code = self.currency or currencies.base
        curves = [self.curve] if self.curve else curves_of(settings, currencies, code)
        if len(curves) != 1:
            remedy = "Set its curve" if curves else "Add one to [curves]"
            raise InputError(f"'{self.label}' needs one curve in its currency. {remedy}.")
        currency = currency_of_curve(settings, currencies, curves[0])
        return self.model_copy(update={"curve": curves[0]}).with_spread_proxy(settings, currency)

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(str(self.curve), self.label)
        contract = Contract(
            curve.currency,
            tuple(curve_drivers(market, curve)),
            paid_in(market, curve.currency),
            contractual_terms(self),
            exposure="value",
            approximation=_APPROXIMATION,
            notional=Notional(par=1.0),
        )
        return self.with_credit_risk(contract, market, marked=False)

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "ApproximationPricer":
        return ApproximationPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "curve": market.curve,
            "amount": 1e4 * int(rng.integers(10, 100)),
            "duration": round(rng.uniform(0.2, 8), 2),
            "spread_duration": round(rng.uniform(2, 6), 2),
            "spread": market.spread if rng.random() < 0.3 else round(rng.uniform(0.004, 0.05), 4),
            "rating": str(rng.choice(["A", "BB", "NR"])),
        }

    def quoted_price(self, unit_value: float) -> float:
        return 100 * unit_value


@dataclass(frozen=True)
class HeldApproximations:
    """Each is worth exp(shift - duration * zero rate - spread duration * spread)."""

    curves: Sequence[tuple[Curve, IntArray, IntArray, FloatArray]]
    """Each curve with its columns, the rows that are on it, and their weights on its nodes."""
    spreads: Spreads
    spread_durations: FloatArray
    shifts: FloatArray
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def log_values(self, market: MarketStates) -> FloatArray:
        """Securities by states, in their own currencies."""
        logs = self.shifts[:, None] - self.spread_durations[:, None] * self.spreads.levels(market)
        for curve, columns, rows, weights in self.curves:
            logs[rows] += weights @ curve.nodes(market, columns)
        return logs

    def value(self, market: MarketStates, on: int) -> FloatArray:
        return market.in_base(np.exp(self.log_values(market)), self.currency)


class ApproximationPricer:
    """A mark's shift sets the level of the value. Without one, a unit is worth 1 at each close."""

    def __init__(
        self,
        units: Sequence[Approximation],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        curves = [market.curve(str(unit.curve), unit.label) for unit in units]
        self._curves = {c: drivers.columns(curve_drivers(market, c)) for c in dict.fromkeys(curves)}
        self._curve_numbers = np.array([list(self._curves).index(curve) for curve in curves])
        self._durations = np.array([unit.duration for unit in units])
        self._spread_durations = np.array([unit.effective_spread_duration for unit in units])
        self._spreads = SpreadModel(units, contracts, market, drivers)
        self._currency = drivers.columns(each.paid_in for each in contracts)

    @staticmethod
    def _at_stated_spreads(fit: Fit) -> Fit:
        """A price says nothing of the spread, so only a mark's proxy_levels count for it."""
        return replace(Fit.unmarked(len(fit.shifts)), proxy_levels=fit.proxy_levels)

    def _unshifted(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldApproximations:
        curves = []
        for number, (curve, columns) in enumerate(self._curves.items()):
            if len(rows := np.flatnonzero(self._curve_numbers[numbers] == number)):
                curve.check(close, columns)
                years = self._durations[numbers[rows]]
                weights = curve.weights(np.abs(years), ~np.isnan(close.at_close(columns)))
                curves.append((curve, columns, rows, np.sign(years)[:, None] * weights))
        spreads = self._spreads.at(numbers, close, self._at_stated_spreads(fit))
        own = self._spread_durations[numbers], np.zeros(len(numbers)), self._currency[numbers]
        return HeldApproximations(curves, spreads, *own)

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldApproximations:
        held = self._unshifted(numbers, close, fit)
        at_par = -held.log_values(close)[:, 0]
        return replace(held, shifts=np.where(np.isnan(fit.shifts), at_par, fit.shifts))

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        fit = self._spreads.fit(numbers, close, np.zeros(len(numbers)))
        logs = self._unshifted(numbers, close, fit).log_values(close)[:, 0]
        return replace(fit, shifts=np.log(prices / 100) - logs)

    def with_actual_risks(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        return self._spreads.with_actual_risks(
            contracts, numbers, close, self._at_stated_spreads(fit)
        )
