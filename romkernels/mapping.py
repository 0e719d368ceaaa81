"""From scenarios of the risk drivers to a book's P&L, through regressions and instruments.

The drivers are the book's market series, or with a factor model the series that are not regressed
followed by the factors. Any model that can draw drivers can drive any mapping.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from pydantic import Field
from scipy.linalg import block_diag

from romkernels.arrays import BoolArray, FloatArray
from romkernels.factors.regression import Fit, RegressionOptions
from romkernels.instruments.positions import Day, Instruments, Quadratic, Revaluation
from romkernels.windows import Windows


class FactorOptions(RegressionOptions):
    basis: Literal["returns", "levels"] = "returns"
    """Regress returns on the factors' moves, or as Zheng does prices on their levels."""
    residuals: Literal["correlated", "independent", "none"] = Field(default="correlated")
    """Add the window's residuals day by day, shuffled for each asset, or not at all."""


@dataclass(frozen=True)
class FactorModel:
    options: FactorOptions
    regressed: BoolArray
    """Which of the book's series the factors explain."""
    moves: FloatArray
    levels: FloatArray
    """The factors, on the same dates as the series."""


@dataclass(frozen=True)
class Loadings:
    """The regressed series' moves as constant + f gradient + f' hessian f / 2 + a residual."""

    regressed: BoolArray
    constant: FloatArray
    gradient: FloatArray
    hessians: FloatArray
    residuals: FloatArray

    def series_moves(self, drivers: FloatArray) -> FloatArray:
        """Scenario s takes the residuals of the window's day s, round and round."""
        own = (~self.regressed).sum()
        factors, moves = drivers[:, own:], np.empty((len(drivers), len(self.regressed)))
        explained = self.constant + factors @ self.gradient
        if self.hessians.any():
            products = (factors[:, :, None] * factors[:, None, :]).reshape(len(factors), -1)
            explained += products @ self.hessians.reshape(len(self.constant), -1).T / 2
        moves[:, ~self.regressed] = drivers[:, :own]
        moves[:, self.regressed] = explained + np.resize(self.residuals, explained.shape)
        return moves

    def compose(self, book: Quadratic) -> Quadratic:
        """The book to second order in the drivers, followed by the residuals."""
        order = np.argsort(self.regressed, kind="stable")
        own, (k, count) = (~self.regressed).sum(), self.gradient.shape
        jacobian = block_diag(np.eye(own), np.vstack([self.gradient, np.eye(count)]))
        delta, gamma = book.delta[order], book.gamma[np.ix_(order, order)]
        start = np.r_[np.zeros(own), self.constant]
        slope, curvature = delta + gamma @ start, jacobian @ gamma @ jacobian.T
        curvature[own : own + k, own : own + k] += np.tensordot(slope[own:], self.hessians, 1)
        return Quadratic(book.constant + (delta + slope) @ start / 2, jacobian @ slope, curvature)


@dataclass(frozen=True)
class Mapping:
    """A book over a stretch of windows."""

    series: Windows
    """The moves of the market series, and the linear positions' weights on them."""
    levels: FloatArray
    scale: FloatArray
    """One over the portfolio's value, for each window."""
    instruments: Instruments
    revaluation: Revaluation
    period: float
    """The years that pass in one period."""
    factors: FactorModel | None = None

    @property
    def is_linear(self) -> bool:
        """Whether weights on the series say everything, so that the models' fast forms apply."""
        return self.revaluation == "delta" and self.factors is None

    def __getitem__(self, part: slice) -> Mapping:
        start, stop, _ = part.indices(len(self.series))
        rows, factors = slice(start, stop + self.series.length - 1), self.factors
        if factors:
            factors = replace(factors, moves=factors.moves[rows], levels=factors.levels[rows])
        return replace(
            self,
            series=self.series[part],
            levels=self.levels[rows],
            scale=self.scale[part],
            factors=factors,
        )

    def as_windows(self, factor_names: list[str]) -> Windows:
        """The drivers. Their weights are the deltas if the book is linear, and otherwise ones."""
        series = self.series
        if self.is_linear:
            deltas = [self.at(i).expansion().delta for i in range(len(series))]
            return replace(series, weights=np.array(deltas), mapping=self)
        if self.factors:
            own = ~self.factors.regressed
            names = (*np.array(series.assets)[own].tolist(), *factor_names)
            series = replace(
                series,
                assets=names,
                returns=np.hstack([series.returns[:, own], self.factors.moves]),
            )
        return replace(series, weights=np.ones((len(series), len(series.assets))), mapping=self)

    def day(self, window: int) -> Day:
        row = range(len(self.series))[window] + self.series.length - 1
        return self.instruments.on(self.series.dates[row], self.levels[row])

    def at(
        self, window: int, adjust: Callable[[FloatArray], FloatArray] = lambda rows: rows
    ) -> Exposure:
        """`adjust` is what the model does to the window's rows; the residuals get the same."""
        window = range(len(self.series))[window]
        loadings = self[window : window + 1]._loadings(adjust) if self.factors else None
        return Exposure(
            self, self.series.weights[window], self.scale[window], self.day(window), loadings
        )

    def regression_data(self) -> tuple[FloatArray, FloatArray]:
        """The last window's factors and responses."""
        assert self.factors
        rows, regressed = slice(-self.series.length, None), self.factors.regressed
        if self.factors.options.basis == "returns":
            return self.factors.moves[rows], self.series.returns[rows][:, regressed]
        return self.factors.levels[rows], self.levels[rows][:, regressed]

    def _loadings(self, adjust: Callable[[FloatArray], FloatArray]) -> Loadings:
        assert self.factors
        options, (factors, responses) = self.factors.options, self.regression_data()
        fit = Fit.of(factors, responses, options)
        if options.basis == "returns":
            (constant, gradient, hessians), residuals = fit.around(0 * fit.centre), fit.residuals
        else:
            prices, (constant, gradient, hessians) = (
                np.maximum(responses, 1e-300),
                fit.around(factors[-1]),
            )
            constant, gradient = 0 * constant, gradient / prices[-1]
            hessians = hessians / prices[-1, :, None, None]
            residuals = np.diff(fit.residuals, axis=0, prepend=fit.residuals[:1]) / prices[-1]
        residuals = adjust(residuals) * (options.residuals != "none")
        if options.residuals == "independent":
            residuals = np.random.default_rng(self.series.stamps.view(np.uint64)).permuted(
                residuals, axis=0
            )
        return Loadings(self.factors.regressed, constant, gradient, hessians, residuals)

    def outcomes(self, horizon: int) -> FloatArray:
        """What each window's book really made, by full revaluation and with nothing traded."""
        outcomes = np.full(len(self.series), np.nan)
        for window in range(len(outcomes) - horizon):
            if (parts := self.realised(window, horizon)) is not None:
                outcomes[window] = parts.sum()
        return outcomes

    def realised(self, window: int, horizon: int = 1) -> FloatArray | None:
        """The P&L of each series' linear weight and of each instrument; nothing if none is held."""
        series, day, row = self.series, self.day(window), window + self.series.length
        if not day.alive and not series.weights[window].any():
            return None
        later = series.returns[row : row + horizon]
        moves, absolute = np.prod(1 + later, axis=0) - 1, list(self.instruments.absolute.values())
        moves[absolute] = later[:, absolute].sum(axis=0)
        years = (series.dates[row + horizon - 1] - series.dates[row - 1]) / np.timedelta64(365, "D")
        revalued = day.revalue(moves[None], years, apart=True)[:, 0]
        return np.r_[series.weights[window] * moves, self.scale[window] * revalued]


@dataclass(frozen=True)
class Exposure:
    """One window's book. Its P&L is a share of the portfolio's value."""

    mapping: Mapping
    weights: FloatArray
    scale: float
    day: Day
    loadings: Loadings | None

    def series_moves(self, drivers: FloatArray) -> FloatArray:
        return self.loadings.series_moves(drivers) if self.loadings else drivers

    def pnl(self, drivers: FloatArray) -> FloatArray:
        return self.pnl_of_moves(self.series_moves(drivers))

    def pnl_of_moves(self, moves: FloatArray) -> FloatArray:
        if self.mapping.revaluation != "full":
            return self.expansion()(moves)
        return moves @ self.weights + self.scale * self.day.revalue(moves, self.mapping.period)[0]

    def by_instrument(self, moves: FloatArray) -> FloatArray:
        """Instruments by scenarios."""
        if self.mapping.revaluation == "full":
            return self.scale * self.day.revalue(moves, self.mapping.period, apart=True)
        alone = np.eye(self.day.count)
        return np.reshape(
            [self.expansion(0 * self.weights, sizes)(moves) for sizes in alone], (-1, len(moves))
        )

    def expansion(
        self, weights: FloatArray | None = None, sizes: FloatArray | None = None
    ) -> Quadratic:
        """In the series' moves, perhaps for other `weights` and multiples of the instruments."""
        sizes = self.scale * (np.ones(self.day.count) if sizes is None else sizes)
        book = self.day.expansion(self.mapping.period, sizes)
        delta = book.delta + (self.weights if weights is None else weights)
        if self.mapping.revaluation == "delta":
            return Quadratic(0.0, delta, 0 * book.gamma)
        return Quadratic(book.constant, delta, book.gamma)
