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
_WIDEST_OF_A_GOVERNMENT = 0.01
_UNLIKE_A_GOVERNMENT = (
    f"is held as a government bond without credit risk, but trades more than "
    f"{1e4 * _WIDEST_OF_A_GOVERNMENT:g} bp over its curve. Check its price, curve and credit"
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
    mark, the stated spread is taken to hold at every close. A security that has credit risk, but
    neither a mark nor a spread, starts at the level of its first proxy.
    """

    def __init__(
        self,
        units: Sequence[CreditInstrument],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._drivers = drivers
        self._stated = np.array([u.spread if isinstance(u.spread, float) else 0.0 for u in units])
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
        self._is_government = np.array([unit.is_government for unit in units])
        self._may_be_government = np.array([unit.may_be_government for unit in units])

    def _proxy_levels(self, numbers: IntArray, close: MarketStates) -> FloatArray:
        columns = self._proxies[numbers]
        return np.where(columns < 0, np.nan, close.close[columns])

    def _is_like_a_government(self, numbers: IntArray, fit: Fit) -> BoolArray:
        is_narrow = (fit.shifts < SPREAD_FLOOR) & (self._series[numbers] < 0)
        return is_narrow & self._may_be_government[numbers]

    def _has_risk_of_its_own(self, numbers: IntArray, fit: Fit) -> BoolArray:
        """Whether each has credit risk and no series of its own."""
        is_marked = ~np.isnan(fit.shifts)
        by_terms = np.where(is_marked, self._risky_marked[numbers], self._risky_unmarked[numbers])
        return by_terms & ~self._is_like_a_government(numbers, fit) & (self._series[numbers] < 0)

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> Spreads:
        is_risky, levels = (
            self._has_risk_of_its_own(numbers, fit),
            self._proxy_levels(numbers, close),
        )
        levels_at_mark = np.where(np.isnan(fit.proxy_levels), levels, fit.proxy_levels)
        stated = self._stated[numbers]
        unmarked = np.where(is_risky & (stated == 0), np.nan_to_num(levels_at_mark[:, 0]), stated)
        spread = np.where(np.isnan(fit.shifts), unmarked, fit.shifts)

        distances = np.nan_to_num(np.abs(levels_at_mark - spread[:, None]), nan=np.inf)
        nearest = np.arange(len(numbers)), distances.argmin(axis=1)
        level, level_at_mark = levels[nearest], levels_at_mark[nearest]
        follows = is_risky & ~np.isnan(level)
        column = np.where(follows, self._proxies[numbers][nearest], -1)
        loading = np.where(follows, np.maximum(spread, SPREAD_FLOOR) / level_at_mark, 0.0)
        spread[follows] += (loading * (level - level_at_mark))[follows]

        series = self._series[numbers]
        has_series = series >= 0
        spread[has_series] += close.close[series[has_series]]
        column[has_series], loading[has_series] = series[has_series], 1.0
        return Spreads(spread, column, loading, is_risky)

    def fit(self, numbers: IntArray, close: MarketStates, spreads: FloatArray) -> Fit:
        """The fit under which these securities have these `spreads` at the close."""
        series = self._series[numbers]
        shifts = spreads - np.where(series < 0, 0.0, close.close[series])
        return replace(Fit.by_shifts(shifts), proxy_levels=self._proxy_levels(numbers, close))

    def with_actual_risks(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        """Each contract without the proxy that it does not follow, or without any credit risk."""
        spreads, found = self.at(numbers, close, fit), []
        is_narrow = self._is_like_a_government(numbers, fit)
        for row, contract in enumerate(contracts):
            unused = [c for c in self._proxies[numbers[row]] if c not in (-1, spreads.column[row])]
            dropped = [self._drivers.each[column] for column in unused]
            contract = replace(
                contract, drivers=tuple(d for d in contract.drivers if d not in dropped)
            )
            if self._is_government[numbers[row]] and fit.shifts[row] > _WIDEST_OF_A_GOVERNMENT:
                contract = replace(contract, warning=_UNLIKE_A_GOVERNMENT)
            if not spreads.takes_shocks[row] and "credit" in contract.fixed_terms:
                contract = replace(
                    contract,
                    fixed_terms=contract.fixed_terms - {"credit"},
                    held_still=contract.held_still - {"credit"},
                    note=_LIKE_A_GOVERNMENT if is_narrow[row] else contract.note,
                )
            found.append(contract)
        return found
