"""Settings for when and where runs happen."""

import re
from datetime import UTC, datetime, timedelta
from typing import Any, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_validator, model_validator

from romflow.config.formats import Zone
from romkernels.errors import suggest
from romkernels.support.settings import Settings

UNSCHEDULED = dict.fromkeys(["schedule.max_age", "schedule.deadline"])
"""Overrides for work on past data, which is meant to be old and has nothing to wait for."""


class Schedule(Settings):
    """When the daily deployment runs, and how fresh its data must be."""

    time: str = "18:30"
    """The time of the run on each weekday, as HH:MM."""
    timezone: Zone = "UTC"
    """The time zone of that time."""
    exchange: str | None = None
    """The exchange whose sessions the data follows, such as XNYS. Unset: every weekday."""
    max_age: int | None = Field(default=None, ge=0, le=100)
    """Refuse data this many sessions older than the last close. Unset: 0 if served, else off."""
    deadline: str | None = None
    """Wait until this time, as HH:MM, for late data, a feed or a locked store. Unset: do not."""
    retry_every: float = Field(default=300, gt=0)
    """Seconds between two tries before the deadline."""
    max_holdings_age: int | None = Field(default=None, ge=0)
    """Warn of holdings this many days older than the prices. Unset: 31, and dated files only."""

    def seconds_left(self, now: datetime | None = None) -> float:
        """Until today's deadline. One before `time` is the next morning's, from `time` on."""
        if not self.deadline:
            return 0
        local = (now or datetime.now(UTC)).astimezone(ZoneInfo(self.timezone))
        # Prefect may start a run a few seconds before its time.
        overnight = self.deadline <= self.time <= f"{local + timedelta(minutes=1):%H:%M}"
        day = local.date() + timedelta(days=overnight)
        end = datetime.fromisoformat(f"{day}T{self.deadline}").replace(tzinfo=local.tzinfo)
        return max(end.timestamp() - local.timestamp(), 0)

    @field_validator("deadline", mode="before")
    @classmethod
    def _clock_with_seconds(cls, given: Any) -> str | None:
        if found := re.fullmatch(r"(\d+:\d+)(:[0-5]\d)", str(given)):
            return cls._clock(found[1]) + found[2].removesuffix(":00")
        return None if given is None else cls._clock(given)

    @field_validator("time", mode="before")
    @classmethod
    def _clock(cls, given: Any) -> str:
        """Kept as text, because Prefect's run form refuses a time without an offset."""
        if not (found := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)(:00)?", str(given))):
            raise ValueError(f"'{given}' is not a time of day. Write it like 18:30.")
        return f"{found[1]:0>2}:{found[2]}"

    @field_validator("exchange")
    @classmethod
    def _known_exchange(cls, name: str | None) -> str | None:
        if name is None:
            return None
        from exchange_calendars import get_calendar_names

        if name not in (names := get_calendar_names()):
            raise ValueError(f"unknown exchange '{name}'. {suggest(name, names)}")
        return name


class Runner(Settings):
    """Where the mapped tasks run."""

    kind: Literal["threads", "dask"] = "threads"
    """Threads in this process, or Dask."""
    workers: int | None = Field(default=None, ge=1, le=1024)
    """Threads, or workers of a local Dask cluster. Unset: one for each core."""
    address: str | None = None
    """The address of a running Dask scheduler. Unset: a local cluster."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        if self.kind == "threads":
            self.refuse_changed(["address"], "unless kind is 'dask'")
        return self


class Sweep(Settings):
    """The grid that `romflow sweep` runs."""

    grid: dict[str, list[Any]] = Field(default_factory=dict)
    """The values to try, by dotted config key. `model` and bare option names such as `r` work."""
    holdout: float = Field(default=0.3, gt=0, lt=1)
    """The share of the days, at the end, that the ranking does not see."""

    @field_validator("grid", mode="before")
    @classmethod
    def _dotted(cls, grid: Any) -> Any:
        """TOML reads an unquoted dotted key as nested tables."""
        return flatten(grid) if isinstance(grid, dict) else grid


def flatten(settings: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as values by dotted key."""
    flat: dict[str, Any] = {}
    for key, value in settings.items():
        if isinstance(value, dict):
            flat |= flatten(value, f"{prefix}{key}.")
        else:
            flat[prefix + key] = value
    return flat
