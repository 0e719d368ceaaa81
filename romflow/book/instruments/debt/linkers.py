"""Inflation-linked bonds: real payments on real yields, times an index ratio."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from math import isfinite
from typing import Any, ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from romflow.book.instruments.base import NO_SETTLEMENTS, Contract, ExampleMarket, Fit
from romflow.book.instruments.cashflows import HeldPayments
from romflow.book.instruments.debt.bonds import Bond, BondPricer
from romflow.book.instruments.underlyings import driver_of, factor_for
from romflow.config.instruments import Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known
from romflow.market.currencies import Currencies
from romflow.market.drivers import Driver, Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError, suggest
from romkernels.support.arrays import FloatArray, IntArray

_NAMED_LIKE_A_LINKER = re.compile(r"\b(I/L|ILB|DBRI|OAT[E€]?I|BTP[E€]I|SPGBE?I|JGBI|CPI)\b")
_LAG_IN_MONTHS = 3
# By this day of a month, the index of the month before has been published.
_PUBLISHED_BY = 25
# A ratio nearer to 1 than this may be no more than accrued interest.
_EVIDENT_RATIO = 0.01


class InflationLinkedBond(Bond):
    """A bond whose coupons and principal grow with a price index.

    Its risk is that of real yields: those of a real curve, or nominal ones less a breakeven.
    """

    table = "linkers"
    table_description = "Inflation-linked bonds."
    type_name = "inflation-linked bond"
    subtype_of = "bond"
    row_types: ClassVar = {
        "inflation linked, inflation linked bonds, index linked, inflation protected, "
        "inflation indexed, infl ix, tips, tii, ukti, linker, linkers": {}
    }
    identifying_terms = ("coupon", "maturity", "index_ratio")
    column_words: ClassVar = Bond.column_words | {
        "index_ratio": "inflation factor, inflation ratio, index factor, cpi ratio",
        "base_index": "base cpi, reference cpi",
    }
    fractions: ClassVar = Bond.fractions | {"breakeven": 0.2}
    pricing_terms = (*Bond.pricing_terms, "index_ratio", "breakeven")

    index_ratio: float | None = Field(default=None, gt=0.5, lt=20)
    """What its payments are multiplied by, held at this level. Its `price` leaves it out."""
    price_index: str | None = None
    """In place of `index_ratio`: the series of a monthly price index, with each figure dated in the
    month that it measures. It counts with a lag of three months."""
    base_index: float | None = Field(default=None, gt=0)
    """That index's reference level when the bond was issued."""
    breakeven: Rate | str | None = None
    """On a nominal curve: breakeven inflation as a fraction, or its series. Unset: the curve's."""

    @model_validator(mode="after")
    def _has_a_ratio(self) -> Self:
        self.refuse_changed(["floating"], "for an inflation-linked bond")
        self._either("index_ratio", "price_index")
        if (self.price_index is None) != (self.base_index is None):
            raise ValueError("give price_index and base_index together.")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        is_named = any(_NAMED_LIKE_A_LINKER.search(text.upper()) for text in texts)
        return is_named or "index_ratio" in cells or "price_index" in cells

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A row that gives no index ratio has the one that its value implies."""
        if row.is_explicit or "price_index" in row.terms:
            return super().terms_in_row(row)
        given = {"index_ratio": 1.0, **row.terms, "base_index": None}
        terms = super().terms_in_row(replace(row, terms=given))
        is_priced_by_value = not isfinite(row.price) and "dirty_price" not in row.terms
        if "index_ratio" in row.terms:
            if is_priced_by_value and terms.get("price"):
                terms["price"] /= terms["index_ratio"]
            return terms
        ratio = abs(100 * row.value / first_known(terms.get("face", 0) * (terms["price"] or 0)))
        if not isfinite(ratio):
            row.assumptions.append(
                "it has no index ratio, so its face or its price is taken to include inflation. "
                "Add a column index ratio, or its value."
            )
        elif abs(ratio - 1) > _EVIDENT_RATIO:
            real = cls.parse(terms)
            dirty = real.face * terms["price"] / 100 + real.accrued_interest(row.day)
            return terms | {"index_ratio": abs(row.value / dirty)}
        return terms

    @classmethod
    def curve_for_row(cls, row: HoldingRow) -> str:
        """The only real curve of its currency, or else the only nominal one."""
        real = row.market.curves_of(row.currency, "real")
        return real[0] if len(real) == 1 else row.market.curve_for(row.currency)

    @property
    def references(self) -> dict[str, Role]:
        return super().references | named("breakeven", self.breakeven)

    def description(self) -> str:
        return f"linked {super().description()}"

    def accrued_interest(self, day: date) -> float:
        return super().accrued_interest(day) * (self.index_ratio or 1.0)

    def quoted_price(self, unit_value: float) -> float:
        return 100 * unit_value / (self.index_ratio or 1.0)

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        """On a nominal curve it gets a breakeven, which is 0 if only its price gives one."""
        curve = settings.curves.get(str(self.curve))
        if curve and curve.kind == "real":
            if self.breakeven is not None:
                raise InputError(f"'{self.label}': a real curve needs no breakeven. Remove it.")
            return super().with_config_defaults(settings, currencies, marked)
        if self.spread or self.spread_proxy:
            raise InputError(
                f"'{self.label}': its spread needs a real curve. Name one whose kind is 'real', or "
                "remove the spread."
            )
        breakeven = curve.breakeven if curve and self.breakeven is None else self.breakeven
        if breakeven is None and not marked:
            raise InputError(
                f"'{self.label}' is on a nominal curve, and lacks breakeven inflation. Give it a "
                "breakeven or a price, or set its curve's kind to 'real'."
            )
        return self.model_copy(update={"breakeven": breakeven or 0.0})

    @property
    def is_government(self) -> bool:
        """On a nominal curve its spread may be inflation, and so says nothing of its issuer."""
        return self.breakeven is None and super().is_government

    def has_credit_risk(self, marked: bool) -> bool:
        """Not on a nominal curve, where a price cannot tell credit from inflation."""
        return self.breakeven is None and super().has_credit_risk(marked)

    def breakeven_driver(self, market: MarketData) -> Driver | None:
        if not isinstance(self.breakeven, str):
            return None
        factor = factor_for(market, self.breakeven, ["yield"], "a breakeven needs levels")
        return driver_of(market, factor)

    def contract(self, market: MarketData, marked: bool) -> Contract:
        if self.price_index and self.price_index not in market.names:
            raise InputError(
                f"'{self.label}' needs '{self.price_index}' as its price index, which is not in "
                f"the data. {suggest(self.price_index, market.names)}"
            )
        contract = super().contract(market, marked)
        is_of_a_government = self.may_be_government or self.credit == "government"
        if self.breakeven is not None and not is_of_a_government:
            warning = "has no credit risk in VaR despite its rating or credit. Give it a real curve"
            contract = replace(contract, warning=warning)
        if breakeven := self.breakeven_driver(market):
            return replace(contract, drivers=(*contract.drivers, breakeven))
        if self.breakeven is None:
            return contract
        return replace(contract, held_still=frozenset(["breakeven"]))

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "LinkerPricer":
        return LinkerPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        terms = super().example(rng, market)
        return {key: terms[key] for key in ("curve", "face", "frequency", "maturity", "rating")} | {
            "coupon": round(rng.uniform(0.001, 0.025), 4),
            "index_ratio": round(rng.uniform(1, 1.5), 5),
            "breakeven": market.spread if rng.random() < 0.5 else round(rng.uniform(0.01, 0.03), 4),
        }


class PriceIndex:
    """A monthly index, as the reference levels of inflation-linked bonds."""

    def __init__(self, quotes: pd.Series) -> None:
        quotes = quotes.dropna()
        self._name, self._levels = quotes.name, quotes.to_numpy()
        self._months = quotes.index.to_numpy().astype("datetime64[M]")

    def reference(self, on: int, close: int) -> float:
        """Its level for the day `on`. A month that is not published by the `close` has the last."""
        day, today = np.datetime64(on, "D").item(), np.datetime64(close, "D").item()
        published = np.datetime64(today, "M") - (1 if today.day >= _PUBLISHED_BY else 2)
        needed = np.datetime64(today, "M") - _LAG_IN_MONTHS
        if not (self._months[0] <= needed <= self._months[-1]):
            raise InputError(
                f"'{self._name}' has no figure for {needed}, which an index ratio of {today} "
                "needs. Add it, or give the bond an index_ratio."
            )
        months = np.minimum(np.datetime64(day, "M") - _LAG_IN_MONTHS + np.arange(2), published)
        first, second = self._levels[self._months.searchsorted(months, "right") - 1]
        share = (day.day - 1) / pd.Timestamp(day).days_in_month
        return float(first + share * (second - first))


@dataclass(frozen=True)
class HeldLinkers:
    real: HeldPayments
    bonds: Sequence[InflationLinkedBond]
    indices: dict[str, PriceIndex]

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        names = {bond.price_index for bond in self.bonds if bond.price_index}
        levels = {name: self.indices[name].reference(on, market.day) for name in names}
        ratios = [
            bond.index_ratio or round(levels[str(bond.price_index)] / (bond.base_index or 1), 5)
            for bond in self.bonds
        ]
        return np.array(ratios)[:, None] * self.real.value(market, on)


class LinkerPricer(BondPricer):
    """On a nominal curve, breakeven inflation is a negative spread."""

    _bonds: Sequence[InflationLinkedBond]

    def __init__(
        self,
        bonds: Sequence[InflationLinkedBond],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        super().__init__(bonds, contracts, market, drivers)
        self._series = drivers.columns(bond.breakeven_driver(market) for bond in bonds)
        self._stated = np.array(
            [b.breakeven if isinstance(b.breakeven, float) else 0 for b in bonds]
        )
        names = {bond.price_index for bond in bonds if bond.price_index}
        self._indices = {name: PriceIndex(market.read.values[name]) for name in names}

    def _breakevens(self, numbers: IntArray, close: MarketStates) -> FloatArray:
        series = self._series[numbers]
        return np.where(series < 0, self._stated[numbers], close.close[series])

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldLinkers:
        spreads, series = self._spreads.at(numbers, close, fit), self._series[numbers]
        spreads = replace(
            spreads,
            at_close=spreads.at_close - self._breakevens(numbers, close),
            column=np.where(series < 0, spreads.column, series),
            loading=np.where(series < 0, spreads.loading, -1.0),
        )
        bonds = [self._bonds[number] for number in numbers]
        return HeldLinkers(self._ledger.at(numbers, close, spreads), bonds, self._indices)

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        spreads = self._implied_spreads(numbers, close, prices) + self._breakevens(numbers, close)
        return self._spreads.fit(numbers, close, spreads)
