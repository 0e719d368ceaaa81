"""What a model is: typed options, and a function from windows to distributions of P&L."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from romkernels.distributions.base import Distribution
from romkernels.errors import InputError
from romkernels.nonlinear.expansion import Quadratic
from romkernels.nonlinear.revaluation import Exposure
from romkernels.simulation.draws import Draws
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.settings import Settings
from romkernels.volatility.filtering import Filter
from romkernels.windows import Windows

ModelSettings = TypeVar("ModelSettings", bound=Settings)
Solver = Callable[[Quadratic], Distribution]

MOST_SCENARIOS = 10_000_000


def learns_nothing(history: Windows, first: int, settings: Settings) -> Windows:
    return history[first:]


def _draws_nothing(window: Windows, settings: Settings) -> Iterable[Draws]:
    raise InputError("this model is for linear books only. Set revaluation to 'delta'.")


@dataclass(frozen=True)
class Model(Generic[ModelSettings]):
    """Only `settings` and `forecast` are needed. The rest opens it to more books and horizons."""

    settings: type[ModelSettings]
    forecast: Callable[[Windows, ModelSettings], Distribution]
    """Sees a chunk of windows that hold the same assets, and uses each window's own rows only."""
    random: bool = False
    """Whether `forecast` may draw from `Windows.streams`."""
    calibrate: Callable[[Windows, int, ModelSettings], Windows] = learns_nothing
    """Sees the whole history. Gives the windows from `first` on, with `fitted` or `stress`."""
    floats: Callable[[Windows, ModelSettings], int] = lambda windows, _: 4 * windows.length
    """About how many numbers one window's forecast holds in memory."""
    joint: Callable[[ModelSettings], bool] = lambda _: False
    """Whether it depends on which series are held, so that negligible ones must be left out."""
    by_pnl: bool = False
    """Whether `forecast` reads nothing but `Windows.pnl`, so that many books can go at once."""

    # For horizons.
    raw: bool = False
    """Whether its scenarios are the window's own days, unchanged and in order."""
    filter: Callable[[Windows, ModelSettings], Filter] | None = None
    """For a model that follows volatility: its recursion on a single window."""
    steady: Callable[[ModelSettings], ModelSettings] = lambda settings: settings
    """The options under which no part of the forecast belongs to the next period alone."""
    has_distribution: bool = True
    """False for a bound, from which nothing can be drawn."""

    # For books that are not linear, one window at a time.
    draw: Callable[[Windows, ModelSettings], Iterable[Draws]] = _draws_nothing
    """Scenarios of the window's columns."""
    adjust: Callable[[Windows, FloatArray, ModelSettings], FloatArray] = lambda window, rows, _: (
        rows
    )
    """How it rescales a window's rows, which is done to a regression's residuals too."""
    summarise: Callable[[Any, ModelSettings], Distribution] = lambda scenarios, _: scenarios
    """From the scenarios' P&L to the forecast."""
    caveats: Callable[[Windows, ModelSettings], IntArray] = lambda w, _: np.zeros(len(w), np.int64)
    solve: Callable[[Windows, Exposure, ModelSettings], Solver] | None = None
    """In place of `draw` over one period, for a model that needs no scenarios."""
