"""What the rotating ROM models share: their options, their stress period and their first step."""

from dataclasses import dataclass, replace
from datetime import date
from typing import Any

import numpy as np
from pydantic import field_validator

from romkernels.caveats import Caveat
from romkernels.errors import InputError
from romkernels.rom import projection
from romkernels.rom.factors import Factor
from romkernels.rom.rotations import Rotation
from romkernels.rom.whitening import Whitening, standardised, whiten
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows

# A period may start or end on a holiday.
_SLACK = np.timedelta64(7, "D")
_SHORTEST_STRESS = 20


class RotationSettings(Settings):
    rotation: Rotation = "hessenberg"
    """The family of random orthogonal matrices."""
    reflect: bool = False
    """Give each direction a random sign before rotating."""
    factor: Factor = "cholesky"
    """The factor of the covariance."""
    stress_period: tuple[date, date] | None = None
    """First and last date of a stress period. Forecasts before its end look ahead."""

    @field_validator("stress_period", mode="before")
    @classmethod
    def _a_pair(cls, period: Any) -> Any:
        if period is not None and (not isinstance(period, list | tuple) or len(period) != 2):
            raise ValueError('give two dates, such as ["2008-01-22", "2009-12-22"].')
        return period


def with_stress(history: Windows, first: int, period: tuple[date, date] | None) -> Windows:
    """The windows from `first` on, with the returns of `period`."""
    windows = history[first:]
    if period is None:
        return windows
    start, end = (np.datetime64(day) for day in period)
    days = history.dates.astype("datetime64[D]")
    rows = history.returns[(days >= start) & (days <= end)]
    if start < days[0] - _SLACK or end > days[-1] + _SLACK or len(rows) < _SHORTEST_STRESS:
        raise InputError(
            f"stress_period {start} to {end} must lie within the returns, {days[0]} to "
            f"{days[-1]}, and hold at least {_SHORTEST_STRESS} of them. Choose other dates."
        )
    if len(lacking := np.flatnonzero(np.isnan(rows).any(axis=0) & windows.holds.any(axis=0))):
        raise InputError(
            f"'{history.assets[lacking[0]]}' lacks returns in stress_period {start} to {end}. "
            "Choose a period in which every holding traded."
        )
    return replace(windows, stress=rows)


@dataclass(frozen=True)
class Decomposition:
    whitening: Whitening
    loadings: FloatArray
    caveats: IntArray


def _factorise(
    rows: FloatArray, length: int, settings: RotationSettings, sliding: bool = False
) -> Whitening:
    whitening = whiten(rows, length, sliding and settings.factor != "spectral")
    return projection.to_spectral(whitening) if settings.factor == "spectral" else whitening


def decompose(
    windows: Windows, settings: RotationSettings, stressed: bool, sliding: bool = False
) -> Decomposition:
    """Whiten each window, and load the portfolio on its own covariance or on the stressed one."""
    whitening = _factorise(windows.returns, windows.length, settings, sliding)
    if stressed and windows.stress is not None:
        stress = _factorise(windows.stress, len(windows.stress), settings)
        loadings = projection.stressed_loadings(whitening, stress, windows.weights)
    else:
        loadings = projection.own_loadings(whitening, windows.weights)
    caveats = Caveat.REDUCED_RANK.where(whitening.rank < len(windows.assets))
    return Decomposition(whitening, loadings, caveats | looks_ahead(windows, settings))


def looks_ahead(windows: Windows, settings: RotationSettings) -> IntArray:
    end = settings.stress_period[1] if settings.stress_period else date.min
    return Caveat.LOOK_AHEAD.where(windows.as_of.astype("datetime64[D]") < np.datetime64(end))


def own_blocks(
    window: Windows, settings: RotationSettings, stressed: bool
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """The parts of one window's ROM blocks: sqrt(m) L, the covariance's factor, and the mean.

    The factor is the stress period's if there is one and `stressed` is true.
    """
    own = _factorise(window.returns, window.length, settings)
    source = own
    if stressed and window.stress is not None:
        source = _factorise(window.stress, len(window.stress), settings)
    if source.rank[0] > own.rank[0]:
        raise InputError(
            "a window has no variance where the stress period has it, so it cannot be stressed. "
            "Start the history after every series begins to move."
        )
    factor = np.zeros((own.rank[0], len(window.assets)))
    factor[: source.rank[0]] = source.factor[0, : source.rank[0]]
    return standardised(window.returns, own), factor, own.mean[0]


def rotated_loadings(
    windows: Windows, parts: Decomposition, count: int, settings: RotationSettings
) -> FloatArray:
    """`count` rotations of each window's loadings."""
    return projection.rotate(
        parts.loadings,
        parts.whitening.rank,
        windows.streams,
        count,
        settings.rotation,
        settings.reflect,
    )
