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
from romkernels.models.rom_deterministic import RomDeterministicSettings, floats
from romkernels.models.rom_shared import looks_ahead
from romkernels.simulation.draws import Draws
from romkernels.windows import Windows


class CornishFisherSettings(RomDeterministicSettings):
    moments: Literal["window", "rom"] = "window"
    """Take the moments from the window, or from the sample that rom-deterministic would draw."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        if self.moments == "window":
            self.refuse_changed(RomDeterministicSettings.model_fields, "unless moments is 'rom'")
        return self


class ChebyshevMarkovSettings(CornishFisherSettings):
    variant: Variant = "bound"
    """The bound is the highest VaR that the moments allow. The robust variants are
    scaled to be exact for a normal distribution."""


MomentSettings = TypeVar("MomentSettings", bound=CornishFisherSettings)


def calibrate(history: Windows, first: int, settings: CornishFisherSettings) -> Windows:
    if settings.moments == "window":
        return history[first:]
    return rom_deterministic.calibrate(history, first, settings)


def draw(window: Windows, settings: CornishFisherSettings) -> Iterable[Draws]:
    if settings.moments == "window":
        return [Draws(window.returns)]
    return rom_deterministic.draw(window, settings)


def _model(
    kind: type[MomentSettings],
    from_moments: Callable[[Moments, MomentSettings], Distribution],
    **traits: Any,
) -> Model[MomentSettings]:
    def summarise(sample: Scenarios, settings: MomentSettings) -> Distribution:
        return from_moments(sample_moments(sample), settings)

    def forecast(windows: Windows, settings: MomentSettings) -> Distribution:
        if settings.moments == "window":
            return summarise(Scenarios(windows.pnl), settings)
        sample, caveats = rom_deterministic.simulate(windows, settings)
        return Noted(summarise(sample, settings), caveats)

    return Model(
        kind,
        forecast,
        random=True,
        calibrate=calibrate,
        floats=floats,
        joint=lambda settings: settings.moments == "rom",
        draw=draw,
        summarise=summarise,
        caveats=looks_ahead,
        **traits,
    )


CORNISH_FISHER = _model(CornishFisherSettings, lambda moments, _: CornishFisher(moments))
CHEBYSHEV_MARKOV = _model(
    ChebyshevMarkovSettings,
    lambda moments, settings: ChebyshevMarkov(moments, settings.variant),
    has_distribution=False,
)
