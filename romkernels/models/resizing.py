"""One window's forecast for any multiples of its positions, which are revalued only once."""

from dataclasses import replace
from typing import Any

import numpy as np

from romkernels.distributions.base import Distribution
from romkernels.distributions.controlled import Controlled, control_weight
from romkernels.models.base import Model
from romkernels.models.routes import exposure, linear_route, straight, summary
from romkernels.nonlinear.revaluation import Priced
from romkernels.simulation.draws import revalued
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


class Resizable:
    """`priced` is the window's book position by position, and `deltas` are theirs."""

    def __init__(
        self,
        model: Model[Any],
        window: Windows,
        settings: Settings,
        priced: Priced,
        deltas: FloatArray,
    ) -> None:
        self._model, self._window, self._options, self._deltas = model, window, settings, deltas
        self._book = book = replace(exposure(model, window, settings), priced=priced)
        if model.solve:
            self._solve, self._expansion = model.solve(window, book, settings), book.expansion()
        else:
            self._moves = revalued(model.draw(window, settings), book.series_moves)
            self._parts = revalued(self._moves, lambda rows: book.parts(rows).T)
        self._history = book.series_moves(window.returns)
        self._history_parts = book.parts(self._history)
        held = np.ones(len(deltas))
        self._held_weight = self._weight(held)
        self._held_simulated, self._held_exact = self._simulated(held), self._exact(held)

    def _weight(self, sizes: FloatArray) -> float:
        if self._book.loadings:
            return 0.0
        return control_weight(sizes @ self._history_parts, self._history @ (sizes @ self._deltas))

    def _simulated(self, sizes: FloatArray) -> tuple[Distribution, Distribution]:
        """The book's distribution and that of its linear part, on the same scenarios."""
        model, settings, slope = self._model, self._options, sizes @ self._deltas
        if model.solve:
            return self._solve(self._expansion.whole(sizes)), self._solve(straight(slope))
        return summary(model, self._parts, sizes, settings), summary(
            model, self._moves, slope, settings
        )

    def _exact(self, sizes: FloatArray) -> Distribution | None:
        if self._book.loadings:
            return None
        weights = (sizes @ self._deltas)[None, self._book.revaluation.columns]
        return linear_route(self._model, replace(self._window, weights=weights), self._options)

    def __call__(self, sizes: FloatArray) -> Distribution:
        weight = self._weight(sizes)
        return _joined(self._simulated(sizes), self._exact(sizes) if weight else None, weight)

    def with_exact(self, sizes: FloatArray) -> Distribution:
        """With only the linear route resized."""
        exact = self._exact(sizes) if self._held_weight else None
        return _joined(self._held_simulated, exact, self._held_weight)

    def with_simulated(self, sizes: FloatArray) -> Distribution:
        """With only the scenarios resized."""
        return _joined(self._simulated(sizes), self._held_exact, self._held_weight)


def _joined(
    simulated: tuple[Distribution, Distribution], exact: Distribution | None, weight: float
) -> Distribution:
    return Controlled(*simulated, exact, weight) if exact and weight else simulated[0]
