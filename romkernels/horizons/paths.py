"""Paths whose volatility moves: fitted GARCH and AR-GARCH, or the one-period model's own filter."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import accumulate, islice
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from romkernels.compounding import NEAR_RUIN, latest_steps, to_log
from romkernels.distributions.normal import POOL_SIZE, even_draws
from romkernels.horizons.base import PathSettings, Scaling, Start, Walk
from romkernels.horizons.factors import autocorrelation, far_from_unit_root
from romkernels.horizons.resampling import drawn_rows, drawn_steps, index_blocks
from romkernels.horizons.walks import elliptical
from romkernels.joint.paths import series_steps
from romkernels.refitting import refitted
from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled
from romkernels.volatility.filtering import Filter, conditional_variance
from romkernels.volatility.garch import garch_or_ewma, is_stationary
from romkernels.windows import Windows

# From about this daily volatility on, some of a model's t draws fall below -100%.
_MOST_VOLATILITY_FOR_DRIFT = 0.15
_WIDEST_RESIDUALS = 1.5


class GarchSettings(PathSettings):
    refit: int = Field(default=20, ge=1)
    """Weekdays between fits."""
    innovations: Literal["residuals", "normal"] = "residuals"
    """Draw the shocks from the window's standardised residuals, or from a normal distribution."""


def simulate_paths(
    start: Filter,
    innovations: FloatArray,
    steps: int,
    paths: int,
    key: np.uint64,
    phi: float = 0.0,
    last: float = 0.0,
) -> FloatArray:
    """Summed log returns of an AR(1)-GARCH process. `last` is today's deviation from the mean."""
    state = np.array([np.zeros(paths), np.full(paths, start.variance), np.full(paths, last)])
    for picks in index_blocks(key, steps, paths, len(innovations)):
        _advance(state, np.array(innovations), picks, np.array(start.parameters), phi, start.shift)
    return steps * start.mean + state[0]


@compiled
def _advance(
    state: FloatArray,
    pool: FloatArray,
    picks: NDArray[np.uint32],
    parameters: FloatArray,
    phi: float,
    shift: float,
) -> None:
    omega, alpha, gamma, beta = parameters
    total, variance, last = state[0], state[1], state[2]
    for step in range(len(picks)):
        for path in range(len(total)):
            sd = np.sqrt(variance[path])
            shock = sd * pool[picks[step, path]]
            last[path] = phi * last[path] + shock
            total[path] += last[path]
            news = shock - shift * sd
            variance[path] = omega + (alpha + gamma * (news < 0)) * news**2 + beta * variance[path]


def fit_process(days: FloatArray, autoregressive: bool) -> FloatArray:
    """Fit AR(1), then GARCH to its residuals, and return (omega, alpha, gamma, beta, phi)."""
    phi = float(autocorrelation(days)) if autoregressive else 0.0
    return np.r_[garch_or_ewma(ar_residuals(days, phi)), phi]


def ar_residuals(days: FloatArray, phi: float) -> FloatArray:
    centred = days - days.mean(axis=0)
    return centred - phi * np.insert(centred[:-1], 0, 0, axis=0)


def _calibrate(
    autoregressive: bool, history: Windows, first: int, settings: GarchSettings
) -> Windows:
    return refitted(
        history, first, settings.refit, lambda w: fit_process(latest_steps(w), autoregressive)
    )


def _garch(start: Start, settings: GarchSettings) -> FloatArray:
    days, parameters, phi = start.steps(), start.fitted[:4], start.fitted[4]
    shocks = ar_residuals(days, phi)
    variance = conditional_variance(shocks[None], parameters[None])[0]
    residuals = shocks / np.sqrt(np.maximum(variance[:-1], 1e-300))
    innovations = _unit(residuals) if settings.innovations == "residuals" else even_draws(POOL_SIZE)
    process, last = (
        _widened(days.mean(), parameters, variance[-1], residuals),
        days[-1] - days.mean(),
    )
    return simulate_paths(process, innovations, start.horizon, settings.paths, start.key, phi, last)


def _widened(mean: float, parameters: FloatArray, variance: float, residuals: FloatArray) -> Filter:
    """The fitted process, at a higher level if its residuals are far too wide for it.

    A spike since the last fit makes them so. Scaling them to unit variance then shrinks all the
    other days, so that the spike would lower the figure.
    """
    excess = max(1.0, float(residuals.std()) / _WIDEST_RESIDUALS) ** 2
    return Filter(mean, parameters * [excess, 1, 1, 1], excess * variance)


def _unit(values: FloatArray) -> FloatArray:
    return (values - values.mean()) / (values.std() or 1)


def _filtered(start: Start, settings: PathSettings) -> FloatArray:
    """Simulate log returns over the horizon, with the model's own volatility filter.

    The first step is the model's forecast, and the variance then follows its recursion. Shocks of
    unit variance drive the recursion, or else it would drift from its long-run level.
    """
    assert start.filter is not None
    process, steps, horizon = start.filter, start.steps_without_ruin(), start.horizon
    scale = steps.std() / np.sqrt(max(process.variance, 1e-300))
    unit = replace(process, mean=0.0)
    shocks = simulate_paths(unit, _unit(steps), horizon, settings.paths, start.key, process.phi)
    # The mean of the rescaled days is noise, which would grow with the horizon.
    drift = process.mean - start.rate * _variance_for_drift(steps, start.rate) / 2
    carried = _carried(process, steps, drift) * (process.phi ** np.arange(horizon)).sum()
    return scale * shocks + horizon * drift + carried


def _variance_for_drift(steps: FloatArray, rate: FloatArray | float) -> FloatArray:
    """The variance in the log returns' drift of minus half of it, by column.

    It is capped where draws came near ruin, as that drift would then sink every path.
    """
    is_wild = (rate * steps).min(axis=0) <= np.log1p(NEAR_RUIN) + 1e-9
    most = (_MOST_VOLATILITY_FOR_DRIFT / np.where(rate, rate, 1)) ** 2
    return np.where(is_wild, np.minimum(steps.var(axis=0), most), steps.var(axis=0))


def _carried(process: Filter, steps: FloatArray, drift: FloatArray | float) -> FloatArray:
    """What the first step's mean owes to today's move. It dies away at the rate phi."""
    excess = steps.mean(axis=0) - drift
    return excess if process.phi else np.zeros_like(excess)


def _moving_steps(
    start: Start, process: Filter, rows: FloatArray, innovations: FloatArray, paths: int
) -> Iterator[FloatArray]:
    """Yield each period's moves: random `rows`, scaled by each path's current volatility.

    `innovations` are the portfolio's shocks on the same rows, and drive that volatility.
    """
    omega, alpha, gamma, beta = process.parameters
    variance = np.full((paths, 1), process.variance)
    pool = np.column_stack([rows, innovations])
    for drawn in drawn_steps(pool, start.horizon, paths, start.key):
        scaled = np.sqrt(variance) * drawn
        shock = scaled[:, -1:] - process.shift * np.sqrt(variance)
        variance = omega + (alpha + gamma * (shock < 0)) * shock**2 + beta * variance
        yield scaled[:, :-1]


def _garch_walk(walk: Walk, settings: GarchSettings) -> list[FloatArray]:
    start, mean = walk.start, walk.steps.mean(axis=0)
    parameters, phi = start.fitted[:4], start.fitted[4]
    shocks = ar_residuals(
        np.column_stack([walk.steps, to_log(walk.filter_input(), start.rate)]), phi
    )
    variance = conditional_variance(shocks[None, :, -1], parameters[None])[0]
    units = shocks / np.sqrt(np.maximum(variance[:-1, None], 1e-300))
    process = _widened(0.0, parameters, variance[-1], units[:, -1])
    units = (units - units.mean(axis=0)) / (units[:, -1].std() or 1)
    if settings.innovations == "normal":
        units = elliptical(units, None, start.key)
    drawn = _moving_steps(start, process, units[:, :-1], units[:, -1], settings.paths)
    deviations = accumulate(
        drawn, lambda last, new: phi * last + new, initial=walk.steps[-1] - mean
    )
    return walk.totals(mean + deviation for deviation in islice(deviations, 1, None))


def _filtered_walk(walk: Walk, settings: PathSettings) -> list[FloatArray]:
    start, steps = walk.start, walk.steps
    if walk.series_filter:
        picks = drawn_rows(len(steps), start.horizon, settings.paths, start.key)
        return walk.totals(series_steps(walk.series_filter, walk.history, steps, picks))
    assert start.filter is not None
    rows = (steps - steps.mean(axis=0)) / np.sqrt(max(start.filter.variance, 1e-300))
    process = start.filter
    drift = walk.drift * process.drift_share if process.mean else np.zeros_like(walk.drift)
    drift -= walk.rates * _variance_for_drift(steps, walk.rates) / 2
    drawn = _moving_steps(start, process, rows, _unit(walk.filter_input()), settings.paths)
    if process.phi:
        first = next(drawn) + _carried(process, steps, drift)
        drawn = accumulate(drawn, lambda last, new: process.phi * last + new, initial=first)
    return walk.totals(drift + step for step in drawn)


def _stationary(windows: Windows) -> np.ndarray:
    assert windows.fitted is not None
    parameters, phi = windows.fitted[:, :4], windows.fitted[:, 4]
    return is_stationary(parameters) & far_from_unit_root(phi, windows.length)


def _fitted(autoregressive: bool) -> Scaling[GarchSettings]:
    return Scaling(
        GarchSettings,
        sample=_garch,
        walk=_garch_walk,
        needs="raw",
        shortest=lambda horizon, _: 100,
        calibrate=partial(_calibrate, autoregressive),
        stationary=_stationary,
        correlates=autoregressive,
    )


GARCH, AR_GARCH = _fitted(False), _fitted(True)
FILTERED_PATHS = Scaling(PathSettings, sample=_filtered, walk=_filtered_walk, needs="filter")
