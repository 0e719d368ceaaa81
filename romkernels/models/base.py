"""What a model is: typed options, and a function from windows to distributions of P&L."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

import numpy as np

from romkernels.distributions.base import Distribution
from romkernels.errors import InputError
from romkernels.joint.scenario_set import ScenarioBuilder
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


def _as_they_are(scenarios: Distribution, settings: Settings) -> Distribution:
    return scenarios


@dataclass(frozen=True)
class Model(Generic[ModelSettings]):
    """A VaR model. It needs `settings` and `forecast`; the rest adds horizons and instruments."""

    settings: type[ModelSettings]
    forecast: Callable[[Windows, ModelSettings], Distribution]
    """Gives the P&L distribution of windows that hold the same assets, each from its own rows."""
    random: bool = False
    """Whether `forecast` may draw from `Windows.streams`."""
    calibrate: Callable[[Windows, int, ModelSettings], Windows] = learns_nothing
    """Fits the model to the history, and gives the windows from `first` on with the fit."""
    floats: Callable[[Windows, ModelSettings], int] = lambda windows, _: 4 * windows.length
    """About how many numbers one window's forecast holds in memory."""
    joint: Callable[[ModelSettings], bool] = lambda _: False
    """Whether the forecast depends on which series are held, so negligible ones are left out."""
    by_pnl: bool = False
    """Whether `forecast` reads nothing but `Windows.pnl`, so that many books can go at once."""
    shares_scenarios: bool = False
    """Whether all books have the same scenarios, so that their P&Ls add up in each of them."""

    # For horizons.
    raw: bool = False
    """Whether the model's scenarios are the window's own days, unchanged and in order."""
    filter: Callable[[Windows, ModelSettings], Filter] | None = None
    """Gives a single window's volatility recursion, for a model that follows volatility."""
    steady: Callable[[ModelSettings], ModelSettings] = lambda settings: settings
    """Gives the settings without autocorrelation, for a scaling that repeats one period."""
    has_distribution: bool = True
    """Whether scenarios can be drawn from the forecast. They cannot from a bound on VaR."""

    # For books that are not linear, one window at a time.
    draw: Callable[[Windows, ModelSettings], Iterable[Draws]] = _draws_nothing
    """Gives blocks of scenarios for the moves of the window's series."""
    builder: Callable[[Windows, ModelSettings], ScenarioBuilder] | None = None
    """Gives the builder of scenarios with a filter for each series. See `filters_each_series`."""
    adjust: Callable[[Windows, FloatArray, ModelSettings], FloatArray] = lambda window, rows, _: (
        rows
    )
    """Rescales rows of moves as the model rescales the window. Regression residuals need this."""
    summarise: Callable[[Any, ModelSettings], Distribution] = _as_they_are
    """Turns the scenarios' P&L into the forecast distribution."""
    caveats: Callable[[Windows, ModelSettings], IntArray] = lambda w, _: np.zeros(len(w), np.int64)
    solve: Callable[[Windows, Exposure, ModelSettings], Solver] | None = None
    """Gives a one-period solver of quadratic P&L, which replaces `draw` if nothing is simulated."""

    @property
    def follows_volatility(self) -> bool:
        return self.filter is not None or self.builder is not None

    def filters_each_series(self, windows: Windows) -> bool:
        """Whether scenarios come from the `builder`, and not from a filter of the book's own P&L.

        One volatility for the whole book would let a calm holding hide a spike under an option. A
        factor model keeps it, because its linear part has no exact figure to be corrected by.
        """
        book = windows.revaluation
        is_revalued = book is not None and not book.is_linear and book.factors is None
        return self.shares_scenarios or (self.builder is not None and is_revalued)

    @property
    def has_scenarios(self) -> bool:
        """Whether its figures are those of scenarios, and not of a formula."""
        return self.revalues and self.solve is None and self.summarise is _as_they_are

    @property
    def revalues(self) -> bool:
        """Whether it can forecast a book that is not linear."""
        return self.draw is not _draws_nothing or self.solve is not None
