import os
from datetime import UTC, datetime, timedelta
from pathlib import Path

import pandas as pd
import pytest
from exchange_calendars import get_calendar

from romflow import load_config
from romflow.config.operations import Schedule
from romflow.market.freshness import check_freshness, check_holdings_age, due_date
from romflow.readers.inputs import read_inputs
from tests.markets import make_prices


@pytest.mark.parametrize(
    ("deadline", "now", "hours"),
    [
        ("21:00", "2026-03-02 17:30", 2.5),
        ("21:00", "2026-03-02 20:00", 0),
        ("06:00", "2026-03-02 17:29:30", 11.5 + 1 / 120),
        ("06:00", "2026-03-03 01:00", 4),
        ("06:00", "2026-03-03 07:00", 0),
        ("06:00", "2026-03-28 17:30", 10.5),
        (None, "2026-03-02 17:30", 0),
    ],
)
def test_the_deadline_is_in_the_schedules_zone(deadline, now, hours):
    schedule = Schedule(time="18:30", timezone="Europe/Berlin", deadline=deadline)
    left = schedule.seconds_left(datetime.fromisoformat(now).replace(tzinfo=UTC))
    assert left == pytest.approx(3600 * hours)


@pytest.mark.parametrize("exchange", ["XSHG", "XBOM", "XSES"])
def test_a_calendar_that_ends_gives_a_warning_and_then_weekdays(exchange):
    calendar = get_calendar(exchange)
    end = calendar.bound_max()
    config = load_config("p.csv", {"schedule": {"exchange": exchange, "max_age": 0}})

    def evening(days):
        return (end + timedelta(days=days, hours=15)).tz_localize("UTC").to_pydatetime()

    before = calendar.date_to_session(end - timedelta(days=10), "previous")
    assert due_date(config.schedule, evening(-10)) == before
    (warning,) = check_freshness(config, before, "main", evening(-10))
    assert warning.severity == "warning" and f"up to {end:%Y-%m-%d}" in warning.message
    for days in (9, 500):
        weekday = pd.offsets.BDay().rollback(end + timedelta(days=days))
        assert due_date(config.schedule, evening(days)) == weekday
    assert check_freshness(config, end, "main", evening(-60)) == []


@pytest.mark.parametrize(
    ("rows", "allowed", "said"),
    [
        (["2020-03-02"], 7, "dated 2020-03-02, 8 days"),
        (["2020-03-02"], 8, None),
        (["2020-01-02", "2020-02-03", "2020-03-11"], None, "dated 2020-02-03, 36 days"),
        (["2020-01-02", "2020-03-09"], 1, None),
        (["2020-03-11"], None, "dated 2020-03-11, after as_of"),
        ([], 7, "last written on 2020-01-15, 55 days"),
        ([], None, None),
    ],
)
def test_old_holdings(tmp_path, monkeypatch, rows, allowed, said):
    monkeypatch.chdir(tmp_path)
    make_prices(60, 1).to_csv("p.csv")
    dated = "date,asset,weight\n" + "".join(f"{day},A000,1\n" for day in rows)
    Path("h.csv").write_text(dated if rows else "asset,weight\nA000,1\n")
    os.utime("h.csv", (0, datetime(2020, 1, 15, 12, tzinfo=UTC).timestamp()))
    config = load_config(
        "p.csv", {"portfolio": "h.csv", "as_of": "2020-03-10", "schedule.max_holdings_age": allowed}
    )
    holdings = read_inputs(config).holdings["main"]
    found = check_holdings_age(config, holdings, pd.Timestamp("2020-03-10"), "main")
    assert [(each.severity, said in each.message) for each in found] == [("warning", True)] * bool(
        said
    )


def at(moment):
    return datetime.fromisoformat(moment).replace(tzinfo=UTC)


@pytest.mark.parametrize(
    ("settings", "now", "due"),
    [
        ({}, "2026-03-03 18:28:30", "2026-03-02"),
        ({}, "2026-03-03 18:29:00", "2026-03-03"),
        ({}, "2026-03-02 09:00", "2026-02-27"),
        ({"max_age": 2}, "2026-03-03 19:00", "2026-02-27"),
        ({"exchange": "XNYS"}, "2026-01-20 20:59", "2026-01-16"),
        ({"exchange": "XNYS"}, "2026-01-20 21:00", "2026-01-20"),
        ({"exchange": "XNYS", "max_age": 2}, "2026-01-20 21:00", "2026-01-15"),
        ({"exchange": "XNYS", "max_age": 22}, "2025-12-31 22:00", "2025-11-28"),
    ],
)
def test_the_date_that_is_due(settings, now, due):
    schedule = Schedule(**{"time": "18:30", "timezone": "UTC", "max_age": 0} | settings)
    assert due_date(schedule, at(now)) == pd.Timestamp(due)


@pytest.mark.parametrize(
    ("settings", "last", "found"),
    [
        ({"schedule.max_age": 0}, "2026-03-11", []),
        ({"schedule.max_age": 0}, "2026-03-12", []),
        ({"schedule.max_age": 0}, "2026-03-10", [("fresh", "error", 1)]),
        ({"schedule.max_age": 0, "data.calendar": "weekly"}, "2026-03-06", []),
        ({"schedule.max_age": 0, "data.calendar": "weekly"}, "2026-03-05", [("fresh", "error", 1)]),
        ({}, "2026-03-04", []),
        ({}, "2026-03-03", [("age", "note", 1)]),
        ({"as_of": "2026-01-09", "schedule.max_age": 0}, "2026-01-02", []),
        ({"as_of": "2026-01-09"}, "2026-01-01", [("age", "warning", 1)]),
    ],
)
def test_stale_data(settings, last, found):
    config = load_config("p.csv", {"schedule.time": "18:30", "schedule.timezone": "UTC"} | settings)
    findings = check_freshness(config, pd.Timestamp(last), "main", at("2026-03-11 19:00"))
    assert [(each.rule, each.severity, each.count) for each in findings] == found
