"""Futures. They are settled each day, so their value is what they have gained since the close."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import isfinite, isnan, prod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from romflow.book.instruments.base import Contract, ExampleMarket, Fit, Instrument, Notional
from romflow.book.instruments.futures.rolls import Route, first_quoted_day
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.underlyings import (
    currency_legs_of,
    driver_of,
    factor_for,
    paid_in,
    series_in,
)
from romflow.config.instruments import Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known, round_size
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romflow.market.structures import Chain
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

# Prices of different days differ by less than this factor, and prices in different units by more.
_ANOTHER_UNIT = 3
_NEVER = np.iinfo(np.int32).max
_HEDGES: dict[str, Literal["currency", "rate"]] = {"currency": "currency", "rate": "rate"}


class Future(Instrument):
    """A future on an index, a commodity or a currency. It is worth nothing, being settled daily."""

    table = "futures"
    table_description = "Futures."
    type_name = "future"
    size_key = "contracts"
    family = "margin"
    row_types: ClassVar = {
        "futures, fut, terminkontrakt, futuro, futuros, 期货, 先物": {},
    }
    defining_columns = ("series", "underlying")
    column_words: ClassVar = {
        "series": "underlying, underlying symbol, underlying ticker",
        "contracts": "lots, number of contracts, no of contracts",
        "expiry": "expiry date, expiration, expiration date, exp date, last trading day",
    }

    series: str
    """Its prices, or the name of its chain."""
    contracts: float
    """Negative is short."""
    multiplier: float = Field(gt=0)
    """What a contract gains for each point, in the currency of its prices."""
    expiry: date | None = None
    """Its last trading day, which picks it from a chain. Unset: it is rolled."""
    dated: date | None = None
    """The date of its multiplier, which follows later splits of a share. Unset: the date of its
    row in a holdings file, or else today."""

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """It follows the series that a column names, or else the one of its own name."""
        terms = super().terms_in_row(row) or {}
        if series := series_in(row, "series") or terms.get("series"):
            terms["series"] = series
        else:
            raise InputError(
                "it is a future, and no series has its prices. Name one in a column series, or in "
                "the table of securities."
            )
        if "contracts" not in terms and "multiplier" in terms:
            size = terms["multiplier"] * first_known(row.price, row.market.level(series, row.day))
            terms |= {"contracts": row.notional / size} if isfinite(row.notional / size) else {}
        if "multiplier" not in terms and "contracts" in terms:
            terms["multiplier"] = cls._multiplier_in(row, series)
        return terms

    @classmethod
    def _multiplier_in(cls, row: HoldingRow, series: str) -> float:
        """The multiplier that the notional implies, or a value that is as large as a notional."""
        level = row.market.level(series, row.day)
        in_one_unit = (
            isnan(level) or _ANOTHER_UNIT > row.price / first_known(level) > 1 / _ANOTHER_UNIT
        )
        price = first_known(row.price, level) if in_one_unit else level
        points = first_known(abs(row.quantity * price))
        if isfinite(ratio := first_known(abs(row.notional) / points)):
            return first_known(round_size(ratio, 0.01 if price == row.price else 0.1), ratio)
        ratio = abs(row.value) / points
        if ratio > 0.9 and isfinite(size := round_size(ratio, 5e-4 if price == row.price else 0.1)):
            return size
        if isfinite(row.value) and row.quantity:
            raise InputError(
                "its value is not its exposure, as with a future. Add a column of multipliers or "
                "of notional values."
            )
        if row.is_explicit:
            raise InputError("it is a future without a multiplier. Add a column of multipliers.")
        row.assumptions.append(
            "no multiplier is given, so each contract is one unit. Add a column of multipliers."
        )
        return 1.0

    @property
    def value_is_held_as_cash(self) -> bool:
        return True

    @property
    def references(self) -> dict[str, Role]:
        return named("underlying", self.series)

    def description(self) -> str:
        return f"{self.series} future {self.expiry or ''}".strip()

    def after_splits(self, settings: MarketSettings) -> Self:
        """After a split, each contract is on that many times the shares."""
        ratio = prod(self.later_splits(settings, self.series).values())
        return self.model_copy(update={"multiplier": self.multiplier * ratio})

    def contract(self, market: MarketData, marked: bool) -> Contract:
        chain, expiry = market.chains.get(self.series), day_number(self.expiry)
        if chain and expiry not in chain.expiries:
            raise InputError(
                f"'{self.label}': its expiry must be a last trading day of {chain.name}. "
                f"For a future that is rolled, name a series such as {chain.series[0]}."
            )
        begins = first_quoted_day(chain, expiry, market, self.label) if chain and expiry else None
        allowed, need = ["relative", "difference"], "a future needs prices"
        names = chain.series if chain else [self.series]
        factors = [factor_for(market, name, allowed, need) for name in names]
        return Contract(
            factors[0].currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, factors[0].currency),
            (expiry,),
            expiry,
            begins,
            linear=not chain and not expiry,
            funded=False,
            underlyings=len(factors),
            notional=Notional(
                currency_legs=currency_legs_of(market, factors[0]),
                hedges=_HEDGES.get(factors[0].category),
            ),
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "FuturePricer":
        return FuturePricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        terms = {
            "series": market.share,
            "contracts": int(rng.integers(2, 40)),
            "multiplier": int(rng.choice([10, 50, 100])),
        }
        if rng.random() < 0.5:
            return terms | {"expiry": market.today + timedelta(days=int(rng.integers(30, 300)))}
        return terms


@dataclass(frozen=True)
class HeldFutures:
    routes: Sequence[tuple[IntArray, Route]]
    """Each route, with the rows of the futures that take it."""
    points: FloatArray
    """What one contract of each gains for a point of its price, in its currency."""
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return np.concatenate([route.until for _, route in self.routes])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        gains = np.empty((len(self.points), len(market)))
        for rows, route in self.routes:
            gains[rows] = route.change(market, on)
        return market.in_base(self.points[:, None] * gains, self.currency)


class FuturePricer:
    def __init__(
        self,
        futures: Sequence[Future],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._currency = drivers.columns(each.paid_in for each in contracts)
        subunits = [market.factors[str(each.drivers[0].series)].subunit for each in contracts]
        self._points = np.array([each.multiplier for each in futures]) * subunits
        alike: dict[tuple[str, int], int] = {}
        self._kinds: list[tuple[Chain | None, IntArray, int]] = []
        self._kind = np.empty(len(futures), np.int64)
        for number, (each, contract) in enumerate(zip(futures, contracts, strict=True)):
            key = each.series, contract.end or _NEVER
            if key not in alike:
                alike[key] = len(alike)
                columns = drivers.columns(contract.drivers)
                self._kinds.append((market.chains.get(each.series), columns, key[1]))
            self._kind[number] = alike[key]

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldFutures:
        routes, kinds = [], self._kind[numbers]
        for kind in np.unique(kinds):
            chain, columns, expiry = self._kinds[kind]
            route = Route(columns, np.array([expiry]))
            if chain:
                route = Route.through(chain, columns, expiry, close.day)
            routes.append((np.flatnonzero(kinds == kind), route))
        return HeldFutures(routes, self._points[numbers], self._currency[numbers])
