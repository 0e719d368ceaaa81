"""One window's forecast for any multiples of its positions, which are revalued only once."""

from dataclasses import replace
from typing import Any

import numpy as np

from romkernels.distributions.base import Distribution
from romkernels.distributions.controlled import Controlled, control_weight
from romkernels.models.base import Model
from romkernels.models.routes import (
    exposure,
    is_controlled,
    linear_form,
    linear_route,
    pnl_distribution,
    scenarios,
)
from romkernels.nonlinear.revaluation import Priced
from romkernels.simulation.draws import Draws, as_distribution, revalued
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


class PositionScenarios:
    """Each position's P&L in a model's scenarios, which gives the forecast at any sizes."""

    def __init__(self, model: Model[Any], settings: Settings, blocks: list[Draws]) -> None:
        """The `blocks` have P&L as scenarios by positions."""
        self._model, self._settings, self._blocks = model, settings, blocks
        self._totals = [block.moves.sum(axis=1) for block in blocks]

    def __call__(self, sizes: FloatArray) -> Distribution:
        # Most sizes are 1 or most are 0, so only the other positions need to be summed.
        usual = float(np.count_nonzero(sizes) > len(sizes) / 2)
        others = np.flatnonzero(sizes != usual)
        blocks = [
            replace(block, moves=usual * total + block.moves[:, others] @ (sizes[others] - usual))
            for block, total in zip(self._blocks, self._totals, strict=True)
        ]
        return self._model.summarise(as_distribution(blocks), self._settings)


class Resizable:
    """Forecasts one non-linear window for any multiples of its positions' sizes.

    `priced` values the window's portfolio position by position, and `deltas` are positions by
    series.
    """

    def __init__(
        self,
        model: Model[Any],
        window: Windows,
        settings: Settings,
        priced: Priced,
        deltas: FloatArray,
    ) -> None:
        self._model, self._window, self._settings, self._deltas = model, window, settings, deltas
        self._book = book = replace(exposure(model, window, settings), priced=priced)
        if model.solve:
            self._solve, self._expansion = model.solve(window, book, settings), book.expansion()
        else:
            self._moves = revalued(scenarios(model, window, settings), book.series_moves)
            parts = revalued(self._moves, lambda rows: book.parts(rows).T)
            self._full = PositionScenarios(model, settings, parts)
        if is_controlled(model, book) and not model.filters_each_series(window):
            self._history = book.series_moves(window.returns)
            self._history_parts = book.parts(self._history)
        held = np.ones(len(deltas))
        self._held_simulated = self._simulated(held)
        self._held_weight = self._weight(held, self._held_simulated)
        self._held_exact = self._exact(held) if self._held_weight else None

    def _weight(self, sizes: FloatArray, simulated: tuple[Distribution, Distribution]) -> float:
        if not is_controlled(self._model, self._book):
            return 0.0
        if self._model.filters_each_series(self._window):
            return control_weight(*(each.pool(0) for each in simulated))
        return control_weight(sizes @ self._history_parts, self._history @ (sizes @ self._deltas))

    def _simulated(self, sizes: FloatArray) -> tuple[Distribution, Distribution]:
        """The book's distribution and that of its linear part, on the same scenarios.

        Where there is no control variate, the second is not needed, and repeats the first.
        """
        model, settings, slope = self._model, self._settings, sizes @ self._deltas
        if model.solve:
            return self._solve(self._expansion.whole(sizes)), self._solve(linear_form(slope))
        full = self._full(sizes)
        if not is_controlled(model, self._book):
            return full, full
        return full, pnl_distribution(model, self._moves, slope, settings)

    def _exact(self, sizes: FloatArray) -> Distribution:
        weights = (sizes @ self._deltas)[None, self._book.revaluation.columns]
        return linear_route(self._model, replace(self._window, weights=weights), self._settings)

    def __call__(self, sizes: FloatArray) -> Distribution:
        simulated = self._simulated(sizes)
        weight = self._weight(sizes, simulated)
        return _with_control(simulated, self._exact(sizes) if weight else None, weight)

    def with_exact(self, sizes: FloatArray) -> Distribution:
        """The forecast with only the control variate's exact linear part at these sizes."""
        exact = self._exact(sizes) if self._held_weight else None
        return _with_control(self._held_simulated, exact, self._held_weight)

    def with_simulated(self, sizes: FloatArray) -> Distribution:
        """The forecast with only the simulated P&L at these sizes."""
        return _with_control(self._simulated(sizes), self._held_exact, self._held_weight)


def _with_control(
    simulated: tuple[Distribution, Distribution], exact: Distribution | None, weight: float
) -> Distribution:
    return Controlled(*simulated, exact, weight) if exact and weight else simulated[0]
