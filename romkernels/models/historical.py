"""Historical simulation: tomorrow is one of the window's days."""

from romkernels.distributions.scenarios import Scenarios
from romkernels.models.base import Model
from romkernels.options import Options
from romkernels.simulation.draws import Draws
from romkernels.windows import Windows


class HistoricalOptions(Options):
    """Historical simulation has no options."""


def forecast(windows: Windows, options: HistoricalOptions) -> Scenarios:
    return Scenarios(windows.pnl)


MODEL = Model(
    HistoricalOptions,
    forecast,
    raw=True,
    by_pnl=True,
    draw=lambda window, _: [Draws(window.returns)],
    floats=lambda windows, _: windows.length // 4,
)
