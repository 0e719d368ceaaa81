"""RiskMetrics: normal, with zero mean and an exponentially weighted variance."""

import numpy as np
from pydantic import Field

from romkernels.distributions.normal import Normal
from romkernels.models.base import Model
from romkernels.options import Options
from romkernels.volatility.filtering import Filter, ewma_parameters
from romkernels.windows import Windows


class EwmaOptions(Options):
    decay: float = Field(default=0.94, gt=0, lt=1)
    """The weight of each day relative to the day after it."""


def forecast(windows: Windows, options: EwmaOptions) -> Normal:
    weights = options.decay ** np.arange(windows.length)[::-1]
    return Normal(np.zeros(len(windows)), np.sqrt(windows.pnl**2 @ weights / weights.sum()))


def recursion(window: Windows, options: EwmaOptions) -> Filter:
    variance = forecast(window, options).sd.item() ** 2
    return Filter(0.0, ewma_parameters(window.pnl, options.decay)[0], variance)


MODEL = Model(EwmaOptions, forecast, filter=recursion)
