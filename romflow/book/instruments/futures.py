"""Futures. They are settled each day, so their value is what they have gained since the close."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Future
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romflow.market.structures import Chain
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_NEVER = np.iinfo(np.int32).max
_HEDGES: dict[str, Literal["currency", "rate"]] = {"currency": "currency", "rate": "rate"}


@dataclass(frozen=True)
class _Route:
    """The nearby positions that futures pass through, each until a day. They end at the last."""

    owners: IntArray
    columns: IntArray
    """First the one that has the close's price."""
    until: IntArray


@dataclass(frozen=True)
class HeldFutures:
    routes: Sequence[_Route]
    points: FloatArray
    """What each gains for a point of its price."""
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
    """A shock takes no time, and moves the position that has the close's price."""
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


class Futures:
    name: ClassVar[str] = "future"

    @staticmethod
    def describe(terms: Future, market: Market) -> Contract:
        chain, expiry = market.chains.get(terms.series), day_number(terms.expiry)
        if chain and expiry not in chain.expiries:
            raise InputError(
                f"'{terms.label}': its expiry must be a last trading day of {chain.name}. "
                f"For a future that is rolled, name a series such as {chain.series[0]}."
            )
        allowed, need = ["relative", "difference"], "a future needs prices"
        names = chain.series if chain else [terms.series]
        factors = [factor_for(market, name, allowed, need) for name in names]
        # A contract is out of sight until it is among the chain's nearby positions.
        ahead: IntArray = (
            chain.expiries[: max(chain.expired(np.array(expiry)) - len(names) + 1, 0)]
            if chain
            else np.empty(0, np.int64)
        )
        if len(ahead) and ahead[-1] >= day_numbers(market.quotes.index[-1]):
            raise InputError(
                f"'{terms.label}' lies beyond the {len(names)} nearby positions of its chain. Add "
                "its series."
            )
        return Contract(
            factors[0].currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, factors[0].currency),
            (expiry,),
            expiry,
            linear=not chain and not expiry,
            funded=False,
            underlyings=len(factors),
            begins=int(ahead[-1]) + 1 if len(ahead) else None,
            hedges=_HEDGES.get(factors[0].category),
        )

    def __init__(
        self,
        terms: Sequence[Future],
        contracts: Sequence[Contract],
        market: Market,
        drivers: Drivers,
    ) -> None:
        self._currency = drivers.columns(each.paid_in for each in contracts)
        subunits = [market.factors[str(each.drivers[0].series)].subunit for each in contracts]
        self._points = np.array([each.contracts * each.multiplier for each in terms]) * subunits
        alike: dict[tuple[str, int], int] = {}
        self._kinds: list[tuple[Chain | None, IntArray, int]] = []
        self._kind = np.empty(len(terms), np.int64)
        for number, (each, contract) in enumerate(zip(terms, contracts, strict=True)):
            key = each.series, contract.end or _NEVER
            if key not in alike:
                alike[key] = len(alike)
                columns = drivers.columns(contract.drivers)
                self._kinds.append((market.chains.get(each.series), columns, key[1]))
            self._kind[number] = alike[key]

    def held(self, numbers: IntArray, close: MarketStates) -> HeldFutures:
        routes, kinds = [], self._kind[numbers]
        for kind in np.unique(kinds):
            chain, columns, expiry = self._kinds[kind]
            until = np.array([expiry])
            if chain:
                until = chain.expiries[(chain.expiries >= close.day) & (chain.expiries <= expiry)]
            routes.append(_Route(np.flatnonzero(kinds == kind), columns[: len(until)][::-1], until))
        return HeldFutures(routes, self._points[numbers], self._currency[numbers])
