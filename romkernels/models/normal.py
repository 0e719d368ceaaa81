"""Normal linear VaR, from the window's mean and standard deviation (divisor m - 1)."""

from collections.abc import Iterator

from romkernels.distributions.normal import POOL_SIZE, Normal
from romkernels.models.base import Model
from romkernels.rom.blocks import spherical
from romkernels.simulation.draws import Draws
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.windows import Windows


class NormalSettings(Settings):
    """The normal model has no options."""


def forecast(windows: Windows, settings: NormalSettings) -> Normal:
    pnl = windows.pnl
    return Normal(pnl.mean(axis=1), pnl.std(axis=1, ddof=1))


def draw(window: Windows, settings: NormalSettings) -> Iterator[Draws]:
    return spherical(window.returns, POOL_SIZE, None, generator(window.streams[0]))


MODEL = Model(NormalSettings, forecast, draw=draw, by_pnl=True)
