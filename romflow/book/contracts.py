"""A portfolio's instruments, of every type, over the whole history."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from romflow.book.instruments import TYPES
from romflow.book.positions import Contract, Position, Positions
from romflow.config.instruments import Terms
from romflow.market.clock import day_numbers
from romflow.market.drivers import Driver, Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.arrays import BoolArray, FloatArray, IntArray

# A delta to a yield is as large as the zero-coupon bond of this many years that has the same.
_YEARS_OF_A_DELTA = 10


def describe_contracts(market: Market, terms: Sequence[Terms]) -> list[Contract]:
    return [TYPES[type(each)].describe(each, market) for each in terms]


def drivers_of(contract: Contract) -> list[Driver]:
    return [*contract.drivers, *([contract.paid_in] if contract.paid_in else [])]


class Contracts:
    """`terms` stand type by type, and the instruments are numbered in that order."""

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
        self._underlying = drivers.columns(contract.drivers[0] for contract in each)
        self._derivative = np.array([contract.derivative for contract in each], np.bool_)
        self._on_yield = np.array(
            [market.factors[t.series[0]].kind == "yield" for t in terms], bool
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
        starts = np.array([day_numbers(t.start) if t.start else -np.inf for t in self.terms])
        ends = np.array([np.inf if each.end is None else each.end for each in self.each])
        return (days[:, None] >= starts) & (days[:, None] < ends)

    def held(self, present: BoolArray, close: MarketStates) -> list[Positions]:
        return [
            instruments.held(np.flatnonzero(present[own]), close)
            for own, instruments in self._types
            if present[own].any()
        ]

    def exposures(
        self, present: BoolArray, close: MarketStates, values: FloatArray, deltas: FloatArray
    ) -> FloatArray:
        """The holding of its underlying that moves as each present one does, in money."""
        columns = self._underlying[present]
        per_delta = np.where(close.drivers.additive[columns], close.at_close(columns), 1.0)
        per_delta[self._on_yield[present]] = -1 / _YEARS_OF_A_DELTA
        equivalent = deltas[np.arange(len(columns)), columns] * per_delta
        return np.where(self._derivative[present], equivalent, values)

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
                    contract.quantity,
                    contract.currency,
                    values[n],
                    exposures[n],
                    frozenset().union(*(driver.inputs for driver in drivers_of(contract))),
                    contract.fixed,
                    {key.casefold(): group for key, group in terms.groups.items()},
                )
            )
        return positions
