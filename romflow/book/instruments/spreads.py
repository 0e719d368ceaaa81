"""The credit spreads of many securities at one close, and how they move with the market."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from romflow.book.instruments.base import MOST_PROXIES, Contract, Fit
from romflow.book.instruments.credit import CreditInstrument
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.relative_spreads import SPREAD_FLOOR
from romflow.market.states import MarketStates
from romkernels.support.arrays import BoolArray, FloatArray, IntArray

_LIKE_A_GOVERNMENT = (
    f"trades less than {1e4 * SPREAD_FLOOR:g} bp over its curve, and is taken as a government bond "
    "without credit risk. If it is none, set its credit to 'corporate'"
)


@dataclass(frozen=True)
class Spreads:
    """Each array has an element for each security. Spreads are fractions."""

    at_close: FloatArray
    column: IntArray
    """The market's column that moves it, or -1 for none."""
    loading: FloatArray
    """Its rise for a rise of 1 in the level of that column."""
    takes_shocks: BoolArray
    """Whether a stress test's shock to credit is added to it, as it has no series of its own."""

    @classmethod
    def none(cls, count: int) -> Self:
        return cls(np.zeros(count), np.full(count, -1), np.zeros(count), np.zeros(count, np.bool_))

    def __getitem__(self, rows: np.ndarray) -> Self:
        return type(self)(
            self.at_close[rows], self.column[rows], self.loading[rows], self.takes_shocks[rows]
        )

    def shocked(self, market: MarketStates) -> FloatArray:
        """At the close, with the states' shock to credit."""
        return self.at_close + market.fixed.credit * self.takes_shocks

    def changes(self, market: MarketStates) -> FloatArray:
        """Securities by states: what the moves of their series add."""
        columns, rows = np.unique(self.column, return_inverse=True)
        return self.loading[:, None] * market.change(columns)[rows]

    def levels(self, market: MarketStates) -> FloatArray:
        """Securities by states."""
        return self.shocked(market)[:, None] + self.changes(market)


class SpreadModel:
    """The spreads of a pricer's securities.

    A mark's shift is the security's spread, or what is added to its own series of spreads. A spread
    that follows a proxy keeps the proportion that the two had at the close of the mark. Without a
    mark, the stated spread is taken to hold at every close. One that is unset is its first proxy's.
    """

    def __init__(
        self,
        units: Sequence[CreditInstrument],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._drivers = drivers
        self._stated = np.array(
            [0.0 if isinstance(u.spread, str) else u.spread for u in units], float
        )
        self._series = drivers.columns(unit.spread_driver(market) for unit in units)
        self._proxies = np.full((len(units), MOST_PROXIES), -1)
        columns: dict[tuple[str, ...], IntArray] = {}
        for row, unit, contract in zip(self._proxies, units, contracts, strict=True):
            names = tuple(unit.proxies) if "credit" in contract.fixed_terms else ()
            if names and names not in columns:
                columns[names] = drivers.columns(unit.proxy_drivers(market))
            row[: len(names)] = columns.get(names, -1)
        self._risky_unmarked = np.array([unit.has_credit_risk(False) for unit in units])
        self._risky_marked = np.array([unit.has_credit_risk(True) for unit in units])
        self._may_be_government = np.array([unit.may_be_government for unit in units])

    def _proxy_levels(self, numbers: IntArray, close: MarketStates) -> FloatArray:
        columns = self._proxies[numbers]
        return np.where(columns < 0, np.nan, close.close[columns])

    def _is_like_a_government(self, numbers: IntArray, fit: Fit) -> BoolArray:
        is_narrow = (fit.shifts < SPREAD_FLOOR) & (self._series[numbers] < 0)
        return is_narrow & self._may_be_government[numbers]

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> Spreads:
        series, is_marked = self._series[numbers], ~np.isnan(fit.shifts)
        spread = np.where(is_marked, fit.shifts, self._stated[numbers])
        is_risky = np.where(is_marked, self._risky_marked[numbers], self._risky_unmarked[numbers])
        is_risky &= ~self._is_like_a_government(numbers, fit) & (series < 0)

        levels = self._proxy_levels(numbers, close)
        anchors = np.where(np.isnan(fit.anchors), levels, fit.anchors)
        spread = np.where(np.isnan(spread), np.nan_to_num(anchors[:, 0]), spread)
        distances = np.nan_to_num(np.abs(anchors - spread[:, None]), nan=np.inf)
        nearest = np.arange(len(numbers)), distances.argmin(axis=1)
        follows = is_risky & ~np.isnan(levels[nearest])
        loading = np.where(follows, np.maximum(spread, SPREAD_FLOOR) / anchors[nearest], 0.0)
        since_mark = np.where(follows, loading * (levels - anchors)[nearest], 0.0)
        return Spreads(
            spread + np.where(series < 0, since_mark, close.close[series]),
            np.where(follows, self._proxies[numbers][nearest], series),
            np.where(series < 0, loading, 1.0),
            is_risky,
        )

    def fit(self, numbers: IntArray, close: MarketStates, spreads: FloatArray) -> Fit:
        """The fit under which these securities have these `spreads` at the close."""
        series = self._series[numbers]
        shifts = spreads - np.where(series < 0, 0.0, close.close[series])
        return replace(Fit.by_shifts(shifts), anchors=self._proxy_levels(numbers, close))

    def refined(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        """Each contract without the proxy that it does not follow, or without any credit risk."""
        spreads, found = self.at(numbers, close, fit), []
        is_narrow = self._is_like_a_government(numbers, fit)
        for row, contract in enumerate(contracts):
            followed = self._drivers.each[spreads.column[row]] if spreads.column[row] >= 0 else None
            count = len(contract.drivers) - int((self._proxies[numbers[row]] >= 0).sum())
            kept = (
                *contract.drivers[:count],
                *(d for d in contract.drivers[count:] if d == followed),
            )
            contract = replace(contract, drivers=kept)
            if not spreads.takes_shocks[row] and "credit" in contract.fixed_terms:
                contract = replace(
                    contract,
                    fixed_terms=contract.fixed_terms - {"credit"},
                    held_still=contract.held_still - {"credit"},
                    note=_LIKE_A_GOVERNMENT if is_narrow[row] else contract.note,
                )
            found.append(contract)
        return found
