"""Historical ROM: rotations of the window's own L matrix (Skretting 2013, eq. 19 and 22)."""

from collections.abc import Iterator

from pydantic import Field

from romkernels.distributions.base import Noted
from romkernels.models.base import MOST_SCENARIOS, Model
from romkernels.models.rom_shared import (
    RotationSettings,
    decompose,
    looks_ahead,
    own_blocks,
    rotated_loadings,
    with_stress,
)
from romkernels.rom.blocks import rotated
from romkernels.rom.projection import data_blocks
from romkernels.simulation.draws import Draws
from romkernels.support.streams import generator
from romkernels.windows import Windows


class RomHistoricalSettings(RotationSettings):
    scenarios: int = Field(default=10_000, ge=1, le=MOST_SCENARIOS)
    """Scenarios for each window, rounded up to whole blocks of the window's length."""


def forecast(windows: Windows, settings: RomHistoricalSettings) -> Noted:
    parts = decompose(windows, settings, stressed=True, sliding=True)
    turned = rotated_loadings(windows, parts, -(-settings.scenarios // windows.length), settings)
    return Noted(data_blocks(windows, parts.whitening, turned), parts.caveats)


def draw(window: Windows, settings: RomHistoricalSettings) -> Iterator[Draws]:
    count, rng = -(-settings.scenarios // window.length), generator(window.streams[0])
    return rotated(
        *own_blocks(window, settings, True), count, settings.rotation, settings.reflect, rng
    )


MODEL = Model(
    RomHistoricalSettings,
    forecast,
    draw=draw,
    caveats=looks_ahead,
    random=True,
    joint=lambda _: True,
    calibrate=lambda history, first, settings: with_stress(history, first, settings.stress_period),
    floats=lambda windows, settings: settings.scenarios + 2 * len(windows.assets) ** 2,
)
