"""Filtered ROM: the window at tomorrow's volatility, concatenated with Student t ROM blocks.

Filtering removes the clustering of exceptions. The blocks have the filtered window's mean and
covariance, and supply the tail beyond its worst day. A spherical t block looks the same from every
direction, so its rotations integrate out: a portfolio sees one t distribution, whatever the number
of assets, and the forecast has no simulation error.
"""

from collections.abc import Iterator

from pydantic import Field

from romkernels.distributions.blend import Blend, blend_sizes
from romkernels.distributions.normal import POOL_SIZE
from romkernels.joint.filters import SeriesFilter
from romkernels.joint.scenario_set import ScenarioBuilder
from romkernels.models.base import Model
from romkernels.rom.blocks import spherical
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.volatility.filtering import Filter, ewma_parameters, rescale, volatility_ratios
from romkernels.windows import Windows


class RomFilteredSettings(Settings):
    decay: float = Field(default=0.9, ge=0.5, lt=1)
    """The weight of each day's squared P&L relative to the day after it."""
    anchor: float = Field(default=0.3, ge=0, le=1)
    """The share of the variance that is the window's average, to which volatility reverts."""
    rom_share: float = Field(default=0.5, gt=0, le=1)
    """The share of the probability that the ROM blocks carry."""
    dof: float = Field(default=5, gt=2, le=1000)
    """The degrees of freedom of the blocks' Student t distribution."""


def _filtered(series: FloatArray, settings: RomFilteredSettings) -> FloatArray:
    mean = series.mean(axis=1, keepdims=True)
    shocks = series - mean
    return mean + rescale(shocks, ewma_parameters(shocks, settings.decay, settings.anchor))


def forecast(windows: Windows, settings: RomFilteredSettings) -> Blend:
    return Blend(_filtered(windows.pnl, settings), settings.rom_share, settings.dof)


def adjust(window: Windows, rows: FloatArray, settings: RomFilteredSettings) -> FloatArray:
    """Rescale every series to tomorrow's volatility, by the portfolio's own filter."""
    shocks, mean = window.filter_input - window.filter_input.mean(), rows.mean(axis=0)
    ratios = volatility_ratios(shocks, ewma_parameters(shocks, settings.decay, settings.anchor))
    return mean + (rows - mean) * ratios.T


def draw(window: Windows, settings: RomFilteredSettings) -> Iterator[Draws]:
    rows = adjust(window, window.returns, settings)
    copies, added = blend_sizes(len(rows), settings.rom_share, POOL_SIZE)
    if copies:
        yield Draws(rows, copies)
    yield from spherical(rows, added, settings.dof, generator(window.streams[0]))


def recursion(window: Windows, settings: RomFilteredSettings) -> Filter:
    mean = window.filter_input.mean()
    shocks = window.filter_input - mean
    return Filter.of(mean, shocks, ewma_parameters(shocks, settings.decay, settings.anchor))


def builder(window: Windows, settings: RomFilteredSettings) -> ScenarioBuilder:
    def series_filter(steps: FloatArray) -> SeriesFilter:
        mean = steps.mean(axis=1)
        shocks = steps - mean[:, None]
        parameters = ewma_parameters(shocks, settings.decay, settings.anchor)
        return SeriesFilter.by_recursion(shocks, mean, parameters)

    return ScenarioBuilder(series_filter, settings.rom_share, settings.dof)


MODEL = Model(
    RomFilteredSettings,
    forecast,
    filter=recursion,
    draw=draw,
    builder=builder,
    adjust=adjust,
    by_pnl=True,
)
