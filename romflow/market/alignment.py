"""Put series that trade on different days on one calendar, using only what was known each day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from romkernels.support.arrays import BoolArray, FloatArray, IntArray

# A series without a quote for this long has no say in which days count.
_DORMANT = np.timedelta64(14, "D")


@dataclass(frozen=True)
class Aligned:
    """Dates by series."""

    levels: FloatArray
    """The last quote, however old. NaN before the first."""
    compounded: FloatArray
    """For series of returns: the return since the previous date."""
    ages: IntArray
    """The periods since the last quote, or -1 before the first."""


def last_true(marks: BoolArray) -> IntArray:
    """For each row, the latest row up to it that is marked, or -1."""
    return np.maximum.accumulate(np.where(marks, np.arange(len(marks))[:, None], -1), axis=0)


def choose_dates(
    quoted: pd.DataFrame, rule: Literal["any", "common", "weekly"]
) -> pd.DatetimeIndex:
    """The calendar, from marks of where each holding has a quote.

    A weekend day counts only if every live series trades on it, so one seven-day market does not
    add two idle days a week to the others. Its weekend move falls into Monday.
    """
    quoted = quoted[quoted.any(axis=1)]
    dates, marks = quoted.index, quoted.to_numpy()
    if rule == "weekly" and len(dates):
        return pd.date_range(dates[0], dates[-1], freq="W-FRI", name="date", unit="us")
    last, days = last_true(marks), dates.to_numpy()
    live = (last >= 0) & (days[:, None] - days[last] <= _DORMANT)
    everyone = (marks | ~live).all(axis=1)
    return dates[everyone if rule == "common" else everyone | (dates.day_of_week < 5)]


def align(quotes: pd.DataFrame, dates: pd.DatetimeIndex, flows: BoolArray) -> Aligned:
    """`flows` marks the series that hold returns, which compound over dropped dates."""
    values = quotes.to_numpy()
    rows = quotes.index.searchsorted(dates, side="right") - 1
    source = last_true(~np.isnan(values))[rows]
    fresh, started = np.diff(source, axis=0, prepend=-1) > 0, source >= 0
    levels = np.where(started, np.take_along_axis(values, source, axis=0), np.nan)

    compounded = np.full(levels.shape, np.nan)
    if flows.any():
        steps = np.nan_to_num(values[: rows[-1] + 1, flows])
        starts = np.minimum(np.r_[0, rows[:-1] + 1], len(steps) - 1)
        # One step stays as it is, to the last bit.
        single = (np.diff(rows, prepend=-1) == 1)[:, None]
        grown = np.where(single, steps[rows], np.multiply.reduceat(1 + steps, starts) - 1)
        compounded[:, flows] = np.where(started[:, flows], grown * fresh[:, flows], np.nan)
    ages = np.arange(len(dates))[:, None] - last_true(fresh)
    return Aligned(levels, compounded, np.where(started, ages, -1))
