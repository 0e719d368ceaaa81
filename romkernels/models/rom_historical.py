"""Historical ROM: rotations of the window's own L matrix (Skretting 2013, eq. 19 and 22)."""

from pydantic import Field

from romkernels.distributions.base import Noted
from romkernels.distributions.scenarios import Scenarios
from romkernels.models.base import MOST_SCENARIOS, Model
from romkernels.models.rom_shared import RotationOptions, decompose, turn, with_stress
from romkernels.rom.projection import data_blocks
from romkernels.windows import Windows


class RomHistoricalOptions(RotationOptions):
    scenarios: int = Field(default=10_000, ge=1, le=MOST_SCENARIOS)
    """Scenarios for each window, rounded up to whole blocks of the window's length."""


def forecast(windows: Windows, options: RomHistoricalOptions) -> Noted:
    parts = decompose(windows, options, stressed=True)
    turned = turn(windows, parts, -(-options.scenarios // windows.length), options)
    return Noted(Scenarios(data_blocks(windows, parts.whitening, turned)), parts.caveats)


MODEL = Model(
    RomHistoricalOptions,
    forecast,
    random=True,
    calibrate=lambda history, first, options: with_stress(history, first, options.stress_period),
    floats=lambda windows, options: options.scenarios + 2 * len(windows.assets) ** 2,
)
