"""What the models know of a book that is not linear: a function from moves to P&L.

A model draws the columns of its windows. Those are the book's series, or with a factor model the
series that are not regressed followed by the factors. Any model can drive any book.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, Protocol

import numpy as np

from romkernels.nonlinear.expansion import Expansion
from romkernels.nonlinear.loadings import Loadings
from romkernels.support.arrays import BoolArray, FloatArray, IntArray

Method = Literal["full", "delta", "delta-gamma"]
Earlier = Mapping[int, FloatArray]
"""The moves after fewer periods than the whole, by that number."""


class Priced(Protocol):
    """One day's book. Moves are scenarios by series, and P&L is a share of its capital."""

    @property
    def is_linear(self) -> bool: ...

    def pnl(self, moves: FloatArray, periods: int, earlier: Earlier | None = None) -> FloatArray:
        """The portfolio's P&L in each scenario, after these moves and this many periods."""

    def parts(self, moves: FloatArray, periods: int) -> FloatArray:
        """The P&L of each position, as positions by scenarios."""

    def stops(self, periods: int) -> Sequence[int]:
        """The earlier periods at which something is settled, so that their moves matter."""

    def expansion(self, periods: int) -> Expansion: ...


class Pricer(Protocol):
    """Gives the priced portfolio of each of some consecutive windows."""

    def __getitem__(self, part: slice) -> Pricer: ...

    def at(self, window: int) -> Priced: ...

    @property
    def before_a_closure(self) -> BoolArray:
        """Whether each window of daily data is followed by a weekend or a holiday."""

    def over_one_day(self) -> Pricer:
        """The same portfolios, with periods of one calendar day."""


class Regressions(Protocol):
    """A factor model over a stretch of windows."""

    @property
    def returns(self) -> FloatArray:
        """The moves of all the book's series."""

    @property
    def independent(self) -> bool:
        """Whether the residuals of different series are taken to be independent."""

    def __getitem__(self, part: slice) -> Regressions: ...

    def fit(self, adjust: Callable[[FloatArray], FloatArray] | None = None) -> Loadings: ...


@dataclass(frozen=True)
class Revaluation:
    """What the models need to revalue a portfolio in scenarios, over consecutive windows."""

    pricer: Pricer
    method: Method
    deltas: FloatArray
    """The first derivatives of P&L by each series' move, as windows by series."""
    curved: BoolArray
    """The windows in which the book holds something that is not linear."""
    additive: BoolArray
    """The series whose moves are differences."""
    columns: IntArray
    """For each column of the windows, its position among all the series and factors."""
    factors: Regressions | None = None

    @property
    def is_linear(self) -> bool:
        return self.method == "delta" and self.factors is None

    def __getitem__(self, part: slice) -> Revaluation:
        factors = self.factors[part] if self.factors else None
        deltas, curved = self.deltas[part], self.curved[part]
        return replace(
            self, pricer=self.pricer[part], deltas=deltas, curved=curved, factors=factors
        )

    @cached_property
    def _first(self) -> Priced:
        return self.pricer.at(0)

    def _priced(self, window: int) -> Priced:
        """One window's priced portfolio. The first is cached, as models ask for it repeatedly."""
        return self.pricer.at(window) if window else self._first

    def at(self, window: int, adjust: Callable[[FloatArray], FloatArray] | None = None) -> Exposure:
        """One window's portfolio, with its regressions if there is a factor model.

        `adjust` is how the model rescales the window's rows, and is applied to the residuals.
        """
        loadings = self.factors[window : window + 1].fit(adjust) if self.factors else None
        return Exposure(self, self._priced(window), self.deltas[window], loadings)

    def history(self, window: int, rows: FloatArray) -> tuple[Exposure, FloatArray]:
        """A window's book, and what its series really did on the window's `rows`."""
        book = Exposure(self, self._priced(window), self.deltas[window], None)
        if self.factors:
            return book, self.factors[window : window + 1].returns
        return book, book.series_moves(rows)


@dataclass(frozen=True)
class Exposure:
    """One window's book, revalued by the chosen method."""

    revaluation: Revaluation
    priced: Priced
    deltas: FloatArray
    loadings: Loadings | None

    @property
    def is_linear(self) -> bool:
        return self.priced.is_linear and self.loadings is None

    def series_moves(self, drawn: FloatArray) -> FloatArray:
        """Turn a model's scenarios into moves of every series. One that is not drawn is still."""
        count = self.loadings.drivers if self.loadings else len(self.deltas)
        moves = drawn
        if drawn.shape[1] < count:
            moves = np.zeros((len(drawn), count))
            moves[:, self.revaluation.columns] = drawn
        return self.loadings.series_moves(moves) if self.loadings else moves

    def expansion(self, periods: int = 1) -> Expansion:
        found = self.priced.expansion(periods)
        if self.revaluation.method == "delta":
            return replace(found, constant=0 * found.constant, gamma=0 * found.gamma)
        return found

    def pnl(
        self, moves: FloatArray, periods: int = 1, earlier: Earlier | None = None
    ) -> FloatArray:
        if self.revaluation.method == "full":
            return self.priced.pnl(moves, periods, earlier)
        return self.expansion(periods).whole()(moves)

    def parts(self, moves: FloatArray) -> FloatArray:
        if self.revaluation.method == "full":
            return self.priced.parts(moves, 1)
        return self.expansion().parts(moves)

    def filter_input(self, moves: FloatArray) -> FloatArray:
        """The book's P&L in a form that grows in proportion to the moves, for a filter to follow.

        The P&L of curvature grows with the square of the moves. Were the moves rescaled by its
        volatility, a market twice as wild would give sixteen times the loss and not four. So that
        part enters by its square root, at the size that it has in the P&L.
        """
        linear = moves @ self.deltas
        curved = np.abs(self.pnl(moves, 0) - linear)
        squares = curved * (curved @ curved / max(curved.sum(), 1e-300))
        centre = linear.mean()
        # A book without delta takes its signs from its series.
        side = np.where(linear != centre, linear - centre, moves.sum(axis=1))
        return centre + np.copysign(np.sqrt((linear - centre) ** 2 + squares), side)
