"""What a scaling method is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from romkernels.compounding import from_log, to_log
from romkernels.distributions.base import Distribution
from romkernels.models.base import MOST_SCENARIOS
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows

ScalingSettings = TypeVar("ScalingSettings", bound=Settings)


class PathSettings(Settings):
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
    rate: float
    """The rate at which the book's P&L compounds."""

    def steps(self) -> FloatArray:
        """The model's one-period log returns: for a raw model, the window's days in order."""
        return to_log(self.distribution.pool(self.index), self.rate)


@dataclass(frozen=True)
class Walk:
    """The same for a book that is not linear, whose every series needs a path."""

    start: Start
    steps: FloatArray
    """The model's equally likely scenarios by series, as steps that add up."""
    rates: FloatArray
    """Each series' compounding rate: 1 for relative changes and 0 for differences."""
    drift: FloatArray
    """Each series' mean move in the window."""
    filter_input: Callable[[], FloatArray]
    """The book's own move in each scenario."""
    stops: Sequence[int]
    """The numbers of periods after which the paths are wanted. The last is the horizon."""

    def totals(self, steps: Iterable[FloatArray]) -> list[FloatArray]:
        """The running sums of each period's steps, at the stops."""
        sums = enumerate(accumulate(steps), 1)
        return [total for period, total in sums if period in self.stops]

    def on_the_way(self, ends: FloatArray) -> list[FloatArray]:
        """For a method that has no single periods: the ends, shrunk to each stop's spread."""
        mean, shares = ends.mean(axis=0), np.array(self.stops) / self.start.horizon
        return [share * mean + np.sqrt(share) * (ends - mean) for share in shares]


@dataclass(frozen=True)
class Scaling(Generic[ScalingSettings]):
    """A method has either a `factor` on the model's figures, or a `sample` of its own."""

    settings: type[ScalingSettings]
    factor: Callable[[Windows, int], FloatArray] | None = None
    """From a chunk of windows and the horizon."""
    sample: Callable[[Start, ScalingSettings], FloatArray] | None = None
    """Equally likely log returns over the horizon."""
    walk: Callable[[Walk, ScalingSettings], list[FloatArray]] | None = None
    """Beside a `sample`: the same method for many series, as paths by series at each stop."""
    needs: Literal["figures", "distribution", "raw", "filter"] = "figures"
    """What it takes from the one-period model."""
    correlates: bool = False
    """Whether it allows for autocorrelation by itself, so that the model must not do so too."""
    empirical: bool = False
    """Whether its tail is only as deep as the window has separate horizons."""
    shortest: Callable[[int, ScalingSettings], int] = lambda horizon, _: 1
    """The shortest window that it can work on, for a horizon."""
    calibrate: Callable[[Windows, int, ScalingSettings], Windows] | None = None
    """As for a model: gives the windows from `first` on with `fitted`."""
    stationary: Callable[[Windows], np.ndarray] = lambda windows: np.ones(len(windows), np.bool_)

    def outcomes(self, start: Start, settings: ScalingSettings) -> FloatArray:
        """A linear book's equally likely P&Ls over the horizon."""
        assert self.sample
        return from_log(self.sample(start, settings), start.rate)
