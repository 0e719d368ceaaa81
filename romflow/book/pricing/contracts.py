"""A portfolio's positions in instruments of every type, as arrays on its drivers."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from itertools import groupby

import numpy as np

from romflow.book.instruments.base import (
    Contract,
    Fit,
    MarkedPricer,
    PriceDependentRisks,
    Pricer,
    UnitValues,
)
from romflow.book.positions import Lot, Position, ValuedPosition
from romflow.config.instruments import instrument_types
from romflow.currencies.codes import major
from romflow.findings import Finding, Severity, listed
from romflow.market.drivers import Driver, Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import BoolArray, FloatArray, IntArray

# A delta to a yield is as large as the zero-coupon bond of this many years that has the same.
_YEARS_OF_A_DELTA = 10
_EPOCH = date(1970, 1, 1).toordinal()


def by_type(positions: Iterable[Position]) -> list[Position]:
    """In the order of the registry of types, and otherwise as they are given."""
    tables = [kind.table for kind in instrument_types()]
    return sorted(positions, key=lambda each: tables.index(each.security.terms.table))


def describe_contracts(market: MarketData, positions: Sequence[Position]) -> list[Contract]:
    contracts, today = [], market.quotes.index[-1].date()
    for position in positions:
        terms = position.security.terms
        contract = terms.contract(market, position.is_marked_by(today))
        stated = major(terms.currency or "")[0]
        if stated and contract.currency and stated not in (contract.currency, *terms.currencies):
            raise InputError(
                f"'{terms.label}' is in {stated}, and what prices it is in {contract.currency}. "
                "Set the currency of its underlying series or its curve."
            )
        if terms.currency and (unit := _other_unit(market, terms.currency, contract)):
            contract = replace(
                contract, warning=". It ".join(filter(None, [unit, contract.warning]))
            )
        contracts.append(contract)
    return contracts


def _other_unit(market: MarketData, currency: str, contract: Contract) -> str | None:
    """A warning for terms in pounds on a series in pence, and the reverse."""
    factor = market.factors.get(contract.drivers[0].series or "")
    if not factor or factor.subunit == major(currency)[1]:
        return None
    return (
        f"is listed in {currency}, but its terms and its price are taken to be in the unit in "
        f"which '{factor.name}' is quoted. Check them, and list it in that unit"
    )


def drivers_of(contract: Contract) -> list[Driver]:
    """All that moves a contract, with its currency."""
    return [*contract.drivers, *([contract.paid_in] if contract.paid_in else [])]


@cache
def _series_behind(drivers: tuple[Driver, ...], currency: Driver | None) -> frozenset[str]:
    return frozenset().union(*(driver.inputs for driver in (*drivers, currency) if driver))


def first_close_from(days: IntArray, day: date) -> int:
    """The row of the first close on or after a date. `days` are the closes' day numbers."""
    return int(days.searchsorted(day.toordinal() - _EPOCH))


@dataclass(frozen=True)
class HeldUnits:
    """The positions of one type at one close."""

    units: UnitValues
    scaled_quantities: FloatArray
    """How many times each position holds its unit's value."""


class InstrumentPositions:
    """A portfolio's positions in instruments, with one pricer for each type.

    The `positions` must be sorted with `by_type`. Every array has them in that order.
    """

    def __init__(
        self,
        positions: Sequence[Position],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self.positions, self.specs = positions, contracts
        self.names = [position.name for position in positions]
        self.proposed = np.array([position.proposed for position in positions], np.bool_)
        self.linear = np.array([contract.linear for contract in contracts], np.bool_)
        self.funded = np.array([contract.funded for contract in contracts], np.bool_)
        self.inputs = np.zeros((len(contracts), len(drivers)), np.bool_)
        """Positions by the drivers that move them."""
        self._underlyings = np.zeros(self.inputs.shape)
        for number, contract in enumerate(contracts):
            self.inputs[number, drivers.columns(drivers_of(contract))] = True
            self._underlyings[number, drivers.columns(contract.drivers[: contract.underlyings])] = 1
        self._rates = {name for name, factor in market.factors.items() if factor.is_rate}
        self._on_rate = np.array([driver.series in self._rates for driver in drivers.each])
        self._currency = drivers.columns(contract.paid_in for contract in contracts)
        self._by_value = np.array([c.exposure == "value" for c in contracts], np.bool_)
        self._notional = np.array(
            [np.nan if isinstance(c.exposure, str) else c.exposure for c in contracts]
        )
        self.netting = self._netting_sets(market.quotes.index[-1].date())
        """The same number for the positions that offset each other."""
        self._pricers: list[tuple[slice, Pricer]] = []
        first = 0
        for _, own in groupby((position.security.terms for position in positions), type):
            units = list(own)
            part, first = slice(first, first + len(units)), first + len(units)
            self._pricers.append((part, units[0].pricer(units, contracts[part], market, drivers)))

    def __len__(self) -> int:
        return len(self.specs)

    def _netting_sets(self, today: date) -> IntArray:
        """Number the positions so that offsetting ones share a number.

        Different prices are taken to mean different issuers. Of dated prices the first decides, so
        that a later one changes no earlier capital.
        """
        sets: dict[object, int] = {}
        numbers = []
        for position, contract in zip(self.positions, self.specs, strict=True):
            undated = [lot for lot in position.lots if lot.mark and lot.start == date.min]
            known = undated or [lot for lot in position.marked_lots if lot.start <= today]
            price = known[0].mark.price if known and known[0].mark else None
            key = contract.drivers, contract.netting_key, price
            numbers.append(sets.setdefault(key, len(sets)))
        return np.array(numbers, np.int64)

    def rows_of(self, number: int, lot: Lot, days: IntArray) -> slice:
        """The rows on which a position's lot is held, without the date of its sale or expiry."""
        contract = self.specs[number]
        start, stop = first_close_from(days, lot.start), first_close_from(days, lot.end)
        if contract.begins is not None:
            start = max(start, int(days.searchsorted(contract.begins)))
        if contract.end is not None:
            stop = min(stop, int(days.searchsorted(contract.end)))
        return slice(start, stop)

    def _lots(self, days: IntArray) -> Iterator[tuple[slice, int, Lot]]:
        for number, position in enumerate(self.positions):
            for lot in position.lots:
                yield self.rows_of(number, lot, days), number, lot

    def alive(self, days: IntArray) -> BoolArray:
        """Closes by positions: whether the position is held and has not expired."""
        alive = np.zeros((len(days), len(self)), np.bool_)
        for rows, number, _ in self._lots(days):
            alive[rows, number] = True
        return alive

    def having_all(self, has_driver: BoolArray) -> BoolArray:
        """From closes by drivers to closes by positions: whether it has all of its drivers."""
        patterns, own = np.unique(self.inputs, axis=0, return_inverse=True)
        return ((1.0 * ~has_driver) @ patterns.T == 0)[:, own]

    def oldest_mark(self) -> date:
        """The first date at whose close a price may have to be fitted."""
        lots = (lot for position in self.positions for lot in position.marked_lots)
        return min(
            (min(lot.end, (lot.mark and lot.mark.date) or date.max) for lot in lots),
            default=date.max,
        )

    def quantities(self, days: IntArray) -> FloatArray:
        """Closes by positions, in units of their securities."""
        quantities = np.zeros((len(days), len(self)))
        for rows, number, lot in self._lots(days):
            quantities[rows, number] = lot.quantity
        return quantities

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        """What makes these positions, which stand in rising order, worth these prices."""
        fit = Fit.unmarked(len(numbers))
        for part, pricer in self._pricers:
            own = (numbers >= part.start) & (numbers < part.stop)
            if not own.any():
                continue
            if not isinstance(pricer, MarkedPricer):
                raise InputError(
                    f"'{self.names[numbers[own][0]]}': its type cannot be fitted to a price. "
                    "Remove the price."
                )
            fit[own] = pricer.fit(numbers[own] - part.start, close, prices[own])
        return fit

    def held(
        self, present: BoolArray, close: MarketStates, quantities: FloatArray, fit: Fit
    ) -> list[HeldUnits]:
        """The `present` positions, type by type. The arrays have an element for every position."""
        held = []
        for part, pricer in self._pricers:
            if len(numbers := np.flatnonzero(present[part])):
                own = part.start + numbers
                units = pricer.at(numbers, close, fit[own])
                held.append(HeldUnits(units, quantities[own] * fit.scales[own]))
        return held

    def exposures(
        self,
        present: BoolArray,
        close: MarketStates,
        quantities: FloatArray,
        values: FloatArray,
        deltas: FloatArray,
    ) -> FloatArray:
        """Of each `present` position, in money: its value, its notional or its delta exposure.

        A delta exposure is the holding of the underlying that moves as the position does.
        """
        per_delta = np.where(close.drivers.additive, np.nan_to_num(close.close), 1.0)
        per_delta[self._on_rate] = -1 / _YEARS_OF_A_DELTA
        by_delta = (deltas * self._underlyings[present]) @ per_delta
        notional = (quantities * self._notional)[present] * close.at_close(self._currency[present])
        return np.where(
            self._by_value[present], values, np.where(np.isnan(notional), by_delta, notional)
        )

    def with_actual_risks(
        self, present: BoolArray, close: MarketStates, fit: Fit
    ) -> dict[int, Contract]:
        """The contracts of the `present` positions by number, with the risks of that close."""
        found = {number: self.specs[number] for number in np.flatnonzero(present).tolist()}
        for part, pricer in self._pricers:
            numbers = np.flatnonzero(present[part])
            if len(numbers) and isinstance(pricer, PriceDependentRisks):
                own = (part.start + numbers).tolist()
                contracts = pricer.with_actual_risks(
                    [found[n] for n in own], numbers, close, fit[own]
                )
                found.update(zip(own, contracts, strict=True))
        return found

    def findings(self, contracts: Mapping[int, Contract]) -> list[Finding]:
        """What the types say of these contracts, with one finding for each cause."""
        causes: dict[tuple[Severity, str], list[int]] = {}
        for number, contract in contracts.items():
            if contract.warning:
                causes.setdefault(("warning", contract.warning), []).append(number)
            if contract.note:
                causes.setdefault(("note", contract.note), []).append(number)
        findings = []
        for (severity, text), numbers in causes.items():
            names = [self.names[number] for number in numbers]
            subjects = sorted(
                {each for number in numbers for each in contracts[number].warning_subjects}
            )
            message = f"{listed(names)}: it {text.replace('{}', ' or '.join(subjects))}."
            finding = Finding("book", "instrument-terms", severity, message, len(names))
            findings.append(finding.about(names))
        return findings

    def valued(
        self,
        contracts: Mapping[int, Contract],
        quantities: FloatArray,
        values: FloatArray,
        exposures: FloatArray,
    ) -> list[ValuedPosition]:
        """The positions of these contracts. The arrays are for all positions."""
        lines = []
        for n, contract in contracts.items():
            position = self.positions[n]
            underlyings = (driver.series for driver in contract.drivers[: contract.underlyings])
            lines.append(
                ValuedPosition(
                    name=position.name,
                    type=position.security.type,
                    quantity=float(quantities[n] * position.security.terms.size),
                    currency=contract.currency,
                    value=values[n],
                    exposure=exposures[n],
                    inputs=_series_behind(contract.drivers, contract.paid_in),
                    fixed_terms=contract.fixed_terms,
                    groups={key.casefold(): label for key, label in position.labels.items()},
                    underlyings=frozenset(s for s in underlyings if s and s not in self._rates),
                    has_optionality=contract.has_optionality,
                    held_still=contract.held_still,
                    approximation=contract.approximation,
                )
            )
        return lines
