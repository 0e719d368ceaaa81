"""The one clock of forecasts and outcomes: the calendar's dates, and those that will follow."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from romkernels.support.arrays import IntArray

DAYS_IN_A_YEAR = 365


def day_numbers(dates: object) -> IntArray:
    """Days since 1970."""
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def periods_per_year(dates: np.ndarray) -> int:
    """252, 365, 52 or 12, from the spacing of the dates."""
    days = np.diff(dates).mean() / np.timedelta64(1, "D")
    return min((252, 365, 52, 12), key=lambda count: abs(np.log(count * days / 365)))


@dataclass(frozen=True)
class Clock:
    """From one close on."""

    days: IntArray
    """That close and those after it."""
    trades_at_weekends: bool
    is_daily: bool
    """Whether a period is a trading day, and not a week or a month."""

    def __getitem__(self, part: slice) -> "Clock":
        return replace(self, days=self.days[part])

    def without_closures(self) -> "Clock":
        """From the same close, as if the market traded on every calendar day."""
        if not self.is_daily:
            return self
        return Clock(self.days[0] + np.arange(len(self.days)), True, True)

    def periods_until(self, due: IntArray) -> IntArray:
        """Until the first close from each day on. What is due on a Saturday takes Friday's."""
        if not self.trades_at_weekends:
            due = day_numbers(np.busday_offset(due.astype("datetime64[D]"), 0, roll="backward"))
        return np.searchsorted(self.days, due)


def make_clock(dates: pd.DatetimeIndex, window: int, ahead: int, exchange: str | None) -> Clock:
    """The `dates`, and `ahead` more at the spacing of the last `window` of them."""
    last, per_year = dates[-1], periods_per_year(dates[-window:].to_numpy())
    steps = {252: "B", 365: "D", 52: "7D", 12: "ME" if last.day > 25 else pd.DateOffset(months=1)}
    start = last + pd.offsets.MonthEnd(0) if steps[per_year] == "ME" else last
    later = pd.date_range(start, periods=ahead + 1, freq=steps[per_year])
    later = later[later > start]
    if exchange and per_year == 252:
        later = _sessions(exchange, last, later)
    return Clock(day_numbers(dates.append(later[:ahead])), per_year == 365, per_year >= 252)


def _sessions(exchange: str, last: pd.Timestamp, weekdays: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The exchange's own sessions, or the weekdays if its holidays are not known that far."""
    from exchange_calendars import get_calendar

    with suppress(ValueError):
        sessions = get_calendar(exchange, start=last, end=last + 2 * (weekdays[-1] - last)).sessions
        if len(sessions := sessions[sessions > last]) >= len(weekdays):
            return sessions
    return weekdays
