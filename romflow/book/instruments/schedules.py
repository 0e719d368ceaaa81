"""The periods of a bond or a swap."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romkernels.instruments.dates import DayCount, accrual, add_months, regular_dates
from romkernels.support.arrays import FloatArray, IntArray


def day_number(day: date | None) -> int | None:
    return int(day_numbers(day)) if day else None


def after(day: int, years: float) -> int:
    """The same day of the month where the years are whole months."""
    months = round(12 * years)
    if abs(12 * years - months) < 0.01:
        return int(add_months(day, months))
    return day + max(round(years * DAYS_IN_A_YEAR), 1)


@dataclass(frozen=True)
class Periods:
    """Counted back from the maturity, so only the first may be short."""

    starts: IntArray
    ends: IntArray
    lengths: IntArray
    """Those of the regular periods that end on the same days."""
    frequency: int
    day_count: DayCount

    @classmethod
    def of(
        cls,
        since: int,
        first: int | None,
        maturity: int,
        frequency: int,
        day_count: DayCount,
        end_of_month: bool = False,
    ) -> "Periods":
        """Those that end after `since`. Nothing is earned before `first`."""
        dates = regular_dates(max(since, first or since), maturity, frequency, end_of_month)
        starts = dates[:-1] if first is None else np.maximum(dates[:-1], first)
        return cls(starts, dates[1:], np.diff(dates), frequency, day_count)

    def accruals(self, until: int | None = None) -> FloatArray:
        """The years that each has earned, in all or by a day."""
        ends = self.ends if until is None else np.clip(until, self.starts, self.ends)
        return accrual(self.starts, ends, self.lengths, self.frequency, self.day_count)

    def running(self, day: int) -> np.ndarray:
        return (self.starts <= day) & (day < self.ends)
