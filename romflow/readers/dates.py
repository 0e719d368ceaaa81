"""Dates as people write them. Day-first or month-first is decided once, for a whole column."""

import re
from calendar import monthrange
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from romflow.config.formats import FileFormat
from romflow.readers.text import distinct, fold
from romflow.readers.vocabulary import ERAS, month_numbers
from romkernels.errors import InputError

_ENGLISH_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec"
_MONTHS = {name: month for month, name in enumerate(_ENGLISH_MONTHS.split(), 1)}
_WEEKDAY = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? |^[^\W\d]+\.?, (?=\d)| ?\([^\W\d]{1,3}\)$",
    re.IGNORECASE,
)
_TIME = re.compile(
    r"(?:T|,? )(\d\d?):(\d\d)(?::\d\d(?:[.,]\d+)?)?(?: ?([ap])m)?"
    r"(?: ?(?:(Z|UTC|GMT)|[A-Z]{3,4})?(?:([-+])(\d\d):?(\d\d)?)?)$",
    re.IGNORECASE,
)
_NUMERIC = re.compile(r"(\d{1,4}) ?([-/.]) ?(\d\d?) ?\2 ?(\d{1,4})\.?")
_EAST_ASIAN = re.compile(r"(\d{4}) ?[年년] ?(\d\d?) ?[月월] ?(\d\d?) ?[日일]")
# A year of three digits without an era is of Taiwan's calendar.
_IN_ERA = re.compile(rf"(?:({'|'.join(ERAS)}) ?|(?=1\d\d\D))(\d+)[-/.年](\d\d?)[-/.月](\d\d?)日?")
_ISO = re.compile(r"(?:1[89]|2[01])\d\d-\d\d-\d\d")
_NAMED = re.compile(
    r"(?:(\d{1,4})(?:st|nd|rd|th|\.)?[-/ ]?)?([^\W\d_]{3,12})\.?[-/ ]?"
    r"(?:(\d\d?)(?:st|nd|rd|th)?(?:,? |[-/,]))?(\d{1,4})"
)
_MONTH_ONLY = re.compile(r"((?:1[89]|2[01])\d\d)[-/M]?(0[1-9]|1[0-2])")
_COMPACT = re.compile(r"((?:1[89]|2[01])\d\d)(\d\d)(\d\d)(?:[ ;T]\d{6})?")
_SERIAL = re.compile(r"[1-7]\d{4}(?:[.,]\d+)?")
_EPOCH = re.compile(r"(\d{9,10})(?:\d{3}){0,3}(?:\.\d+)?")
# The positions of the year, the month and the day.
_ORDERS = {"day-first": (2, 1, 0), "month-first": (2, 0, 1), "year-first": (0, 1, 2)}


@dataclass(frozen=True, slots=True)
class _Timestamp:
    """A parsed cell, whose three `fields` are the day, month and year in an order still open."""

    fields: tuple[int, int, int]
    orders: tuple[str, ...] = ("year-first",)
    """The orders in which the fields might stand, as keys of `_ORDERS`."""
    minutes: int = 0
    """The time of day, in minutes after midnight."""
    offset: int | None = None
    """Minutes ahead of UTC, if the cell gives a time zone."""

    def day(self, order: str) -> date | None:
        """The date when the fields are read in `order`, or None if that gives no real date."""
        if len(self.orders) == 1:
            order = self.orders[0]
        elif order not in self.orders:
            return None
        year, month, day = (self.fields[i] for i in _ORDERS[order])
        if year < 100:
            year += 2000 if 2000 + year <= date.today().year + 1 else 1900
        try:
            return date(year, month, day) if 1700 <= year < 2260 else None
        except ValueError:
            return None


def is_date(text: str, numbers_too: bool = True) -> bool:
    """Whether `text` has the shape of a date.

    Plain numbers, such as Excel's serial dates and Unix times, count only if `numbers_too`.
    """
    if _ISO.fullmatch(text):
        return True
    return (numbers_too or not re.fullmatch(r"\d+([.,]\d+)?", text)) and _parse(text) is not None


def _parse(text: str) -> _Timestamp | None:
    """Parse a cell in any known format of date. None if it fits none."""
    minutes, offset = 0, None
    if ":" in text and (time := _TIME.search(text)):
        hour, minute, am_pm, utc, sign, offset_hours, offset_minutes = time.groups()
        hour_of_day = int(hour)
        if am_pm:
            hour_of_day = hour_of_day % 12 + (12 if am_pm in "pP" else 0)
        minutes = 60 * hour_of_day + int(minute)
        if sign:
            size = 60 * int(offset_hours) + int(offset_minutes or 0)
            offset = -size if sign == "-" else size
        elif utc:
            offset = 0
        text = text[: time.start()]
    text = _WEEKDAY.sub("", text)
    if found := _IN_ERA.fullmatch(text):
        year = ERAS[found[1] or "民國"] + int(found[2])
        return _Timestamp((year, int(found[3]), int(found[4])), minutes=minutes, offset=offset)
    if found := _NUMERIC.fullmatch(text):
        first, separator, second, third = found.groups()
        orders: tuple[str, ...] = ("year-first",)
        if len(first) < 3:
            # Nobody writes the month first with dots.
            orders = ("day-first",) if separator == "." else ("day-first", "month-first")
            if len(first) == len(third) == 2:
                orders += ("year-first",)
        return _Timestamp((int(first), int(second), int(third)), orders, minutes, offset)
    if found := _COMPACT.fullmatch(text) or _EAST_ASIAN.fullmatch(text):
        return _Timestamp(
            (int(found[1]), int(found[2]), int(found[3])), minutes=minutes, offset=offset
        )
    if fields := _with_month_name(text) or _month_end(text):
        return _Timestamp(fields, minutes=minutes, offset=offset)
    if _SERIAL.fullmatch(text):
        day = date(1899, 12, 30) + timedelta(int(text[:5]))
        return _Timestamp((day.year, day.month, day.day))
    if found := _EPOCH.fullmatch(text):
        at = datetime.fromtimestamp(int(found[1]), UTC)
        return _Timestamp((at.year, at.month, at.day), minutes=60 * at.hour + at.minute, offset=0)
    return None


def _with_month_name(text: str) -> tuple[int, int, int] | None:
    """The year, month and day of a date such as 31 Jan 2024. Without a day, the month's last."""
    if not (found := _NAMED.fullmatch(text.replace(" de ", " "))):
        return None
    before, name, after, last = found.groups()
    month = _MONTHS.get(name.lower()) or month_numbers().get(fold(name))
    if not month or (before and after):
        return None
    if before and len(before) == 4:
        return int(before), month, int(last)
    if before or after:
        return int(last), month, int(before or after)
    return _month_end(f"{last}-{month:02}")


def _month_end(text: str) -> tuple[int, int, int] | None:
    """The year, month and last day of a month written like 2024-01 or 2024M01."""
    if not (found := _MONTH_ONLY.fullmatch(text)):
        return None
    year, month = int(found[1]), int(found[2])
    return year, month, monthrange(year, month)[1]


def read_dates(column: pd.Series, form: FileFormat, name: str) -> pd.DatetimeIndex:
    """Parse a column of dates, in the one order of day and month that fits all of them.

    A time of day is dropped. A cell keeps the date that it shows, unless `form.timezone` is set.

    Args:
        column: The cells, indexed by line number, or by the name of the file that each is from.
        form: The file's settings, for `date_order` and `timezone`.
        name: The file's name, for messages.

    Raises:
        InputError: If a cell is no date, or two orders fit equally well.
    """
    codes, texts = distinct(column)
    if not form.timezone and all(map(_ISO.fullmatch, texts)):
        with suppress(ValueError):
            return pd.DatetimeIndex(np.array(texts, "datetime64[us]")[codes], name="date")

    def refuse(i: int, cause: str) -> InputError:
        line = column.index[(codes == i).argmax()]
        place = line if isinstance(line, str) else f"{name}, line {line}"
        return InputError(f"{place}: '{texts[i][:60]}' {cause}")

    stamps = []
    for i, text in enumerate(texts):
        if (stamp := _parse(text)) is None:
            raise refuse(i, "is not a date. Write it like 2024-01-31, or remove the row.")
        stamps.append(stamp)

    orders = [form.date_order] if form.date_order else list(_ORDERS)
    if all(len(stamp.orders) == 1 for stamp in stamps):
        orders = orders[:1]
    readings = {order: [stamp.day(order) for stamp in stamps] for order in orders}
    valid = {order: days for order, days in readings.items() if None not in days}
    if not valid:
        order = min(readings, key=lambda order: readings[order].count(None))
        beside = f" in a column that is {order}" if len(orders) > 1 or form.date_order else ""
        raise refuse(readings[order].index(None), f"is not a real date{beside}. Correct it.")
    first, *others = _plausible_readings(
        {o: np.array(d, "datetime64[D]") for o, d in valid.items()}
    )
    for other in others:
        if len(differ := np.flatnonzero(first != other)):
            i = int(differ[0])
            raise refuse(
                i,
                f"could be {first[i]} or {other[i]}, and no other date settles it. Set "
                "date_order to 'day-first', 'month-first' or 'year-first'.",
            )
    days = _in_market_time(first, stamps, form.timezone, name)
    return pd.DatetimeIndex(days[codes], name="date").as_unit("us")


def _plausible_readings(readings: dict[str, np.ndarray]) -> list[np.ndarray]:
    """Of a column's dates under each order, those that look most like a time series.

    With two-digit years, an order that takes days for years leaps a year from row to row, and is
    dropped. Evenly spaced dates are preferred to others.
    """
    near = [
        days
        for days in readings.values()
        if len(days) < 3 or np.median(np.abs(np.diff(days).astype(np.int64))) < 300
    ]
    plausible = near if near and "year-first" in readings else list(readings.values())
    return [days for days in plausible if _evenly_spaced(days)] or plausible


def _evenly_spaced(days: np.ndarray) -> bool:
    """Whether the dates step by weekdays, or all by about as much, as weeks and months do."""
    days = np.unique(days)
    if len(days) < 4:
        return False
    steps = np.diff(days).astype(np.int64)
    if np.is_busday(days).all() and np.busday_count(days[:-1], days[1:]).max() <= 2:
        return True
    usual = np.median(steps)
    # A month or two may be missing from a long history, but not eleven of every twelve.
    return bool(np.mean(np.abs(steps - usual) <= usual / 5) >= 0.9 and steps.max() <= 3.2 * usual)


def runs_like_dates(cells: list[str]) -> bool:
    """Whether plain numbers are dates: they step one way by days, which no price does."""
    stamps = [_parse(cell) for cell in cells]
    days = [day for stamp in stamps if stamp and (day := stamp.day("year-first"))]
    if len(days) < max(len(cells), 4):
        return False
    steps = np.diff(np.array(days, "datetime64[D]")).astype(np.int64)
    if len(cells[0]) >= 8 and not steps.any():
        return True
    one_way = max(np.mean(steps >= 0), np.mean(steps <= 0)) >= 0.9
    return bool(one_way and steps.any() and np.median(np.abs(steps)) <= 31)


def minutes_of_day(column: pd.Series) -> np.ndarray:
    """Minutes after midnight of each timestamp, or cell such as 16:30. Zero if it has no time."""
    codes, texts = distinct(column)
    stamps = (_parse(text) or _parse(f"2000-01-01 {text}") for text in texts)
    return np.array([stamp.minutes if stamp else 0 for stamp in stamps])[codes]


def _in_market_time(
    days: np.ndarray, stamps: list[_Timestamp], zone: str | None, name: str
) -> np.ndarray:
    """The dates in the time zone `zone`. Without one, refuse dates that seem a day early."""
    if zone:
        local = []
        for day, stamp in zip(days.tolist(), stamps, strict=True):
            if stamp.offset is not None:
                at = datetime(
                    day.year, day.month, day.day, tzinfo=timezone(timedelta(0, 60 * stamp.offset))
                )
                day = (at + timedelta(minutes=stamp.minutes)).astimezone(ZoneInfo(zone)).date()
            local.append(day)
        return np.array(local, "datetime64[D]")
    weekdays = set(pd.DatetimeIndex(days).day_of_week)
    late = all(stamp.offset is not None and stamp.minutes >= 11 * 60 for stamp in stamps)
    if late and 6 in weekdays and not weekdays & {4, 5}:
        raise InputError(
            f"{name}: the stamps fall on Sunday to Thursday, like midnight in a market further "
            "east. Set timezone to the market's, such as 'Europe/Berlin'."
        )
    return days
