"""Cornish-Fisher and Chebyshev-Markov VaR, on the moments of a window or of a ROM sample."""

from typing import Literal, Self

import numpy as np
from pydantic import model_validator

from romkernels.arrays import IntArray
from romkernels.distributions.base import Noted
from romkernels.distributions.chebyshev_markov import ChebyshevMarkov, Variant
from romkernels.distributions.cornish_fisher import CornishFisher
from romkernels.distributions.moments import Moments, sample_moments
from romkernels.distributions.scenarios import Scenarios
from romkernels.models import rom_deterministic
from romkernels.models.base import Model
from romkernels.models.rom_deterministic import RomDeterministicOptions, floats
from romkernels.windows import Windows


class CornishFisherOptions(RomDeterministicOptions):
    moments: Literal["window", "rom"] = "window"
    """Take the moments from the window, or from the sample that rom-deterministic would draw."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        if self.moments == "window":
            self.refuse_changed(RomDeterministicOptions.model_fields, "unless moments is 'rom'")
        return self


class ChebyshevMarkovOptions(CornishFisherOptions):
    variant: Variant = "bound"
    """The bound is the highest VaR that the moments allow. The robust variants are
    scaled to be exact for a normal distribution."""


def calibrate(history: Windows, first: int, options: CornishFisherOptions) -> Windows:
    if options.moments == "window":
        return history[first:]
    return rom_deterministic.calibrate(history, first, options)


def _moments(windows: Windows, options: CornishFisherOptions) -> tuple[Moments, IntArray]:
    if options.moments == "window":
        return sample_moments(Scenarios(windows.pnl)), np.zeros(len(windows), dtype=np.int64)
    sample, caveats = rom_deterministic.simulate(windows, options)
    return sample_moments(sample), caveats


def cornish_fisher(windows: Windows, options: CornishFisherOptions) -> Noted:
    moments, caveats = _moments(windows, options)
    return Noted(CornishFisher(moments), caveats)


def chebyshev_markov(windows: Windows, options: ChebyshevMarkovOptions) -> Noted:
    moments, caveats = _moments(windows, options)
    return Noted(ChebyshevMarkov(moments, options.variant), caveats)


CORNISH_FISHER = Model(
    CornishFisherOptions, cornish_fisher, random=True, calibrate=calibrate, floats=floats
)
CHEBYSHEV_MARKOV = Model(
    ChebyshevMarkovOptions,
    chebyshev_markov,
    has_distribution=False,
    random=True,
    calibrate=calibrate,
    floats=floats,
)
