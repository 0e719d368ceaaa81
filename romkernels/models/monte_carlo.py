"""Monte Carlo from a normal, t, skew-normal or skew-t distribution."""

from collections.abc import Iterator
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from romkernels.distributions.base import Distribution
from romkernels.distributions.scenarios import Scenarios
from romkernels.distributions.weighted import Joined
from romkernels.factors.inference import InferenceSettings, calibrate, infer, shrinks
from romkernels.models.base import MOST_SCENARIOS, Model
from romkernels.rom.mardia import relative_kurtosis
from romkernels.simulation.draws import Draws, as_distribution, revalued
from romkernels.simulation.monte_carlo import Family, Sampling, draw_blocks
from romkernels.simulation.skew_t import SkewT, dof_from_kurtosis, fit_deltas
from romkernels.support.arrays import FloatArray
from romkernels.support.streams import generator
from romkernels.windows import Windows

Skew = Annotated[float, Field(gt=-1, lt=1)]


class MonteCarloSettings(InferenceSettings):
    distribution: Family = "normal"
    """The family. Its mean and covariance are the inferred ones."""
    dof: float | None = Field(default=None, gt=3)
    """The degrees of freedom of t and skew-t. Unset: fitted to the window's kurtosis."""
    skew: Skew | None = None
    """Each series' skew parameter delta, from -1 to 1. Unset: fitted to the window's skewness."""
    scenarios: int = Field(default=10_000, ge=10, le=MOST_SCENARIOS)
    """Scenarios for each window."""
    sampling: Sampling = "plain"
    """The way to reduce the simulation error."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        unused = []
        if not self.distribution.endswith("t"):
            unused.append("dof")
        if "skew" not in self.distribution:
            unused.append("skew")
        self.refuse_changed(unused, f"with distribution '{self.distribution}'")
        return self


def _law(
    moves: FloatArray, mean: FloatArray, covariance: FloatArray, settings: MonteCarloSettings
) -> SkewT:
    dof, deltas = None, None
    if settings.distribution.endswith("t"):
        dof = settings.dof or dof_from_kurtosis(relative_kurtosis(moves, len(moves)).item())
    if "skew" in settings.distribution:
        deltas = (
            fit_deltas(moves, dof) if settings.skew is None else np.full(len(mean), settings.skew)
        )
    return SkewT.with_moments(mean, covariance, dof, deltas, shrink=settings.skew is None)


def _law_of_pnl(windows: Windows, i: int, pnl: FloatArray, settings: MonteCarloSettings) -> SkewT:
    """The distribution of a linear portfolio's P&L in window i.

    It is in the same family as that of the series, so only the P&L needs to be drawn.
    """
    if settings.covariance != "ledoit-wolf" and settings.dynamics == "none" and not settings.skew:
        return _law(pnl, *infer(pnl, None, settings), settings)
    window, weights = windows[i : i + 1], windows.weights[i]
    mean, covariance = infer(window.returns, window.fitted, settings)
    if not settings.skew:
        return _law(
            pnl,
            np.array([mean @ weights]),
            np.array([[max(weights @ covariance @ weights, 0)]]),
            settings,
        )
    return _law(window.returns, mean, covariance, settings).project(weights)


def forecast(windows: Windows, settings: MonteCarloSettings) -> Distribution:
    parts = []
    for i, (pnl, key) in enumerate(zip(windows.pnl, windows.streams, strict=True)):
        law = _law_of_pnl(windows, i, pnl[:, None], settings)
        blocks = draw_blocks(law, settings.scenarios, settings.sampling, np.ones(1), generator(key))
        parts.append(as_distribution(revalued(blocks, np.ravel)))
    if all(isinstance(part, Scenarios) for part in parts):
        return Scenarios(np.vstack([part.pnl for part in parts]))
    return Joined(parts, [1] * len(parts))


def draw(window: Windows, settings: MonteCarloSettings) -> Iterator[Draws]:
    law = _law(window.returns, *infer(window.returns, window.fitted, settings), settings)
    gradient = law.centre
    if settings.sampling not in ("plain", "antithetic"):
        gradient = window.weights[0]
        if window.revaluation and (book := window.revaluation.at(0)).loadings:
            slope = book.loadings.compose(book.expansion().whole()).delta
            gradient = slope[window.revaluation.columns]
    return draw_blocks(
        law, settings.scenarios, settings.sampling, gradient, generator(window.streams[0])
    )


MODEL = Model(
    MonteCarloSettings,
    forecast,
    draw=draw,
    random=True,
    calibrate=calibrate,
    joint=shrinks,
    floats=lambda windows, settings: 2 * settings.scenarios,
)
