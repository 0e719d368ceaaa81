"""Parametric ROM: one long block whose L matrix is an orthonormalised normal or t sample.

Gram-Schmidt may start from the portfolio's own direction. The P&L is then the L matrix's first
column, a standardised univariate sample, and the other columns need not be drawn.
"""

from collections.abc import Iterator
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from romkernels.distributions.scenarios import Scenarios
from romkernels.models.base import MOST_SCENARIOS, Model
from romkernels.rom.blocks import spherical
from romkernels.rom.l_matrices import Family
from romkernels.simulation.draws import Draws
from romkernels.support.settings import Settings
from romkernels.support.streams import generator
from romkernels.windows import Windows


class RomParametricSettings(Settings):
    distribution: Family = "t"
    """The distribution of the sample behind the L matrix."""
    dof: float = Field(default=5, gt=2)
    """The degrees of freedom of the t distribution."""
    scenarios: int = Field(default=10_000, ge=10, le=MOST_SCENARIOS)
    """Scenarios for each window."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        if self.distribution == "normal":
            self.refuse_changed(["dof"], "with distribution 'normal'")
        return self


def forecast(windows: Windows, settings: RomParametricSettings) -> Scenarios:
    draws = np.empty((len(windows), settings.scenarios))
    for row, key in zip(draws, windows.streams, strict=True):
        rng = generator(key)
        if settings.distribution == "t":
            row[:] = rng.standard_t(settings.dof, len(row))
        else:
            rng.standard_normal(out=row)
    pnl = windows.pnl
    draws -= draws.mean(axis=1, keepdims=True)
    draws *= (pnl.std(axis=1) / np.sqrt(np.vecdot(draws, draws) / settings.scenarios))[:, None]
    draws += pnl.mean(axis=1, keepdims=True)
    return Scenarios(draws)


def draw(window: Windows, settings: RomParametricSettings) -> Iterator[Draws]:
    dof = settings.dof if settings.distribution == "t" else None
    return spherical(window.returns, settings.scenarios, dof, generator(window.streams[0]))


MODEL = Model(
    RomParametricSettings,
    forecast,
    draw=draw,
    random=True,
    floats=lambda windows, settings: settings.scenarios + windows.length,
)
