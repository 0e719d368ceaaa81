"""Day counts and payment schedules, on day numbers. No date is moved for a holiday."""

from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from romkernels.support.arrays import FloatArray, IntArray

DayCount = Literal["30/360", "30e/360", "act/360", "act/365", "act/act"]


def _month_and_day(days: ArrayLike) -> tuple[IntArray, IntArray]:
    dates = np.asarray(days).astype(np.int64).astype("datetime64[D]")
    months = dates.astype("datetime64[M]")
    return months.astype(np.int64), (dates - months).astype(np.int64) + 1


def year_fraction(start: ArrayLike, end: ArrayLike, day_count: DayCount) -> FloatArray:
    """The years from `start` to `end`. 30/360 is the bond basis. For act/act, use `accrual`."""
    if day_count in ("act/360", "act/365"):
        return (np.asarray(end, np.float64) - np.asarray(start)) / int(day_count[-3:])
    (first_month, first), (last_month, last) = _month_and_day(start), _month_and_day(end)
    first = np.minimum(first, 30)
    last = np.where((first == 30) | (day_count == "30e/360"), np.minimum(last, 30), last)
    return (30.0 * (last_month - first_month) + last - first) / 360


def accrual(
    start: ArrayLike, end: ArrayLike, period: ArrayLike, frequency: int, day_count: DayCount
) -> FloatArray:
    """The years of interest from `start` to `end`, within a coupon period of `period` days."""
    if day_count == "act/act":
        return (np.asarray(end, np.float64) - np.asarray(start)) / np.asarray(period) / frequency
    return year_fraction(start, end, day_count)


def add_months(day: int, months: ArrayLike, end_of_month: bool = False) -> IntArray:
    """Add months to a day. If the new month is too short, the result is its last day.

    Under `end_of_month`, the last day of a month always gives the last day of the new one.
    """
    month, number = _month_and_day(day)
    firsts, nexts = (
        (month + np.asarray(months) + k).astype("datetime64[M]").astype("datetime64[D]").astype(int)
        for k in (0, 1)
    )
    if end_of_month and _month_and_day(day + 1)[1] == 1:
        return nexts - 1
    return np.minimum(firsts + number - 1, nexts - 1)


def regular_dates(
    since: int, maturity: int, frequency: int, end_of_month: bool = False
) -> IntArray:
    """The coupon dates, counted back from the maturity to the last one on or before `since`."""
    count = max(maturity - since, 0) * frequency // 365 + 2
    dates = add_months(maturity, np.arange(-count, 1) * 12 // frequency, end_of_month)
    return dates[min(int(np.searchsorted(dates, since, side="right")) - 1, count - 1) :]
