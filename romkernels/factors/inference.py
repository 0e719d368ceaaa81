"""The mean and covariance that a parametric model gives to the next moves."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romkernels.factors.covariance import Estimator, estimate_covariance
from romkernels.factors.dynamics import Dynamics, conditional, fit_dynamics
from romkernels.refitting import refitted
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


class InferenceSettings(Settings):
    covariance: Estimator = "uniform"
    """The estimator of the covariance. EWMA takes the mean to be zero."""
    decay: float = Field(default=0.94, gt=0, lt=1)
    """EWMA only: the weight of each day relative to the day after it."""
    dynamics: Literal["none"] | Dynamics = "none"
    """Forecast the mean with a time series model, and take the covariance from its errors."""
    refit: int = Field(default=60, ge=1)
    """Weekdays between fits of the dynamics."""

    @model_validator(mode="after")
    def _refuse_unused_inference(self) -> Self:
        if self.covariance != "ewma":
            self.refuse_changed(["decay"], "unless covariance is 'ewma'")
        if self.dynamics == "none":
            self.refuse_changed(["refit"], "without dynamics")
        return self


def calibrate(history: Windows, first: int, settings: InferenceSettings) -> Windows:
    if (dynamics := settings.dynamics) == "none":
        return history[first:]
    return refitted(
        history, first, settings.refit, lambda w: fit_dynamics(w.returns, dynamics), by_asset=True
    )


def shrinks(settings: InferenceSettings) -> bool:
    """Whether the covariance is shrunk, in which case negligible series must be left out.

    With fitted dynamics every series is needed, so none is left out.
    """
    return settings.covariance == "ledoit-wolf" and settings.dynamics == "none"


def infer(
    moves: FloatArray, fitted: FloatArray | None, settings: InferenceSettings
) -> tuple[FloatArray, FloatArray]:
    """The mean and covariance of the next moves, from one window and any `fitted` dynamics."""
    mean = np.zeros(moves.shape[1]) if settings.covariance == "ewma" else moves.mean(axis=0)
    if fitted is not None and settings.dynamics != "none":
        mean, moves = conditional(moves, fitted[0], settings.dynamics)
    return mean, estimate_covariance(moves, settings.covariance, settings.decay)
