"""The one function that every measure calls.

A forecast, an outcome, a stress test and a replay differ only in the moves and the time that they
pass. So they agree on time decay, expiry, coupons and currencies.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from threading import current_thread, main_thread

import numpy as np

from romflow.book.contracts import Contracts
from romflow.book.greeks import gammas, values_and_deltas
from romflow.book.shares import Shares
from romflow.market.clock import Clock
from romflow.market.drivers import Drivers
from romflow.market.states import FixedShocks, MarketStates
from romkernels.nonlinear.expansion import Expansion
from romkernels.nonlinear.revaluation import Earlier
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.threads import map_threads

_VALUES_AT_ONCE = 2**21
# Pricing has a cost for each call as well, such as the boundaries of American options.
_FEWEST_STATES = 512


class PortfolioSnapshot:
    """The positions at one close: the lines of `shares`, and then the `present` instruments.

    Moves are states by drivers. Values are money, and P&L is a share of the `capital`.
    """

    def __init__(
        self,
        close: MarketStates,
        capital: float,
        shares: Shares,
        contracts: Contracts,
        present: BoolArray,
    ) -> None:
        self.close, self.capital, self.shares = close, capital, shares
        self._instruments = contracts.held(present, close)
        self._inputs = contracts.inputs[present]
        self.is_linear = bool(contracts.linear[present].all())

    @cached_property
    def inputs(self) -> BoolArray:
        """Positions by the drivers that move them."""
        return np.vstack([self.shares.exposures != 0, self._inputs])

    def _values(self, market: MarketStates, periods: int) -> Iterator[FloatArray]:
        on = int(self.close.clock.days[periods])
        return (positions.value(market, on) for positions in (self.shares, *self._instruments))

    def values(self, moves: FloatArray) -> FloatArray:
        """Positions by states, with no time passing."""
        return np.vstack(list(self._values(replace(self.close, moves=moves), 0)))

    @cached_property
    def worth(self) -> FloatArray:
        return self.values(self.close.moves)[:, 0]

    def parts(
        self,
        moves: FloatArray,
        periods: int,
        earlier: Earlier | None = None,
        fixed: FixedShocks | None = None,
    ) -> FloatArray:
        """Each position's P&L after these moves and this many periods."""
        market = replace(
            self.close, moves=moves, earlier=earlier or {}, fixed=fixed or FixedShocks()
        )
        return (np.vstack(list(self._values(market, periods))) - self.worth[:, None]) / self.capital

    def pnl(self, moves: FloatArray, periods: int, earlier: Earlier | None = None) -> FloatArray:
        """Their sum, in bounded memory."""
        market = replace(self.close, moves=moves, earlier=earlier or {})
        step = max(_FEWEST_STATES, _VALUES_AT_ONCE // len(self.worth))

        def total(first: int) -> FloatArray:
            parts = self._values(market[first : first + step], periods)
            return np.asarray(sum(values.sum(axis=0) for values in parts))

        # A mapped task is on one of several threads already.
        firsts, alone = range(0, len(moves), step), current_thread() is main_thread()
        totals = np.concatenate([np.empty(0), *map_threads(total, firsts, None if alone else 1)])
        return (totals - self.worth.sum()) / self.capital

    def stops(self, periods: int) -> list[int]:
        days = np.concatenate([each.settlements for each in (self.shares, *self._instruments)])
        found = np.unique(self.close.clock.periods_until(days))
        return found[(found > 0) & (found < periods)].tolist()

    @cached_property
    def slopes(self) -> tuple[FloatArray, FloatArray]:
        """Each position's value, and its deltas in money. Those of shares are exact."""
        values, deltas = values_and_deltas(self.values, self._inputs.sum(axis=0) > 0)
        deltas[: len(self.shares.worth)] = self.shares.exposures
        return values, deltas

    @property
    def deltas(self) -> FloatArray:
        """Positions by drivers, as shares of the capital."""
        return self.slopes[1] / self.capital

    def expansion(self, periods: int) -> Expansion:
        pairs, gamma = gammas(self.values, self._inputs)
        gamma[: len(self.shares.worth)] = 0
        constant = self.parts(self.close.moves, periods)[:, 0]
        return Expansion(constant, self.deltas, pairs, gamma / self.capital)


@dataclass(frozen=True)
class Valuation:
    """A book at consecutive closes. A slice is self-contained, so it can go to a worker."""

    drivers: Drivers
    contracts: Contracts
    clock: Clock
    """The closes, and as many days after the last as any horizon needs."""
    levels: FloatArray
    """Closes by drivers."""
    present: BoolArray
    """Closes by instruments."""
    exposures: FloatArray
    """Closes by drivers: those of all the shares together, in money."""
    capital: FloatArray

    def __len__(self) -> int:
        return len(self.capital)

    def __getitem__(self, part: slice) -> Valuation:
        start, stop, _ = part.indices(len(self))
        clock = self.clock[start : stop + len(self.clock.days) - len(self)]
        dated = self.levels[part], self.present[part], self.exposures[part], self.capital[part]
        return Valuation(self.drivers, self.contracts, clock, *dated)

    def close(self, window: int) -> MarketStates:
        window, still = range(len(self))[window], np.zeros((1, len(self.drivers)))
        return MarketStates(self.drivers, self.clock[window:], self.levels[window], still)

    def at(self, window: int, shares: Shares | None = None) -> PortfolioSnapshot:
        """With its shares as one line, unless they are given."""
        shares = shares or Shares(np.zeros(1), self.exposures[window, None])
        close, present = self.close(window), self.present[window]
        return PortfolioSnapshot(close, self.capital[window], shares, self.contracts, present)
