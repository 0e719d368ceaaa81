"""RiskMetrics: normal, with zero mean and an exponentially weighted variance."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from romkernels.arrays import FloatArray
from romkernels.distributions.normal import POOL_SIZE, Normal
from romkernels.factors.covariance import covariance
from romkernels.models.base import Model
from romkernels.options import Options
from romkernels.rom.blocks import spherical_around
from romkernels.rom.factors import symmetric_root
from romkernels.simulation.draws import Draws
from romkernels.streams import generator
from romkernels.volatility.filtering import Filter, ewma_parameters
from romkernels.windows import Windows


class EwmaOptions(Options):
    decay: float = Field(default=0.94, gt=0, lt=1)
    """The weight of each day relative to the day after it."""


def forecast(windows: Windows, options: EwmaOptions) -> Normal:
    weights = options.decay ** np.arange(windows.length)[::-1]
    return Normal(np.zeros(len(windows)), np.sqrt(windows.swings**2 @ weights / weights.sum()))


def recursion(window: Windows, options: EwmaOptions) -> Filter:
    variance = forecast(window, options).sd.item() ** 2
    return Filter(0.0, ewma_parameters(window.swings, options.decay)[0], variance)


def draw(window: Windows, options: EwmaOptions) -> Iterator[Draws]:
    factor = symmetric_root(covariance(window.returns, "ewma", options.decay))
    return spherical_around(0 * factor[0], factor, POOL_SIZE, None, generator(window.streams[0]))


def adjust(window: Windows, rows: FloatArray, options: EwmaOptions) -> FloatArray:
    recent = np.diag(covariance(rows, "ewma", options.decay))
    return rows * np.sqrt(recent / np.maximum((rows**2).mean(axis=0), 1e-300))


MODEL = Model(EwmaOptions, forecast, filter=recursion, draw=draw, adjust=adjust, by_pnl=True)
