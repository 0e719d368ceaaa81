"""Total return swaps and contracts for difference."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import isfinite, prod
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import Contract, ExampleMarket, Fit, Instrument, Notional
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.swaps.return_legs import pays_the_return
from romflow.book.instruments.underlyings import (
    contractual_terms,
    currency_legs_of,
    curve_drivers,
    driver_of,
    factor_for,
    paid_in,
    series_in,
)
from romflow.config.instruments import Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known
from romflow.currencies.codes import major
from romflow.market.curves import Overnight, usual_days_in_a_year
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_NEVER = np.iinfo(np.int32).max
# A quantity counts shares if they are worth this nearly what the notional says.
_SAME_AMOUNT = 0.25


class TotalReturnSwap(Instrument):
    """The gain of an underlying since the last reset, less the interest on its price then.

    It has the underlying's whole exposure, but currency risk only on its own value.
    """

    table = "total_return_swaps"
    table_description = "Total return swaps and contracts for difference."
    type_name = "total return swap"
    size_key = "quantity"
    family = "margin"
    subtype_of = "swap"
    counts_shares = True
    row_types: ClassVar = {
        "trs, total return swaps, equity swap, equity swaps, index swap, basket swap, "
        "portfolio swap, cfd, cfds, contract for difference, contracts for difference": {}
    }
    defining_columns = ("reset_price",)
    column_words: ClassVar = {
        "underlying": "underlying symbol, underlying ticker, reference asset, series",
        "reset_price": "last reset price, initial price",
        "reset_date": "last reset date",
        "maturity": "maturity date, termination date",
        "margin": "financing spread",
        "paid_or_received": "pay receive, pay rec",
    }
    fractions: ClassVar = {"rate": 0.5, "margin": 0.1}

    underlying: str
    """The series of the underlying's prices."""
    quantity: float
    """Units of the underlying whose return is received. Negative is paid."""
    multiplier: float = Field(default=1.0, gt=0)
    """What a unit gains for each point of the underlying."""
    reset_price: float | None = Field(default=None, gt=0)
    """The underlying's price at the last reset. Unset: it is reset at each close."""
    reset_date: date | None = None
    """The date of that reset, from which interest is owed. Unset: each close."""
    dividends: float = Field(default=0.0, ge=0)
    """What one unit of the underlying has paid since that reset."""
    rate: Rate | str = 0.0
    """The financing rate as a fraction, or the curve whose overnight rate it is."""
    margin: Rate = 0.0
    """What is paid over that rate."""
    maturity: date | None = None
    """Unset: it has no end."""
    dated: date | None = None
    """The date of its quantity and prices, which follow later splits, as for an option."""

    @model_validator(mode="after")
    def _has_a_reset(self) -> Self:
        if self.reset_price is None:
            self.refuse_changed(["reset_date", "dividends"], "without a reset_price")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        return "reset_price" in cells

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """It follows the series that a column names, or else the one of its own name."""
        terms = super().terms_in_row(row) or {}
        if not (series := series_in(row, "underlying") or terms.get("underlying")):
            raise InputError(
                "no series has the prices of what it is on. Name one in a column underlying, or in "
                "the table of securities."
            )
        level = row.market.level(series, row.day) * terms.get("multiplier", 1.0)
        in_own_currency = major(row.market.currency(series))[1] / major(row.currency)[1]
        units = row.notional / first_known(level * in_own_currency)
        quantity = terms.get("quantity", 0.0)
        # Some files count the swap as one contract, or give its notional as the quantity.
        quantity_matches_notional = abs(abs(quantity / first_known(units)) - 1) < _SAME_AMOUNT
        if isfinite(units) and not quantity_matches_notional and not row.is_explicit:
            terms["quantity"] = -abs(units) if quantity < 0 else units
        if (pays := pays_the_return(row)) and "quantity" in terms:
            terms["quantity"] = -abs(terms["quantity"])
        if pays is False and terms.get("quantity", 0.0) < 0:
            raise InputError("it receives the return, but its size is negative. Correct one.")
        return terms | {"underlying": series}

    @property
    def value_is_held_as_cash(self) -> bool:
        return self.reset_price is None

    @property
    def references(self) -> dict[str, Role]:
        return named("underlying", self.underlying) | named("curve", self.rate)

    def after_splits(self, settings: MarketSettings) -> Self:
        """After a split, each unit is on that many times the shares, at a lower price."""
        ratio = prod(self.later_splits(settings, self.underlying).values())
        return self.model_copy(
            update={
                "multiplier": self.multiplier * ratio,
                "reset_price": self.reset_price and self.reset_price / ratio,
                "dividends": self.dividends / ratio,
            }
        )

    def contract(self, market: MarketData, marked: bool) -> Contract:
        if self.underlying in market.chains:
            raise InputError(f"'{self.label}': name a single series in place of a chain.")
        asset = factor_for(
            market, self.underlying, ["relative", "difference"], "a swap needs prices"
        )
        drivers = [driver_of(market, asset)]
        if isinstance(self.rate, str):
            drivers += curve_drivers(market, market.curve(self.rate, self.label))
        return Contract(
            asset.currency,
            tuple(drivers),
            paid_in(market, asset.currency),
            contractual_terms(self),
            day_number(self.maturity),
            linear=not (self.maturity or self.rate or self.margin),
            funded=False,
            notional=Notional(currency_legs=currency_legs_of(market, asset)),
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "ReturnSwapPricer":
        swaps = []
        for terms, contract in zip(units, contracts, strict=True):
            column, currency = drivers.columns([contract.drivers[0], contract.paid_in]).tolist()
            curve = market.curve(terms.rate, terms.label) if isinstance(terms.rate, str) else None
            points = terms.multiplier * market.factors[terms.underlying].subunit
            year = (
                curve.overnight.days_in_a_year if curve else usual_days_in_a_year(contract.currency)
            )
            swaps.append(
                _Swap(terms, column, currency, points, curve.overnight if curve else None, year)
            )
        return ReturnSwapPricer(swaps)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "underlying": market.share,
            "quantity": 100 * int(rng.integers(5, 50)),
            "reset_price": round(market.spot * rng.uniform(0.9, 1.1), 2),
            "reset_date": market.today - timedelta(days=int(rng.integers(10, 90))),
            "dividends": round(rng.uniform(0, 2), 2),
            "rate": market.curve if rng.random() < 0.5 else 0.04,
            "margin": round(rng.uniform(0.001, 0.01), 4),
            "maturity": market.today + timedelta(days=int(rng.integers(60, 700))),
        }


@dataclass(frozen=True)
class _Swap:
    """One unit's terms, with the market's columns of its underlying and its currency."""

    terms: TotalReturnSwap
    underlying: int
    currency: int
    points: float
    """What it gains for a point of the underlying, in its currency."""
    overnight: Overnight | None
    days_in_a_year: int

    @property
    def end(self) -> int:
        return day_number(self.terms.maturity) or _NEVER

    def _interest(self, close: int, on: int) -> float:
        """On 1, since the reset. The close's overnight rate holds after it."""
        terms = self.terms
        since = min(day_number(terms.reset_date) or close, close)
        fixed = terms.margin + (0.0 if isinstance(terms.rate, str) else terms.rate)
        interest = fixed * (on - since) / self.days_in_a_year
        if self.overnight:
            first, now, next_day = self.overnight.log_index(np.array([since, close, close + 1]))
            interest += np.expm1(now - first + (next_day - now) * (on - close))
        return float(interest)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        """In each state, in its own currency."""
        if self.end < on:
            market, on = market.on(self.end), self.end
        column = np.array([self.underlying])
        reset = self.terms.reset_price or market.at_close(column)[0]
        owed = reset * (1 + self._interest(market.day, on)) - self.terms.dividends
        return self.points * (market.level(column)[0] - owed)


@dataclass(frozen=True)
class ReturnSwapPricer:
    swaps: Sequence[_Swap]

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> "HeldReturnSwaps":
        return HeldReturnSwaps([self.swaps[number] for number in numbers])


@dataclass(frozen=True)
class HeldReturnSwaps:
    swaps: Sequence[_Swap]

    @property
    def settlements(self) -> IntArray:
        return np.array([swap.end for swap in self.swaps])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values = np.array([swap.value(market, on) for swap in self.swaps])
        return market.in_base(values, np.array([swap.currency for swap in self.swaps]))
