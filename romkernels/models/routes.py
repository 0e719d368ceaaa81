"""The two routes from a model to a forecast: the short cut for linear books, and the general one.

The general route revalues the book in the model's scenarios. It agrees with the short cut on a
linear book, and tends to it as the book's curvature vanishes.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np

from romkernels.distributions.base import Distribution, Noted
from romkernels.distributions.controlled import Controlled, control_weight
from romkernels.distributions.weighted import Joined
from romkernels.models.base import Model
from romkernels.negligible import without_negligible
from romkernels.nonlinear.expansion import Quadratic
from romkernels.nonlinear.revaluation import Exposure
from romkernels.simulation.draws import Draws, as_distribution, revalued
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


def forecast(model: Model[Any], windows: Windows, settings: Settings) -> Distribution:
    """A model's P&L distributions, for prepared windows that hold the same assets."""
    if windows.is_linear:
        return linear_route(model, windows, settings)
    parts = [_general(model, windows[i : i + 1], settings) for i in range(len(windows))]
    return Noted(Joined(parts, [1] * len(parts)), model.caveats(windows, settings))


def linear_route(model: Model[Any], windows: Windows, settings: Settings) -> Distribution:
    """A model's P&L distributions for the portfolio's linear part, without revaluation."""
    windows = windows.linear()
    if not model.joint(settings):
        return model.forecast(windows, settings)
    spells = list(without_negligible(windows).chunks(len(windows)))
    parts = [model.forecast(spell, settings) for spell in spells]
    return parts[0] if len(parts) == 1 else Joined(parts, [len(spell) for spell in spells])


def exposure(model: Model[Any], window: Windows, settings: Settings) -> Exposure:
    """One window's book, with any residuals rescaled as the model rescales the window."""
    assert window.revaluation
    return window.revaluation.at(0, lambda rows: model.adjust(window, rows, settings))


def scenarios(model: Model[Any], window: Windows, settings: Settings) -> Iterable[Draws]:
    """One window's scenarios for the moves of its series."""
    if model.builder and not model.shares_scenarios and model.filters_each_series(window):
        builder = model.builder(window, settings)
        return builder.draw(window.returns, window.additive, window.streams[0])
    return model.draw(window, settings)


def _general(model: Model[Any], window: Windows, settings: Settings) -> Distribution:
    book = exposure(model, window, settings)
    if book.is_linear:
        return linear_route(model, window, settings)
    if model.solve:
        solve = model.solve(window, book, settings)
        full, linear = solve(book.expansion().whole()), solve(linear_form(book.deltas))
    else:

        def both(drawn: FloatArray) -> FloatArray:
            moves = book.series_moves(drawn)
            return np.column_stack([book.pnl(moves), moves @ book.deltas])

        blocks = revalued(scenarios(model, window, settings), both)
        full, linear = (pnl_distribution(model, blocks, unit, settings) for unit in np.eye(2))
    if not is_controlled(model, book):
        return full
    if model.filters_each_series(window):
        weight = control_weight(full.pool(0), linear.pool(0))
    else:
        history = book.series_moves(window.returns)
        weight = control_weight(book.pnl(history), history @ book.deltas)
    return (
        Controlled(full, linear, linear_route(model, window, settings), weight) if weight else full
    )


def is_controlled(model: Model[Any], book: Exposure) -> bool:
    """Whether the short cut's figure for the linear part corrects the simulated one.

    Shared scenarios and the window's own days are the same on both routes, and regressions have no
    short cut.
    """
    return not (model.raw or model.shares_scenarios or book.loadings)


def linear_form(deltas: FloatArray) -> Quadratic:
    """The quadratic form that has these deltas and no gamma."""
    return Quadratic(0.0, deltas, np.zeros((len(deltas),) * 2))


def pnl_distribution(
    model: Model[Any], blocks: list[Draws], held: FloatArray, settings: Settings
) -> Distribution:
    """The model's distribution of the P&L that the columns of `blocks` give in sizes `held`."""
    return model.summarise(as_distribution(revalued(blocks, lambda rows: rows @ held)), settings)
