"""RiskMetrics: normal, with zero mean and an exponentially weighted variance."""

from collections.abc import Iterator

import numpy as np
from pydantic import Field

from romkernels.distributions.normal import POOL_SIZE, Normal
from romkernels.factors.covariance import estimate_covariance
from romkernels.models.base import Model
from romkernels.rom.blocks import spherical_around
from romkernels.rom.factors import symmetric_root
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.volatility.filtering import Filter, ewma_parameters
from romkernels.windows import Windows


class EwmaSettings(Settings):
    decay: float = Field(default=0.94, gt=0, lt=1)
    """The weight of each day relative to the day after it."""


def forecast(windows: Windows, settings: EwmaSettings) -> Normal:
    weights = settings.decay ** np.arange(windows.length)[::-1]
    return Normal(
        np.zeros(len(windows)), np.sqrt(windows.filter_input**2 @ weights / weights.sum())
    )


def recursion(window: Windows, settings: EwmaSettings) -> Filter:
    variance = forecast(window, settings).sd.item() ** 2
    return Filter(0.0, ewma_parameters(window.filter_input, settings.decay)[0], variance)


def draw(window: Windows, settings: EwmaSettings) -> Iterator[Draws]:
    factor = symmetric_root(estimate_covariance(window.returns, "ewma", settings.decay))
    return spherical_around(0 * factor[0], factor, POOL_SIZE, None, generator(window.streams[0]))


def adjust(window: Windows, rows: FloatArray, settings: EwmaSettings) -> FloatArray:
    recent = np.diag(estimate_covariance(rows, "ewma", settings.decay))
    return rows * np.sqrt(recent / np.maximum((rows**2).mean(axis=0), 1e-300))


MODEL = Model(EwmaSettings, forecast, filter=recursion, draw=draw, adjust=adjust, by_pnl=True)
