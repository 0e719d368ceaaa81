"""Put series that trade on different days on one calendar, using only what was known each day."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from romkernels.arrays import BoolArray, FloatArray, IntArray

# A series without a quote for this long has no say in which days count.
_DORMANT = np.timedelta64(14, "D")


@dataclass(frozen=True)
class Aligned:
    """Dates by series."""

    levels: FloatArray
    """The last quote, or NaN once it is too old."""
    compounded: FloatArray
    """For series of returns: the return since the previous date, or NaN likewise."""
    filled: BoolArray


def _last_true(marks: BoolArray) -> IntArray:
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
    last, days = _last_true(marks), dates.to_numpy()
    live = (last >= 0) & (days[:, None] - days[last] <= _DORMANT)
    everyone = (marks | ~live).all(axis=1)
    return dates[everyone if rule == "common" else everyone | (dates.day_of_week < 5)]


def align(
    quotes: pd.DataFrame, dates: pd.DatetimeIndex, max_fill: int, flows: BoolArray
) -> Aligned:
    """`flows` marks the series that hold returns, which compound over dropped dates."""
    values = quotes.to_numpy()
    rows = quotes.index.searchsorted(dates, side="right") - 1
    source = _last_true(~np.isnan(values))[rows]
    fresh = np.diff(source, axis=0, prepend=-1) > 0
    valid = (source >= 0) & (np.arange(len(dates))[:, None] - _last_true(fresh) <= max_fill)
    levels = np.where(valid, np.take_along_axis(values, source, axis=0), np.nan)

    compounded = np.full(levels.shape, np.nan)
    if flows.any():
        steps = np.nan_to_num(values[: rows[-1] + 1, flows])
        starts = np.minimum(np.r_[0, rows[:-1] + 1], len(steps) - 1)
        # One step stays as it is, to the last bit.
        single = (np.diff(rows, prepend=-1) == 1)[:, None]
        grown = np.where(single, steps[rows], np.multiply.reduceat(1 + steps, starts) - 1)
        compounded[:, flows] = np.where(valid[:, flows], grown * fresh[:, flows], np.nan)
    return Aligned(levels, compounded, valid & ~fresh)
