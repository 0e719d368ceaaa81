"""Historical ROM: rotations of the window's own L matrix (Skretting 2013, eq. 19 and 22)."""

from collections.abc import Iterator

from pydantic import Field

from romkernels.distributions.base import Noted
from romkernels.models.base import MOST_SCENARIOS, Model
from romkernels.models.rom_shared import (
    RotationOptions,
    decompose,
    looks_ahead,
    own_blocks,
    turn,
    with_stress,
)
from romkernels.rom.blocks import rotated
from romkernels.rom.projection import data_blocks
from romkernels.simulation.draws import Draws
from romkernels.streams import generator
from romkernels.windows import Windows


class RomHistoricalOptions(RotationOptions):
    scenarios: int = Field(default=10_000, ge=1, le=MOST_SCENARIOS)
    """Scenarios for each window, rounded up to whole blocks of the window's length."""


def forecast(windows: Windows, options: RomHistoricalOptions) -> Noted:
    parts = decompose(windows, options, stressed=True, sliding=True)
    turned = turn(windows, parts, -(-options.scenarios // windows.length), options)
    return Noted(data_blocks(windows, parts.whitening, turned), parts.caveats)


def draw(window: Windows, options: RomHistoricalOptions) -> Iterator[Draws]:
    count, rng = -(-options.scenarios // window.length), generator(window.streams[0])
    return rotated(
        *own_blocks(window, options, True), count, options.rotation, options.reflect, rng
    )


MODEL = Model(
    RomHistoricalOptions,
    forecast,
    draw=draw,
    caveats=looks_ahead,
    random=True,
    joint=lambda _: True,
    calibrate=lambda history, first, options: with_stress(history, first, options.stress_period),
    floats=lambda windows, options: options.scenarios + 2 * len(windows.assets) ** 2,
)
