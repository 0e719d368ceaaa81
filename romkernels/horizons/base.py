"""What a scaling method is."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import Generic, Literal, TypeVar

import numpy as np
from pydantic import Field

from romkernels.compounding import from_log, to_log, to_log_without_ruin
from romkernels.distributions.base import Distribution
from romkernels.joint.filters import SeriesFilter, SeriesSteps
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
    """The inputs of a scaling method for one window: its forecast, the horizon and a random key."""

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

    def steps_without_ruin(self) -> FloatArray:
        """The `steps` for a method that takes their mean and variance."""
        return to_log_without_ruin(self.distribution.pool(self.index), self.rate)


@dataclass(frozen=True)
class Walk:
    """The inputs of a scaling method for a non-linear portfolio, which needs a path per series."""

    start: Start
    steps: FloatArray
    """The model's equally likely one-period moves, as scenarios by series, in log terms."""
    rates: FloatArray
    """Each series' compounding rate: 1 for relative changes and 0 for differences."""
    drift: FloatArray
    """Each series' mean move in the window."""
    filter_input: Callable[[], FloatArray]
    """The book's own move in each scenario."""
    stops: Sequence[int]
    """The numbers of periods after which the paths are wanted. The last is the horizon."""
    history: SeriesSteps
    """What each series did in the window."""
    series_filter: SeriesFilter | None = None
    """Each series' own recursion, if the method and the model follow volatility by series."""

    def totals(self, steps: Iterable[FloatArray]) -> list[FloatArray]:
        """The running sums of each period's steps, at the stops."""
        sums = enumerate(accumulate(steps), 1)
        return [total for period, total in sums if period in self.stops]

    def at_stops(self, ends: FloatArray) -> list[FloatArray]:
        """Interpolate the paths at each stop from their `ends`, by the square root of time.

        It serves the methods that simulate the whole horizon in one step.
        """
        mean, shares = ends.mean(axis=0), np.array(self.stops) / self.start.horizon
        return [share * mean + np.sqrt(share) * (ends - mean) for share in shares]


@dataclass(frozen=True)
class Scaling(Generic[ScalingSettings]):
    """A way from one period to a horizon: a `factor` on VaR and ES, or a `sample` of its own."""

    settings: type[ScalingSettings]
    factor: Callable[[Windows, int], FloatArray] | None = None
    """Gives each window's multiplier of one-period VaR and ES, from windows and a horizon."""
    sample: Callable[[Start, ScalingSettings], FloatArray] | None = None
    """Gives a linear portfolio's equally likely log returns over the horizon."""
    walk: Callable[[Walk, ScalingSettings], list[FloatArray]] | None = None
    """The form of `sample` for many series. It gives paths by series at each stop."""
    needs: Literal["figures", "distribution", "raw", "filter"] = "figures"
    """What the method takes from the one-period model. "raw" is the window's days in order."""
    correlates: bool = False
    """Whether the method allows for autocorrelation, so that the model must not do so too."""
    empirical: bool = False
    """Whether the method can resolve no rarer loss than the window has separate horizons for."""
    shortest: Callable[[int, ScalingSettings], int] = lambda horizon, _: 1
    """Gives the shortest window that the method can work on, for a horizon."""
    calibrate: Callable[[Windows, int, ScalingSettings], Windows] | None = None
    """Fits the method to the history, and gives the windows from `first` on with `fitted` set."""
    stationary: Callable[[Windows], np.ndarray] = lambda windows: np.ones(len(windows), np.bool_)
    """Gives whether each window's fitted process is stationary."""

    def outcomes(self, start: Start, settings: ScalingSettings) -> FloatArray:
        """A linear book's equally likely P&Ls over the horizon."""
        assert self.sample
        return from_log(self.sample(start, settings), start.rate)
