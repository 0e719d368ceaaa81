"""A book as the models see it. They work in fractions of the capital, and valuation in money."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from romflow.book.pricing.valuation import PortfolioSnapshot, Valuation
from romkernels.nonlinear.expansion import Expansion
from romkernels.nonlinear.revaluation import Earlier
from romkernels.support.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class SnapshotPerCapital:
    """A snapshot whose P&L is divided by its capital. It is what the kernels call `Priced`."""

    snapshot: PortfolioSnapshot
    roll_expiring: bool = False

    @property
    def is_linear(self) -> bool:
        return self.snapshot.is_linear

    def pnl(self, moves: FloatArray, periods: int, earlier: Earlier | None = None) -> FloatArray:
        return self.snapshot.pnl(moves, periods, earlier) / self.snapshot.capital

    def parts(self, moves: FloatArray, periods: int) -> FloatArray:
        return self.snapshot.pnl_by_position(moves, periods) / self.snapshot.capital

    def stops(self, periods: int) -> list[int]:
        return [] if self.roll_expiring else self.snapshot.stops(periods)

    def expansion(self, periods: int) -> Expansion:
        money, capital = self.snapshot.expansion(periods), self.snapshot.capital
        return Expansion(
            money.constant / capital, money.delta / capital, money.pairs, money.gamma / capital
        )


@dataclass(frozen=True)
class ValuationPerCapital:
    """A valuation whose snapshots are divided by their capital."""

    valuation: Valuation
    roll_expiring: bool = False
    """Whether what expires within a horizon takes the moves up to its end, as if it were rolled."""
    skips_closures: bool = False
    """Whether a period is one calendar day, even before a weekend or a holiday."""

    def __getitem__(self, part: slice) -> ValuationPerCapital:
        return replace(self, valuation=self.valuation[part])

    def at(self, window: int) -> SnapshotPerCapital:
        snapshot = self.valuation.at(window)
        if self.skips_closures:
            snapshot.close = replace(snapshot.close, clock=snapshot.close.clock.without_closures())
        return SnapshotPerCapital(snapshot, self.roll_expiring)

    @property
    def before_a_closure(self) -> BoolArray:
        clock = self.valuation.clock
        return clock.is_daily & (np.diff(clock.days)[: len(self.valuation)] > 1)

    def over_one_day(self) -> ValuationPerCapital:
        return replace(self, skips_closures=True)
