"""Whether the prices are as recent as the last close, and the holdings as recent as the prices."""

from datetime import UTC, date, datetime, timedelta
from functools import lru_cache
from pathlib import Path
from zoneinfo import ZoneInfo

import pandas as pd

from romflow.config.locations.places import is_local
from romflow.config.operations import Schedule
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.readers.holdings.reading import Holdings

HOLDINGS_AGE = "holdings-age"
_DAYS_OF_DATED_HOLDINGS = 31
_DAYS_OF_NOTICE = 30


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
    closes, _ = _closes(schedule.exchange, local.date(), age)
    return closes.index[closes <= now][-1 - age]


@lru_cache(maxsize=8)
def _closes(exchange: str, today: date, age: int) -> tuple[pd.Series, pd.Timestamp | None]:
    """Each session's close, and the last day of the exchange's calendar if it has one.

    Past that day every weekday counts as a session, which can only ask for too much.
    """
    from exchange_calendars import get_calendar

    span, end = pd.Timedelta(days=60 + 2 * age), pd.Timestamp(today) + pd.Timedelta(days=15)
    try:
        calendar = get_calendar(exchange, start=end - span, end=end)
    except ValueError:
        known = get_calendar(exchange).bound_max()
        calendar = get_calendar(exchange, start=known - span, end=known)
    closes, known = calendar.closes, calendar.bound_max()
    if known is not None and known < end:
        days = pd.bdate_range(
            known + pd.Timedelta(days=1), end, freq="C", weekmask=calendar.weekmask
        )
        usual = (closes.dt.tz_localize(None) - closes.index).mode()[0]
        closes = pd.concat([closes, pd.Series((days + usual).tz_localize("UTC"), days)])
    return closes, known


def _calendar_ends(schedule: Schedule, now: datetime) -> list[Finding]:
    today = now.astimezone(ZoneInfo(schedule.timezone)).date()
    known = schedule.exchange and _closes(schedule.exchange, today, schedule.max_age or 0)[1]
    if not known or (known.date() - today).days > _DAYS_OF_NOTICE:
        return []
    message = (
        f"The holidays of {schedule.exchange} are known only up to {known:%Y-%m-%d}. After that, "
        "prices are due on a holiday too. Upgrade the package exchange-calendars."
    )
    return [Finding("book", "calendar-ends", "warning", message)]


def check_freshness(
    config: RunConfig, as_of: pd.Timestamp, portfolio: str, now: datetime | None = None
) -> list[Finding]:
    """An error where freshness is demanded, and otherwise a remark if the data is a week old."""
    now = now or datetime.now(UTC)
    schedule, findings = config.schedule, []
    if schedule.max_age is not None and not config.as_of:
        due, findings = due_date(schedule, now), _calendar_ends(schedule, now)
        if config.data.calendar == "weekly":
            due = pd.offsets.Week(weekday=4).rollback(due)
        if as_of < due:
            message = (
                f"The data is stale: it ends on {as_of:%Y-%m-%d}, and prices for {due:%Y-%m-%d} "
                "are due. Update it, set schedule.exchange if that was a holiday, or raise "
                "schedule.max_age."
            )
            message = " ".join([message, *(finding.message for finding in findings)])
            return [Finding("book", "fresh", "error", message, 1, portfolio)]
    if (days := (pd.Timestamp(config.as_of or now.date()) - as_of).days) > 7:
        before = f"before as_of, {config.as_of}" if config.as_of else "before this run"
        message = f"The data ends on {as_of:%Y-%m-%d}, {days:,} days {before}."
        findings.append(
            Finding("book", "age", "warning" if config.as_of else "note", message, 1, portfolio)
        )
    return findings


def check_holdings_age(
    config: RunConfig, holdings: Holdings, as_of: pd.Timestamp, portfolio: str
) -> list[Finding]:
    """A warning if the holdings are older than the prices by more than the age that is allowed."""
    allowed, dates = config.schedule.max_holdings_age, holdings.positions["date"]
    dated, how = holdings.dated or dates[dates <= as_of].max(), "are dated"
    if config.as_of and holdings.dated and holdings.dated.date() > config.as_of:
        message = (
            f"{holdings.origin}: the holdings are dated {dated:%Y-%m-%d}, after as_of. The figures "
            "are those of that later book. Give dated rows for the earlier day."
        )
        return [Finding("book", "holdings-ahead", "warning", message, 1, portfolio)]
    if pd.isna(dated) and allowed is not None:
        dated, how = _last_written(config, portfolio), "were last written on"
    if allowed is None:
        allowed = _DAYS_OF_DATED_HOLDINGS
    if pd.isna(dated) or (days := (as_of - dated).days) <= allowed:
        return []
    message = (
        f"{holdings.origin}: the holdings {how} {dated:%Y-%m-%d}, {days:,} days before the prices "
        f"of {as_of:%Y-%m-%d}. Update them, or raise schedule.max_holdings_age."
    )
    return [Finding("book", HOLDINGS_AGE, "warning", message, 1, portfolio)]


def _last_written(config: RunConfig, portfolio: str) -> pd.Timestamp | None:
    given = config.portfolios.get(portfolio, config.portfolio)
    file = given if isinstance(given, str | None) else given.file
    if not (file and is_local(file) and Path(file).is_file()):
        return None
    zone = ZoneInfo(config.schedule.timezone)
    return pd.Timestamp(datetime.fromtimestamp(Path(file).stat().st_mtime, zone).date())
