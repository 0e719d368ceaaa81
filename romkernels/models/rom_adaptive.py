"""Adaptive ROM: filtered ROM whose filter, mean and skew are learnt from each window.

The filter is an average of asymmetric recursions, weighted by their record in the window. The
filtered days are concatenated with ROM blocks of their mean and covariance, which are Student t
and skewed along the book's own direction. A linear book sees one skewed t distribution there, so
its forecast has no simulation error.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated

import numpy as np
from pydantic import Field

from romkernels.distributions.blend import blend_sizes
from romkernels.distributions.normal import POOL_SIZE
from romkernels.distributions.skewed_blend import SkewedBlend
from romkernels.joint.filters import SeriesFilter
from romkernels.joint.scenario_set import ScenarioBuilder
from romkernels.models.base import Model
from romkernels.rom.blocks import skewed_along
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.volatility.averaging import averaged_variance, bank
from romkernels.volatility.conditional_mean import drift_share, shrunk_autocorrelation
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows

Decay = Annotated[float, Field(ge=0.5, lt=1)]
Anchor = Annotated[float, Field(ge=0.01, le=1)]
Shift = Annotated[float, Field(ge=-3, le=3)]


class FilterBankSettings(Settings):
    decays: list[Decay] = Field(default=[0.8, 0.9, 0.96], min_length=1, max_length=10)
    """The filters' speeds. There is a filter for each decay, anchor and shift."""
    anchors: list[Anchor] = Field(default=[0.1, 0.35], min_length=1, max_length=10)
    """The shares of their variance that are the window's average, to which volatility reverts."""
    shifts: list[Shift] = Field(default=[-1, -0.5, 0, 0.5, 1], min_length=1, max_length=10)
    """Their asymmetries, in standard deviations. Above zero, losses raise volatility more."""
    autocorrelation: bool = True
    """Let part of today's P&L carry over to tomorrow, as far as the window has evidence of it."""


class RomAdaptiveSettings(FilterBankSettings):
    rom_share: float = Field(default=0.75, gt=0, le=1)
    """The share of the probability that the ROM blocks carry."""
    dof: float = Field(default=5, gt=2, le=1000)
    """The degrees of freedom of the blocks' Student t distribution."""
    skew: float = Field(default=0.7, ge=0, le=1)
    """How much of the filtered window's skew the blocks take."""


@dataclass(frozen=True)
class _Dynamics:
    """The drift, autocorrelation and volatility of the portfolio, with a row for each window."""

    drift_share: FloatArray
    phi: FloatArray
    mean_square: FloatArray
    """The mean square of the shocks, which are the residuals of the autoregression."""
    variance: FloatArray
    """The conditional variance of each day and of tomorrow, over `mean_square`."""
    recursion: FloatArray
    """The filters' mean omega, alpha, shift and beta."""

    @classmethod
    def of(cls, moves: FloatArray, settings: FilterBankSettings) -> "_Dynamics":
        centred = moves - moves.mean(axis=1, keepdims=True)
        phi = (
            shrunk_autocorrelation(centred) if settings.autocorrelation else np.zeros(len(moves))
        )[:, None]
        shocks = _shocks(centred, phi)
        mean_square = np.vecdot(shocks, shocks)[:, None] / shocks.shape[1]
        recursions = bank(settings.decays, settings.anchors, settings.shifts)
        units = shocks / np.sqrt(np.maximum(mean_square, 1e-300))
        variance, weights = averaged_variance(units, recursions)
        omega, _, shift, beta = (weights @ recursions.T).T
        mean = np.column_stack([omega, (1 - omega - beta).clip(0) / (1 + shift**2), shift, beta])
        return cls(drift_share(moves)[:, None], phi, mean_square, variance, mean)

    def filtered(self, series: FloatArray) -> FloatArray:
        """Rescale each row of days to tomorrow's volatility and mean.

        The map is linear, so the filtered series still add up to the filtered portfolio.
        """
        mean = series.mean(axis=1, keepdims=True)
        centred = series - mean
        days = _shocks(centred, self.phi) * np.sqrt(self.variance[:, -1:] / self.variance[:, :-1])
        expected = self.drift_share * mean + self.phi * centred[:, -1:]
        return days + (expected - days.mean(axis=1, keepdims=True))


def _shocks(centred: FloatArray, phi: FloatArray) -> FloatArray:
    shocks = centred.copy()
    shocks[:, 1:] -= phi * centred[:, :-1]
    return shocks


def _skew(days: FloatArray, settings: RomAdaptiveSettings) -> FloatArray:
    """Estimate the skewed t's parameter, as the rises' share of the variance less the falls'.

    The third moment would depend too much on a single day.
    """
    centred = days - days.mean(axis=-1, keepdims=True)
    squares = np.maximum(np.vecdot(centred, centred), 1e-300)
    return settings.skew * np.clip(np.vecdot(centred, np.abs(centred)) / squares, -0.9, 0.9)


def forecast(windows: Windows, settings: RomAdaptiveSettings) -> SkewedBlend:
    pnl = windows.pnl
    days = _Dynamics.of(pnl, settings).filtered(pnl)
    return SkewedBlend(days, settings.rom_share, settings.dof, _skew(days, settings))


def adjust(window: Windows, rows: FloatArray, settings: RomAdaptiveSettings) -> FloatArray:
    """Rescale every series by the portfolio's own volatility, drift and autocorrelation."""
    return _Dynamics.of(window.filter_input, settings).filtered(rows.T).T


def draw(window: Windows, settings: RomAdaptiveSettings) -> Iterator[Draws]:
    dynamics = _Dynamics.of(window.filter_input, settings)
    rows, own = dynamics.filtered(window.returns.T).T, dynamics.filtered(window.filter_input)[0]
    copies, added = blend_sizes(len(rows), settings.rom_share, POOL_SIZE)
    if copies:
        yield Draws(rows, copies)
    skew, rng = float(_skew(own, settings)), generator(window.streams[0])
    yield from skewed_along(rows, own, skew, added, settings.dof, rng)


def recursion(window: Windows, settings: RomAdaptiveSettings) -> Filter:
    """The single volatility recursion that paths follow, with the filters' mean parameters."""
    found = _Dynamics.of(window.filter_input, settings)
    (omega, alpha, shift, beta), level = found.recursion[0], found.mean_square.item()
    share = found.drift_share.item()
    return Filter(
        mean=share * window.filter_input.mean(),
        parameters=np.array([omega * level, alpha, 0.0, beta]),
        variance=level * found.variance[0, -1],
        shift=shift,
        phi=found.phi.item(),
        drift_share=share,
    )


def series_filter(steps: FloatArray, settings: FilterBankSettings) -> SeriesFilter:
    """Give each row of `steps` its own volatility, drift and autocorrelation."""
    found = _Dynamics.of(steps, settings)
    omega, alpha, shift, beta = found.recursion.T
    return SeriesFilter(
        found.filtered(steps),
        omega=omega / found.variance[:, -1],
        alpha=alpha,
        gamma=np.zeros(len(steps)),
        beta=beta,
        drift=found.drift_share[:, 0] * steps.mean(axis=1),
        shift=shift,
        phi=found.phi[:, 0],
    )


def builder(window: Windows, settings: RomAdaptiveSettings) -> ScenarioBuilder:
    return ScenarioBuilder(
        partial(series_filter, settings=settings), settings.rom_share, settings.dof
    )


MODEL = Model(
    RomAdaptiveSettings,
    forecast,
    floats=lambda windows, _: 8 * windows.length,
    by_pnl=True,
    filter=recursion,
    steady=lambda settings: settings.model_copy(update={"autocorrelation": False}),
    draw=draw,
    builder=builder,
    adjust=adjust,
)
