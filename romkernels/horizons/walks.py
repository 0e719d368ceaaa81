"""Random walks with normal or Student t steps, and the two-step route to a quarter or a year."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betaln

from romkernels.distributions.normal import POOL_SIZE, even_draws
from romkernels.errors import InputError
from romkernels.horizons.base import PathSettings, Scaling, Start, Walk
from romkernels.horizons.factors import FactorSettings, ar1_factor, autocorrelation
from romkernels.horizons.resampling import drawn_steps, overlapping_sums, sum_of_draws
from romkernels.rom.blocks import spherical
from romkernels.simulation.draws import equally_likely
from romkernels.support.arrays import FloatArray
from romkernels.support.streams import generator

# Evenly spaced in 1 / dof, in which the likelihood is close to a parabola.
_DOFS = np.round(1 / np.linspace(0.01, 0.37, 25), 2)


class StudentSettings(PathSettings):
    dof: float | None = Field(default=None, gt=2)
    """The steps' degrees of freedom. Unset: fitted."""


class TwoStepSettings(PathSettings):
    step: int = Field(default=20, ge=2)
    """The periods in the first step: 20 days are a month. Use 4 for weekly data."""
    then: Literal["bootstrap", "sqrt-time", "normal-walk", "t-walk", "ar1"] = "bootstrap"
    """How to get from the first step's returns to the horizon."""


def fit_dof(sample: FloatArray) -> float:
    """The most likely degrees of freedom, from 2.7 to 100, given the sample's mean and variance."""
    if not (sd := sample.std()) > 0:
        return float(_DOFS[0])
    squares = ((sample - sample.mean()) / sd) ** 2
    fit = np.log1p(squares / (_DOFS[:, None] - 2)).mean(axis=1) * (_DOFS + 1) / 2
    return float(_DOFS[np.argmin(fit + betaln(_DOFS / 2, 0.5) + np.log(_DOFS - 2) / 2)])


def _normal(steps: FloatArray, count: float, factor: float | None = None) -> FloatArray:
    """Evenly spaced quantiles of the sum of `count` normal steps, which needs no simulation."""
    spread = (factor or np.sqrt(count)) * steps.std(ddof=1)
    return count * steps.mean() + spread * even_draws(2 * POOL_SIZE)


def _student(
    steps: FloatArray, count: float, dof: float | None, paths: int, key: np.uint64
) -> FloatArray:
    pool = steps.mean() + steps.std(ddof=1) * even_draws(POOL_SIZE, dof or fit_dof(steps))
    return sum_of_draws(pool, count, paths, key)


def _two_step(start: Start, settings: TwoStepSettings) -> FloatArray:
    """Sum the days to overlapping months, and scale those (Ahlinder and Hanson 2010, ch. 6)."""
    months, count = overlapping_sums(start.steps(), settings.step), start.horizon / settings.step
    match settings.then:
        case "bootstrap":
            return sum_of_draws(months, count, settings.paths, start.key)
        case "sqrt-time":
            return months * np.sqrt(count)
        case "normal-walk":
            return _normal(months, count)
        case "t-walk":
            return _student(months, count, None, settings.paths, start.key)
    return _normal(months, count, _ar1_factor(months, settings.step, count))


def _ar1_factor(months: FloatArray, step: int, count: float) -> float:
    phi, whole = autocorrelation(months, step), int(count)
    variances = [ar1_factor(phi, steps) ** 2 for steps in (whole, whole + 1)]
    return float(np.sqrt(np.interp(count, [whole, whole + 1], variances)))


def elliptical(steps: FloatArray, dof: float | None, key: np.uint64) -> FloatArray:
    """Normal or t steps of many series, with the mean and covariance of `steps`."""
    return equally_likely(list(spherical(steps, POOL_SIZE, dof, generator(key))))


def _stretched(steps: FloatArray, count: float, factor: float) -> FloatArray:
    mean = steps.mean(axis=0)
    return count * mean + factor * (steps - mean)


def _normal_walk(walk: Walk, settings: FactorSettings) -> list[FloatArray]:
    steps, horizon = elliptical(walk.steps, None, walk.start.key), walk.start.horizon
    return walk.at_stops(_stretched(steps, horizon, np.sqrt(horizon)))


def _student_walk(walk: Walk, settings: StudentSettings) -> list[FloatArray]:
    start = walk.start
    pool = elliptical(walk.steps, settings.dof or fit_dof(walk.filter_input()), start.key)
    return walk.totals(drawn_steps(pool, start.horizon, settings.paths, start.key))


def _two_step_walk(walk: Walk, settings: TwoStepSettings) -> list[FloatArray]:
    key, count = walk.start.key, walk.start.horizon / settings.step
    months, own = (
        overlapping_sums(days, settings.step) for days in (walk.steps, walk.filter_input())
    )
    if settings.then == "sqrt-time":
        return walk.at_stops(months * np.sqrt(count))
    if settings.then in ("normal-walk", "ar1"):
        factor = (
            _ar1_factor(own, settings.step, count) if settings.then == "ar1" else np.sqrt(count)
        )
        return walk.at_stops(_stretched(elliptical(months, None, key), count, factor))
    pool = elliptical(months, fit_dof(own), key) if settings.then == "t-walk" else months
    # Under one key every series draws the same rows.
    sums = [sum_of_draws(series, count, settings.paths, key) for series in pool.T]
    return walk.at_stops(np.column_stack(sums))


def _shortest_for_two_steps(horizon: int, settings: TwoStepSettings) -> int:
    if horizon <= settings.step:
        raise InputError(
            f"two-step needs a horizon beyond its step of {settings.step}. Use another scaling."
        )
    return 10 * settings.step


NORMAL_WALK = Scaling(
    FactorSettings,
    sample=lambda start, _: _normal(start.steps_without_ruin(), start.horizon),
    walk=_normal_walk,
    needs="distribution",
)
T_WALK = Scaling(
    StudentSettings,
    sample=lambda start, o: _student(
        start.steps_without_ruin(), start.horizon, o.dof, o.paths, start.key
    ),
    walk=_student_walk,
    needs="distribution",
)
TWO_STEP = Scaling(
    TwoStepSettings,
    sample=_two_step,
    walk=_two_step_walk,
    needs="raw",
    correlates=True,
    shortest=_shortest_for_two_steps,
)
