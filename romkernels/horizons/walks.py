"""Random walks with normal or Student t steps, and the two-step route to a quarter or a year."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy.special import betaln

from romkernels.arrays import FloatArray
from romkernels.distributions.normal import POOL_SIZE, even_draws
from romkernels.errors import InputError
from romkernels.horizons.base import PathOptions, Scaling, Start
from romkernels.horizons.factors import FactorOptions, ar1_factor, autocorrelation
from romkernels.horizons.resampling import overlapping_sums, sum_of_draws

# Evenly spaced in 1 / dof, in which the likelihood is close to a parabola.
_DOFS = np.round(1 / np.linspace(0.01, 0.37, 25), 2)


class StudentOptions(PathOptions):
    dof: float | None = Field(default=None, gt=2)
    """The steps' degrees of freedom. Unset: fitted."""


class TwoStepOptions(PathOptions):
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
    """A sum of normal steps is normal, so nothing is simulated."""
    spread = (factor or np.sqrt(count)) * steps.std(ddof=1)
    return count * steps.mean() + spread * even_draws(2 * POOL_SIZE)


def _student(
    steps: FloatArray, count: float, dof: float | None, paths: int, key: np.uint64
) -> FloatArray:
    pool = steps.mean() + steps.std(ddof=1) * even_draws(POOL_SIZE, dof or fit_dof(steps))
    return sum_of_draws(pool, count, paths, key)


def _two_step(start: Start, options: TwoStepOptions) -> FloatArray:
    """Ahlinder and Hanson (2010, ch. 6), on every overlapping return of one step."""
    months, count = overlapping_sums(start.steps(), options.step), start.horizon / options.step
    match options.then:
        case "bootstrap":
            return sum_of_draws(months, count, options.paths, start.key)
        case "sqrt-time":
            return months * np.sqrt(count)
        case "normal-walk":
            return _normal(months, count)
        case "t-walk":
            return _student(months, count, None, options.paths, start.key)
    phi, whole = autocorrelation(months, options.step), int(count)
    variances = [ar1_factor(phi, steps) ** 2 for steps in (whole, whole + 1)]
    return _normal(months, count, np.sqrt(np.interp(count, [whole, whole + 1], variances)))


def _shortest_for_two_steps(horizon: int, options: TwoStepOptions) -> int:
    if horizon <= options.step:
        raise InputError(
            f"two-step needs a horizon beyond its step of {options.step}. Use another scaling."
        )
    return 10 * options.step


NORMAL_WALK = Scaling(
    FactorOptions,
    sample=lambda start, _: _normal(start.steps(), start.horizon),
    needs="distribution",
)
T_WALK = Scaling(
    StudentOptions,
    sample=lambda start, o: _student(start.steps(), start.horizon, o.dof, o.paths, start.key),
    needs="distribution",
)
TWO_STEP = Scaling(TwoStepOptions, sample=_two_step, needs="raw", shortest=_shortest_for_two_steps)
