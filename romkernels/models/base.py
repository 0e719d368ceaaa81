"""What a model is: typed options, and a function from windows to distributions of P&L."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from romkernels.arrays import FloatArray, IntArray
from romkernels.distributions.base import Distribution
from romkernels.errors import InputError
from romkernels.expansion import Quadratic
from romkernels.options import Options
from romkernels.revaluation import Exposure
from romkernels.simulation.draws import Draws
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows

Settings = TypeVar("Settings", bound=Options)
Solver = Callable[[Quadratic], Distribution]

MOST_SCENARIOS = 10_000_000


def learns_nothing(history: Windows, first: int, options: Options) -> Windows:
    return history[first:]


def _draws_nothing(window: Windows, options: Options) -> Iterable[Draws]:
    raise InputError("this model is for linear books only. Set revaluation to 'delta'.")


@dataclass(frozen=True)
class Model(Generic[Settings]):
    """Only `options` and `forecast` are needed. The rest opens it to more books and horizons."""

    options: type[Settings]
    forecast: Callable[[Windows, Settings], Distribution]
    """Sees a chunk of windows that hold the same assets, and uses each window's own rows only."""
    random: bool = False
    """Whether `forecast` may draw from `Windows.streams`."""
    calibrate: Callable[[Windows, int, Settings], Windows] = learns_nothing
    """Sees the whole history. Gives the windows from `first` on, with `fitted` or `stress`."""
    floats: Callable[[Windows, Settings], int] = lambda windows, _: 4 * windows.length
    """About how many numbers one window's forecast holds in memory."""
    joint: Callable[[Settings], bool] = lambda _: False
    """Whether it depends on which series are held, so that negligible ones must be left out."""
    by_pnl: bool = False
    """Whether `forecast` reads nothing but `Windows.pnl`, so that many books can go at once."""

    # For horizons.
    raw: bool = False
    """Whether its scenarios are the window's own days, unchanged and in order."""
    filter: Callable[[Windows, Settings], Filter] | None = None
    """For a model that follows volatility: its recursion on a single window."""
    steady: Callable[[Settings], Settings] = lambda options: options
    """The options under which no part of the forecast belongs to the next period alone."""
    has_distribution: bool = True
    """False for a bound, from which nothing can be drawn."""

    # For books that are not linear, one window at a time.
    draw: Callable[[Windows, Settings], Iterable[Draws]] = _draws_nothing
    """Scenarios of the window's columns."""
    adjust: Callable[[Windows, FloatArray, Settings], FloatArray] = lambda window, rows, _: rows
    """How it rescales a window's rows, which is done to a regression's residuals too."""
    summarise: Callable[[Any, Settings], Distribution] = lambda scenarios, _: scenarios
    """From the scenarios' P&L to the forecast."""
    caveats: Callable[[Windows, Settings], IntArray] = lambda w, _: np.zeros(len(w), np.int64)
    solve: Callable[[Windows, Exposure, Settings], Solver] | None = None
    """In place of `draw` over one period, for a model that needs no scenarios."""
