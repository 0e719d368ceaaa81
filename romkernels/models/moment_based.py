"""Cornish-Fisher and Chebyshev-Markov VaR, on the moments of a window or of a ROM sample."""

from collections.abc import Callable, Iterable
from typing import Any, Literal, Self, TypeVar

from pydantic import model_validator

from romkernels.distributions.base import Distribution, Noted
from romkernels.distributions.chebyshev_markov import ChebyshevMarkov, Variant
from romkernels.distributions.cornish_fisher import CornishFisher
from romkernels.distributions.moments import Moments, sample_moments
from romkernels.distributions.scenarios import Scenarios
from romkernels.models import rom_deterministic
from romkernels.models.base import Model
from romkernels.models.rom_deterministic import RomDeterministicOptions, floats
from romkernels.models.rom_shared import looks_ahead
from romkernels.simulation.draws import Draws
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


Settings = TypeVar("Settings", bound=CornishFisherOptions)


def calibrate(history: Windows, first: int, options: CornishFisherOptions) -> Windows:
    if options.moments == "window":
        return history[first:]
    return rom_deterministic.calibrate(history, first, options)


def draw(window: Windows, options: CornishFisherOptions) -> Iterable[Draws]:
    if options.moments == "window":
        return [Draws(window.returns)]
    return rom_deterministic.draw(window, options)


def _model(
    kind: type[Settings], from_moments: Callable[[Moments, Settings], Distribution], **traits: Any
) -> Model[Settings]:
    def summarise(sample: Scenarios, options: Settings) -> Distribution:
        return from_moments(sample_moments(sample), options)

    def forecast(windows: Windows, options: Settings) -> Distribution:
        if options.moments == "window":
            return summarise(Scenarios(windows.pnl), options)
        sample, caveats = rom_deterministic.simulate(windows, options)
        return Noted(summarise(sample, options), caveats)

    return Model(
        kind,
        forecast,
        random=True,
        calibrate=calibrate,
        floats=floats,
        joint=lambda options: options.moments == "rom",
        draw=draw,
        summarise=summarise,
        caveats=looks_ahead,
        **traits,
    )


CORNISH_FISHER = _model(CornishFisherOptions, lambda moments, _: CornishFisher(moments))
CHEBYSHEV_MARKOV = _model(
    ChebyshevMarkovOptions,
    lambda moments, options: ChebyshevMarkov(moments, options.variant),
    has_distribution=False,
)
