"""Futures. They are settled each day, so their value is what they have gained since the close."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from math import prod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field

from romflow.book.instruments.base import Contract, ExampleMarket, Instrument, Notional
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.config.instruments import Role, named
from romflow.config.market import MarketSettings
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romflow.market.structures import Chain
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_NEVER = np.iinfo(np.int32).max
_HEDGES: dict[str, Literal["currency", "rate"]] = {"currency": "currency", "rate": "rate"}


class Future(Instrument):
    """A future on an index, a commodity or a currency. It is worth nothing, being settled daily."""

    table = "futures"
    table_description = "Futures."
    type_name = "future"
    size_key = "contracts"
    defining_columns = ("series", "underlying")
    column_aliases: ClassVar = {"underlying": "series"}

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
        begins = self._first_day_in(chain, market) if chain else None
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
            notional=Notional(hedges=_HEDGES.get(factors[0].category)),
        )

    def _first_day_in(self, chain: Chain, market: MarketData) -> int | None:
        """The day on which it comes among the chain's nearby positions. None if it always is."""
        if (expiry := day_number(self.expiry)) not in chain.expiries:
            raise InputError(
                f"'{self.label}': its expiry must be a last trading day of {chain.name}. "
                f"For a future that is rolled, name a series such as {chain.series[0]}."
            )
        if (ahead := chain.expired(np.array(expiry)) - len(chain.series)) < 0:
            return None
        if chain.expiries[ahead] >= day_numbers(market.quotes.index[-1]):
            raise InputError(
                f"'{self.label}' lies beyond the {len(chain.series)} nearby positions of its "
                "chain. Add its series."
            )
        return int(chain.expiries[ahead]) + 1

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
class _Route:
    """The nearby positions that futures pass through, each until a day. They end at the last."""

    owners: IntArray
    columns: IntArray
    """The nearby positions' columns, starting with the one that has the close's price."""
    until: IntArray


@dataclass(frozen=True)
class HeldFutures:
    routes: Sequence[_Route]
    points: FloatArray
    """What one contract of each gains for a point of its price, in its currency."""
    currency: IntArray

    @property
    def settlements(self) -> IntArray:
        return np.concatenate([route.until for route in self.routes])

    def value(self, market: MarketStates, on: int) -> FloatArray:
        gains = np.empty((len(self.points), len(market)))
        for route in self.routes:
            gains[route.owners] = _change(route, market, on)
        return market.in_base(self.points[:, None] * gains, self.currency)


def _change(route: _Route, market: MarketStates, on: int) -> FloatArray:
    """A future's change in price up to the day `on`. A shock takes no time, so rolls nothing."""
    if on == market.day:
        return market.change(route.columns[:1])[0]
    additive, price = market.drivers.additive[route.columns[0]], market.close[route.columns[0]]
    change, before = np.zeros(len(market)), market.on(market.day)
    for column, until in zip(route.columns[:, None], route.until, strict=True):
        after = market if until >= on else market.on(until)
        step = (after.change(column) - before.change(column))[0]
        change += step if additive else (price + change) * step / before.level(column)[0]
        if until >= on:
            break
        before = after
    return change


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

    def at(self, numbers: IntArray, close: MarketStates, shifts: FloatArray) -> HeldFutures:
        routes, kinds = [], self._kind[numbers]
        for kind in np.unique(kinds):
            chain, columns, expiry = self._kinds[kind]
            until = np.array([expiry])
            if chain:
                until = chain.expiries[(chain.expiries >= close.day) & (chain.expiries <= expiry)]
            routes.append(_Route(np.flatnonzero(kinds == kind), columns[: len(until)][::-1], until))
        return HeldFutures(routes, self._points[numbers], self._currency[numbers])
