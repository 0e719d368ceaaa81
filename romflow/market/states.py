"""Scenarios of the market, as moves from one close. Every pricer reads the market this way."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from romflow.market.clock import Clock
from romflow.market.drivers import Drivers
from romkernels.nonlinear.revaluation import Earlier
from romkernels.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class FixedShocks:
    """Stress shocks to terms that are fixed numbers. Only that to `volatility` is relative."""

    volatility: float = 0.0
    rate: float = 0.0
    credit: float = 0.0
    volatility_points: float = 0.0


@dataclass(frozen=True)
class MarketStates:
    """Moves away from one day's close. The methods give the chosen columns by states."""

    drivers: Drivers
    clock: Clock
    """From that close on."""
    close: FloatArray
    """Each driver's level at that close."""
    moves: FloatArray
    """States by drivers."""
    fixed: FixedShocks = field(default_factory=FixedShocks)
    earlier: Earlier = field(default_factory=dict)
    """The moves on the way here, after those numbers of periods that settle something."""
    nodes: dict[object, FloatArray] = field(default_factory=dict, init=False)
    """Each curve as built in these states, so that it is bootstrapped once."""

    @property
    def day(self) -> int:
        return int(self.clock.days[0])

    def __len__(self) -> int:
        return len(self.moves)

    def __getitem__(self, states: slice) -> MarketStates:
        earlier = {periods: moves[states] for periods, moves in self.earlier.items()}
        return replace(self, moves=self.moves[states], earlier=earlier)

    def on(self, day: int) -> MarketStates:
        """As things stood at the close that settles what falls due on `day`."""
        periods = int(self.clock.periods_until(np.array([day]))[0])
        moves = self.earlier.get(periods, self.moves) if periods else 0 * self.moves
        return replace(self, moves=moves)

    def at_close(self, columns: IntArray) -> FloatArray:
        return np.where(columns < 0, 1.0, self.close[columns])

    def _drawn(self, columns: IntArray) -> FloatArray:
        drawn = self.moves.T[columns]
        drawn[columns < 0] = 0.0
        return drawn

    def change(self, columns: IntArray) -> FloatArray:
        """Of each level since the close, in its own currency."""
        own, drivers = self._drawn(columns), self.drivers
        currencies = np.where(columns < 0, -1, drivers.currencies[columns])
        if (currencies >= 0).any():
            drift = self._drawn(currencies)
            own = (own - drift * drivers.invested[columns, None]) / np.maximum(1 + drift, 1e-12)
        own *= np.where(drivers.additive[columns], 1.0, self.at_close(columns))[:, None]
        return own

    def level(self, columns: IntArray) -> FloatArray:
        if (columns < 0).all():
            return np.ones((len(columns), len(self)))
        levels = self.change(columns)
        levels += self.at_close(columns)[:, None]
        return levels

    def in_base(self, money: FloatArray, currencies: IntArray) -> FloatArray:
        """Positions by states, each from the currency in its column."""
        return money * self.level(currencies) if (currencies >= 0).any() else money
