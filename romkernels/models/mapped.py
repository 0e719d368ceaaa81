"""Run any model on a book that is not linear in its drivers."""

from dataclasses import replace
from typing import Any

import numpy as np

from romkernels.arrays import FloatArray
from romkernels.distributions.base import Distribution, Noted
from romkernels.distributions.weighted import OneByOne
from romkernels.mapping import Exposure
from romkernels.models.base import Model, Resize
from romkernels.options import Options
from romkernels.simulation.draws import Draws, as_distribution, revalued
from romkernels.windows import Windows


def forecast_mapped(model: Model[Any], windows: Windows, options: Options) -> Distribution:
    parts = []
    for i in range(len(windows)):
        window = windows[i : i + 1]
        assert window.mapping
        if model.solve:
            sizes = np.ones(len(window.mapping.instruments.terms))
            parts.append(model.solve(window, options)(window.mapping.series.weights[0], sizes))
        else:
            book = _exposure(model, window, options)
            parts.append(_summary(model, revalued(model.draw(window, options), book.pnl), options))
    return Noted(OneByOne(parts), model.caveats(windows, options))


def resizable(model: Model[Any], window: Windows, options: Options) -> Resize:
    """One window's forecast for any position sizes, with the scenarios revalued only once."""
    if model.solve:
        return model.solve(window, options)
    book = _exposure(model, window, options)

    def apart(drivers: FloatArray) -> FloatArray:
        moves = book.series_moves(drivers)
        return np.hstack([moves, book.by_instrument(moves).T])

    blocks = revalued(model.draw(window, options), apart)

    def resize(weights: FloatArray, sizes: FloatArray) -> Distribution:
        held = np.r_[weights, sizes]
        return _summary(model, [replace(b, moves=b.moves @ held) for b in blocks], options)

    return resize


def _exposure(model: Model[Any], window: Windows, options: Options) -> Exposure:
    assert window.mapping
    return window.mapping.at(0, lambda rows: model.adjust(window, rows, options))


def _summary(model: Model[Any], blocks: list[Draws], options: Options) -> Distribution:
    return model.summarise(as_distribution(blocks), options)
