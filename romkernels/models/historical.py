"""Historical simulation: tomorrow is one of the window's days."""

from romkernels.distributions.scenarios import Scenarios
from romkernels.models.base import Model
from romkernels.simulation.draws import Draws
from romkernels.support.settings import Settings
from romkernels.windows import Windows


class HistoricalSettings(Settings):
    """Historical simulation has no options."""


def forecast(windows: Windows, settings: HistoricalSettings) -> Scenarios:
    return Scenarios(windows.pnl)


MODEL = Model(
    HistoricalSettings,
    forecast,
    raw=True,
    by_pnl=True,
    draw=lambda window, _: [Draws(window.returns)],
    floats=lambda windows, _: windows.length // 4,
)
