"""The one function that every measure calls: from a state of the market and a time to money.

A forecast, an outcome, a stress test and a replay differ only in the moves and the time that they
pass. So they agree on time decay, expiry, coupons and currencies.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from threading import current_thread, main_thread

import numpy as np

from romflow.book.instruments.base import Fit, SizedUnits
from romflow.book.pricing.contracts import HeldUnits, InstrumentPositions
from romflow.book.pricing.greeks import gammas, values_and_deltas
from romflow.book.pricing.marking import MarkFits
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
    """The positions at one close: first the lines of `shares`, and then the instruments.

    Moves are arrays of states by drivers. Every result is money in the base currency.
    """

    def __init__(
        self,
        close: MarketStates,
        capital: float,
        shares: Shares,
        instruments: Sequence[HeldUnits],
        instrument_inputs: BoolArray,
        is_linear: bool,
    ) -> None:
        self.close, self.shares, self.is_linear = close, shares, is_linear
        self.capital = capital
        """The amount that percentages of this close are of. No method here divides by it."""
        self._instruments, self._instrument_inputs = instruments, instrument_inputs

    @cached_property
    def inputs(self) -> BoolArray:
        """Positions by the drivers that move them."""
        return np.vstack([self.shares.exposures != 0, self._instrument_inputs])

    def _values(self, market: MarketStates, periods: int) -> FloatArray:
        on = int(self.close.clock.days[periods])
        held = [
            each.scaled_quantities[:, None] * each.units.value(market, on)
            for each in self._instruments
        ]
        return np.vstack([self.shares.value(market), *held])

    def _total(self, market: MarketStates, periods: int) -> FloatArray:
        on, total = int(self.close.clock.days[periods]), self.shares.value(market).sum(axis=0)
        for each in self._instruments:
            total += each.scaled_quantities @ each.units.value(market, on)
        return total

    def values(self, moves: FloatArray) -> FloatArray:
        """Positions by states, with no time passing."""
        return self._values(replace(self.close, moves=moves), 0)

    @cached_property
    def market_value(self) -> FloatArray:
        """Of each position, at the close."""
        return self.values(self.close.moves)[:, 0]

    def pnl_by_position(
        self,
        moves: FloatArray,
        periods: int,
        earlier: Earlier | None = None,
        fixed: FixedShocks | None = None,
    ) -> FloatArray:
        """Positions by states, after these moves and this many periods."""
        market = replace(
            self.close, moves=moves, earlier=earlier or {}, fixed=fixed or FixedShocks()
        )
        return self._values(market, periods) - self.market_value[:, None]

    def pnl(self, moves: FloatArray, periods: int, earlier: Earlier | None = None) -> FloatArray:
        """The whole portfolio's in each state. It is computed in bounded memory."""
        market = replace(self.close, moves=moves, earlier=earlier or {})
        step = max(_FEWEST_STATES, _VALUES_AT_ONCE // len(self.market_value))

        def total(first: int) -> FloatArray:
            return self._total(market[first : first + step], periods)

        # A mapped task is on one of several threads already.
        firsts, alone = range(0, len(moves), step), current_thread() is main_thread()
        totals = np.concatenate([np.empty(0), *map_threads(total, firsts, None if alone else 1)])
        return totals - self.market_value.sum()

    def own_sizes(self) -> FloatArray:
        """Two rows by instruments: the exposures and the notionals of `SizedUnits`, or else NaN."""
        sizes = [
            each.scaled_quantities * np.array(each.units.sizes(self.close))
            if isinstance(each.units, SizedUnits)
            else np.full((2, len(each.scaled_quantities)), np.nan)
            for each in self._instruments
        ]
        return np.hstack(sizes)

    def stops(self, periods: int) -> list[int]:
        """The periods before the last at which a payment is fixed, so that their moves matter."""
        days = [np.empty(0, np.int64), *(each.units.settlements for each in self._instruments)]
        found = np.unique(self.close.clock.periods_until(np.concatenate(days)))
        return found[(found > 0) & (found < periods)].tolist()

    @cached_property
    def values_and_deltas(self) -> tuple[FloatArray, FloatArray]:
        """`market_value` and `deltas` from one call of the pricers."""
        values, deltas = values_and_deltas(self.values, self._instrument_inputs.sum(axis=0) > 0)
        deltas[: len(self.shares.values)] = self.shares.exposures
        return values, deltas

    @property
    def deltas(self) -> FloatArray:
        """Positions by drivers: the gain for a move of 1. Those of shares are exact."""
        return self.values_and_deltas[1]

    def expansion(self, periods: int) -> Expansion:
        """Each position's P&L to second order in the moves."""
        pairs, gamma = gammas(self.values, self._instrument_inputs)
        gamma[: len(self.shares.values)] = 0
        decay = self.pnl_by_position(self.close.moves, periods)[:, 0]
        return Expansion(decay, self.deltas, pairs, gamma)


@dataclass(frozen=True)
class Valuation:
    """A book at consecutive closes. A slice is self-contained, so it can go to a worker."""

    drivers: Drivers
    contracts: InstrumentPositions
    clock: Clock
    """The closes, and as many days after the last as any horizon needs."""
    levels: FloatArray
    """Closes by drivers."""
    present: BoolArray
    """Closes by instruments: whether it is held and has a window of history."""
    quantities: FloatArray
    """Closes by instruments."""
    fits: MarkFits
    exposures: FloatArray
    """Closes by drivers: those of all the shares together, in money."""
    capital: FloatArray

    def __len__(self) -> int:
        return len(self.capital)

    def __getitem__(self, part: slice) -> Valuation:
        start, stop, _ = part.indices(len(self))
        return Valuation(
            self.drivers,
            self.contracts,
            self.clock[start : stop + len(self.clock.days) - len(self)],
            self.levels[part],
            self.present[part],
            self.quantities[part],
            self.fits[part],
            self.exposures[part],
            self.capital[part],
        )

    def at(
        self, row: int, shares: Shares | None = None, fit: Fit | None = None
    ) -> PortfolioSnapshot:
        """The positions at one close. The shares are one line, unless their lines are given.

        The instruments are fitted to that close's marks, unless another `fit` is given.
        """
        row, contracts = range(len(self))[row], self.contracts
        close, present = market_at(self.drivers, self.clock, self.levels, row), self.present[row]
        return PortfolioSnapshot(
            close,
            self.capital[row],
            shares or Shares(np.zeros(1), self.exposures[row, None]),
            contracts.held(present, close, self.quantities[row], fit or self.fits.at(row)),
            contracts.inputs[present],
            bool(contracts.linear[present].all()),
        )


def market_at(drivers: Drivers, clock: Clock, levels: FloatArray, row: int) -> MarketStates:
    """The market at one close, as a single state in which nothing has moved."""
    return MarketStates(drivers, clock[row:], levels[row], np.zeros((1, len(drivers))))
