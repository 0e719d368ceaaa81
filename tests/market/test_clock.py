import numpy as np
import pandas as pd
import pytest

from romflow.market.alignment import choose_dates
from romflow.market.clock import day_numbers, make_clock


@pytest.mark.parametrize(
    ("frequency", "last", "exchange", "later"),
    [
        ("B", "2024-07-03", None, ["2024-07-04", "2024-07-05", "2024-07-08"]),
        ("B", "2024-07-03", "XNYS", ["2024-07-05", "2024-07-08", "2024-07-09"]),
        ("D", "2024-07-05", "XNYS", ["2024-07-06", "2024-07-07", "2024-07-08"]),
        ("W-WED", "2024-07-03", None, ["2024-07-10", "2024-07-17", "2024-07-24"]),
        ("BME", "2024-06-28", None, ["2024-07-31", "2024-08-31", "2024-09-30"]),
        ("MS", "2024-07-01", None, ["2024-08-01", "2024-09-01", "2024-10-01"]),
    ],
)
def test_the_dates_after_the_last_price(frequency, last, exchange, later):
    dates = pd.date_range(end=last, periods=60, freq=frequency)
    clock = make_clock(dates, 50, 3, exchange)
    assert clock.days.tolist() == [*day_numbers(dates), *day_numbers(later)]
    assert clock.trades_at_weekends == (frequency == "D")


@pytest.mark.parametrize(("frequency", "periods"), [("B", [1, 1, 1, 2]), ("D", [1, 2, 3, 4])])
def test_what_is_due_at_a_weekend_takes_fridays_close(frequency, periods):
    clock = make_clock(pd.date_range(end="2024-06-27", periods=60, freq=frequency), 50, 9, None)
    due = day_numbers(pd.date_range("2024-06-28", "2024-07-01"))
    assert clock[59:].periods_until(due).tolist() == periods


def test_a_series_has_no_say_in_the_calendar_after_two_weeks_without_a_quote():
    dates = pd.date_range("2024-01-01", periods=30)
    quoted = pd.DataFrame({"A": True, "B": np.arange(30) < 3}, dates)
    assert choose_dates(quoted, "common").equals(dates[:3].append(dates[17:]))
