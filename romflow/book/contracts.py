"""A portfolio's instruments, of every type, over the whole history."""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np

from romflow.book.instruments import TYPES
from romflow.book.instruments.schedules import day_number
from romflow.book.positions import Contract, Fitted, Position, Positions
from romflow.config.instruments import Terms
from romflow.currencies.codes import major
from romflow.findings import Finding, listed
from romflow.market.drivers import Driver, Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import BoolArray, FloatArray, IntArray

# A delta to a yield is as large as the zero-coupon bond of this many years that has the same.
_YEARS_OF_A_DELTA = 10


def describe_contracts(market: Market, terms: Sequence[Terms]) -> list[Contract]:
    contracts = [TYPES[type(each)].describe(each, market) for each in terms]
    for each, contract in zip(terms, contracts, strict=True):
        stated = major(each.currency or "")[0]
        if stated and contract.currency and stated not in (contract.currency, *each.currencies):
            raise InputError(
                f"'{each.label}' is in {stated}, and what prices it is in {contract.currency}. Set "
                "the currency of its underlying series or its curve."
            )
    return contracts


def drivers_of(contract: Contract) -> list[Driver]:
    return [*contract.drivers, *([contract.paid_in] if contract.paid_in else [])]


@cache
def _inputs(drivers: tuple[Driver, ...], currency: Driver | None) -> frozenset[str]:
    return frozenset().union(*(driver.inputs for driver in (*drivers, currency) if driver))


def by_type(terms: Iterable[Terms]) -> list[Terms]:
    return sorted(terms, key=lambda each: list(TYPES).index(type(each)))


class Contracts:
    """`terms` stand `by_type`, and the instruments are numbered in that order."""

    def __init__(
        self, terms: Sequence[Terms], each: Sequence[Contract], market: Market, drivers: Drivers
    ) -> None:
        self.terms, self.each = terms, each
        self.linear = np.array([contract.linear for contract in each], np.bool_)
        self.funded = np.array([contract.funded for contract in each], np.bool_)
        self.inputs = np.zeros((len(each), len(drivers)), np.bool_)
        """Instruments by the drivers that move them."""
        for row, contract in zip(self.inputs, each, strict=True):
            row[drivers.columns(drivers_of(contract))] = True
        self._underlyings = np.zeros(self.inputs.shape)
        for marks, contract in zip(self._underlyings, each, strict=True):
            marks[drivers.columns(contract.drivers[: contract.underlyings])] = 1
        self._rates = {name for name, factor in market.factors.items() if factor.is_rate}
        self._on_rate = np.array([driver.series in self._rates for driver in drivers.each])
        self._currency = drivers.columns(contract.paid_in for contract in each)
        self._by_value = np.array([contract.exposure == "value" for contract in each], np.bool_)
        self._notional = np.array(
            [np.nan if isinstance(c.exposure, str) else c.exposure for c in each]
        )
        alike: dict[object, int] = {}
        self.netting = np.array(
            [alike.setdefault((c.drivers, c.identity), len(alike)) for c in each], np.int64
        )
        """The same number for those that offset each other."""
        self._types = []
        first = 0
        for kind, count in Counter(map(type, terms)).items():
            own, first = slice(first, first + count), first + count
            self._types.append((own, TYPES[kind](terms[own], each[own], market, drivers)))

    def __len__(self) -> int:
        return len(self.each)

    @property
    def labels(self) -> list[str]:
        seen, labels = Counter[str](), []
        for label in (terms.label for terms in self.terms):
            seen[label] += 1
            labels.append(label + f" ({seen[label]})" * (seen[label] > 1))
        return labels

    def alive(self, days: IntArray) -> BoolArray:
        """Days by instruments, at the close. What ends on a day has been settled by then."""
        starts, ends = np.full(len(self), -np.inf), np.full(len(self), np.inf)
        for n, (terms, contract) in enumerate(zip(self.terms, self.each, strict=True)):
            starts[n] = max(day_number(terms.start) or -np.inf, contract.begins or -np.inf)
            ends[n] = min(day_number(terms.end) or np.inf, contract.end or np.inf)
        return (days[:, None] >= starts) & (days[:, None] < ends)

    @property
    def priced(self) -> BoolArray:
        """Those whose terms hold a market price."""
        return np.array(
            [getattr(terms, "price", None) is not None for terms in self.terms], np.bool_
        )

    def fit(self, chosen: BoolArray, close: MarketStates) -> None:
        for own, instruments in self._types:
            if isinstance(instruments, Fitted) and chosen[own].any():
                instruments.fit(np.flatnonzero(chosen[own]), close)

    def held(self, present: BoolArray, close: MarketStates) -> list[Positions]:
        return [
            instruments.held(np.flatnonzero(present[own]), close)
            for own, instruments in self._types
            if present[own].any()
        ]

    def exposures(
        self, present: BoolArray, close: MarketStates, values: FloatArray, deltas: FloatArray
    ) -> FloatArray:
        """Of each present one, in money. By delta, it is the holding that moves as it does."""
        per_delta = np.where(close.drivers.additive, np.nan_to_num(close.close), 1.0)
        per_delta[self._on_rate] = -1 / _YEARS_OF_A_DELTA
        equivalent = (deltas * self._underlyings[present]) @ per_delta
        notional = self._notional[present] * close.at_close(self._currency[present])
        return np.where(
            self._by_value[present], values, np.where(np.isnan(notional), equivalent, notional)
        )

    def doubts(self, present: BoolArray) -> list[Finding]:
        names: dict[str, list[str]] = {}
        for label, contract, held in zip(self.labels, self.each, present, strict=True):
            if held and contract.doubt:
                names.setdefault(contract.doubt, []).append(label)
        return [
            Finding("book", "instrument-terms", "warning", f"{listed(own)}: it {doubt}.", len(own))
            for doubt, own in names.items()
        ]

    def positions(
        self, present: BoolArray, values: FloatArray, exposures: FloatArray
    ) -> list[Position]:
        """`values` and `exposures` are those of all the instruments."""
        labels, positions = self.labels, []
        for n in np.flatnonzero(present).tolist():
            terms, contract = self.terms[n], self.each[n]
            positions.append(
                Position(
                    labels[n],
                    TYPES[type(terms)].name,
                    terms.size,
                    contract.currency,
                    values[n],
                    exposures[n],
                    _inputs(contract.drivers, contract.paid_in),
                    contract.fixed,
                    {key.casefold(): group for key, group in terms.groups.items()},
                    frozenset(
                        driver.series
                        for driver in contract.drivers[: contract.underlyings]
                        if driver.series and driver.series not in self._rates
                    ),
                )
            )
        return positions
