"""What a scaling method is."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from romkernels.arrays import FloatArray
from romkernels.distributions.base import Distribution
from romkernels.models.base import MOST_SCENARIOS
from romkernels.options import Options
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows, to_log

Settings = TypeVar("Settings", bound=Options)


class PathOptions(Options):
    paths: int = Field(default=10_000, ge=100, le=MOST_SCENARIOS)
    """Simulated paths for each window."""


@dataclass(frozen=True)
class Start:
    """What a method may use for one window."""

    distribution: Distribution
    """The one-period forecasts of the window's chunk, of which this one is number `index`."""
    index: int
    horizon: int
    key: np.uint64
    fitted: FloatArray
    filter: Filter | None

    def steps(self) -> FloatArray:
        """The model's one-period log returns: for a raw model, the window's days in order."""
        return to_log(self.distribution.pool(self.index))


@dataclass(frozen=True)
class Scaling(Generic[Settings]):
    """A method has either a `factor` on the model's figures, or a `sample` of its own."""

    options: type[Settings]
    factor: Callable[[Windows, int], FloatArray] | None = None
    """From a chunk of windows and the horizon."""
    sample: Callable[[Start, Settings], FloatArray] | None = None
    """Equally likely log returns over the horizon."""
    needs: Literal["figures", "distribution", "raw", "filter"] = "figures"
    """What it takes from the one-period model."""
    empirical: bool = False
    """Whether its tail is only as deep as the window has separate horizons."""
    shortest: Callable[[int, Settings], int] = lambda horizon, _: 1
    """The shortest window that it can work on, for a horizon."""
    calibrate: Callable[[Windows, int, Settings], Windows] | None = None
    """As for a model: gives the windows from `first` on with `fitted`."""
    stationary: Callable[[Windows], np.ndarray] = lambda windows: np.ones(len(windows), np.bool_)
