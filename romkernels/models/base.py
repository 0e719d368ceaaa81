"""What a model is: typed options, and a function from windows to distributions of P&L."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, TypeVar

from romkernels.distributions.base import Distribution
from romkernels.options import Options
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows

Settings = TypeVar("Settings", bound=Options)

MOST_SCENARIOS = 10_000_000


@dataclass(frozen=True)
class Model(Generic[Settings]):
    options: type[Settings]
    forecast: Callable[[Windows, Settings], Distribution]
    """Sees a chunk of windows that hold the same assets, and uses each window's own rows only."""
    random: bool = False
    """Whether it may draw from `Windows.streams`."""
    calibrate: Callable[[Windows, int, Settings], Windows] = lambda history, first, _: history[
        first:
    ]
    """Sees the whole history. Gives the windows from `first` on, with `fitted` or `stress`."""
    floats: Callable[[Windows, Settings], int] = lambda windows, _: 4 * windows.length
    """About how many numbers one window's forecast holds in memory."""
    raw: bool = False
    """Whether its scenarios are the window's own days, unchanged and in order."""
    filter: Callable[[Windows, Settings], Filter] | None = None
    """For a model that follows volatility: its recursion on a single window."""
    has_distribution: bool = True
    """False for a bound, from which nothing can be drawn."""
