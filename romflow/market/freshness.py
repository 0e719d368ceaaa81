"""Whether the data is as recent as the exchange's last close."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from romflow.config.operations import Schedule
from romflow.config.run import RunConfig
from romflow.findings import Finding


def due_date(schedule: Schedule, now: datetime) -> pd.Timestamp:
    """The oldest date that still counts as fresh: the last closed session, less `max_age`."""
    age = schedule.max_age or 0
    local = now.astimezone(ZoneInfo(schedule.timezone))
    if not schedule.exchange:
        # Prefect may start a run a few seconds before its time.
        local += timedelta(minutes=1)
        closed = f"{local:%H:%M}" >= schedule.time
        last = local.date() - timedelta(days=not closed)
        return pd.bdate_range(end=last, periods=age + 1)[0]
    from exchange_calendars import get_calendar

    start, end = local.date() - timedelta(days=60 + 2 * age), local.date() + timedelta(days=15)
    closes = get_calendar(schedule.exchange, start=str(start), end=str(end)).closes
    return closes.index[closes <= now][-1 - age]


def check_freshness(
    config: RunConfig, as_of: pd.Timestamp, portfolio: str, now: datetime | None = None
) -> list[Finding]:
    """An error where freshness is demanded, and otherwise a remark if the data is a week old."""
    now = now or datetime.now(UTC)
    schedule = config.schedule
    if schedule.max_age is not None and not config.as_of:
        due = due_date(schedule, now)
        if config.data.calendar == "weekly":
            due = pd.offsets.Week(weekday=4).rollback(due)
        if as_of < due:
            message = (
                f"The data is stale: it ends on {as_of:%Y-%m-%d}, and prices for {due:%Y-%m-%d} "
                "are due. Update it, set schedule.exchange if that was a holiday, or raise "
                "schedule.max_age."
            )
            return [Finding("book", "fresh", "error", message, 1, portfolio)]
    if (days := (pd.Timestamp(config.as_of or now.date()) - as_of).days) > 7:
        before = f"before as_of, {config.as_of}" if config.as_of else "before this run"
        message = f"The data ends on {as_of:%Y-%m-%d}, {days:,} days {before}."
        return [
            Finding("book", "age", "warning" if config.as_of else "note", message, 1, portfolio)
        ]
    return []
