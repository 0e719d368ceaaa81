"""Filtered historical simulation: the window's days, rescaled to tomorrow's volatility."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romkernels.caveats import Caveat
from romkernels.distributions.base import Distribution, Noted
from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError
from romkernels.joint.filters import SeriesFilter
from romkernels.joint.scenario_set import ScenarioBuilder
from romkernels.models.base import Model
from romkernels.refitting import refitted
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.settings import Settings
from romkernels.volatility.filtering import Filter, ewma_parameters, rescale, volatility_ratios
from romkernels.volatility.garch import garch_or_ewma, is_stationary
from romkernels.windows import Windows


class FilteredHistoricalSettings(Settings):
    volatility: Literal["ewma", "garch", "gjr"] = "ewma"
    """EWMA around zero, or a fitted GARCH(1,1) or GJR-GARCH around the window's mean."""
    decay: float = Field(default=0.94, ge=0.5, lt=1)
    """EWMA only: the weight of each day relative to the day after it."""
    refit: int = Field(default=20, ge=1)
    """GARCH and GJR only: weekdays between fits."""
    level: Literal["portfolio", "asset"] = "portfolio"
    """Filter a linear portfolio's P&L, or (EWMA only) each asset by its own volatility."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        unused = ["refit"] if self.volatility == "ewma" else ["decay", "level"]
        self.refuse_changed(unused, f"with volatility '{self.volatility}'")
        return self


def calibrate(history: Windows, first: int, settings: FilteredHistoricalSettings) -> Windows:
    if settings.volatility == "ewma":
        return history[first:]

    def fit(window: Windows) -> FloatArray:
        pnl = window.filter_input[0]
        return garch_or_ewma(pnl - pnl.mean(), settings.volatility == "gjr")

    return refitted(history, first, settings.refit, fit)


def forecast(windows: Windows, settings: FilteredHistoricalSettings) -> Distribution:
    if windows.fitted is not None:
        pnl = windows.pnl
        mean = pnl.mean(axis=1, keepdims=True)
        scenarios = Scenarios(mean + rescale(pnl - mean, windows.fitted))
        return Noted(scenarios, caveats(windows, settings))
    if settings.level == "portfolio":
        return Scenarios(_by_ewma(windows.pnl, settings.decay))
    pnl = np.zeros((len(windows), windows.length))
    for asset, weights in enumerate(windows.weights.T):
        pnl += weights[:, None] * _by_ewma(windows.stacked[:, :, asset], settings.decay)
    return Scenarios(pnl)


def _by_ewma(series: FloatArray, decay: float) -> FloatArray:
    return rescale(series, ewma_parameters(series, decay))


def recursion(window: Windows, settings: FilteredHistoricalSettings) -> Filter:
    if window.fitted is not None:
        mean = window.filter_input.mean()
        return Filter.of(mean, window.filter_input - mean, window.fitted)
    if settings.level == "asset":
        raise InputError("paths follow the portfolio's volatility. Set level to 'portfolio'.")
    return Filter.of(0.0, window.filter_input, ewma_parameters(window.filter_input, settings.decay))


def adjust(window: Windows, rows: FloatArray, settings: FilteredHistoricalSettings) -> FloatArray:
    """Rescale rows to tomorrow's volatility: the portfolio's, or at asset level each one's own."""
    if settings.level == "asset":
        return _by_ewma(rows.T, settings.decay).T
    filter_input = window.filter_input
    if window.fitted is None:
        return (
            rows * volatility_ratios(filter_input, ewma_parameters(filter_input, settings.decay)).T
        )
    mean = rows.mean(axis=0)
    return (
        mean
        + (rows - mean) * volatility_ratios(filter_input - filter_input.mean(), window.fitted).T
    )


def builder(window: Windows, settings: FilteredHistoricalSettings) -> ScenarioBuilder:
    """Each series follows the book's fitted recursion at its own level, or else the EWMA."""

    def series_filter(steps: FloatArray) -> SeriesFilter:
        if window.fitted is None:
            parameters = ewma_parameters(steps, settings.decay)
            return SeriesFilter.by_recursion(steps, np.zeros(len(steps)), parameters)
        mean, parameters = steps.mean(axis=1), np.tile(window.fitted, (len(steps), 1))
        parameters[:, 0] *= steps.var(axis=1) / (window.filter_input.var() or 1)
        return SeriesFilter.by_recursion(steps - mean[:, None], mean, parameters)

    return ScenarioBuilder(series_filter, rom_share=0)


def caveats(windows: Windows, settings: FilteredHistoricalSettings) -> IntArray:
    stationary = [True] * len(windows) if windows.fitted is None else is_stationary(windows.fitted)
    return Caveat.NOT_STATIONARY.where(np.logical_not(stationary))


MODEL = Model(
    FilteredHistoricalSettings,
    forecast,
    calibrate=calibrate,
    filter=recursion,
    draw=lambda window, settings: [Draws(adjust(window, window.returns, settings))],
    builder=builder,
    adjust=adjust,
    caveats=caveats,
)
