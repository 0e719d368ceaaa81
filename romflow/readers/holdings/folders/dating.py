"""Give each file of a folder its date, from its name and from its header."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import product

import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.dates import read_dates
from romflow.readers.holdings.folders.outline import Outline
from romflow.readers.holdings.folders.written_dates import WrittenDate, dates_in
from romkernels.errors import InputError

# A name may be this much later than the header, as from Thursday to the Tuesday after Easter.
_MORNING_AFTER = pd.Timedelta(days=5)
_REMEDY = "Set portfolio.dates to 'holdings' to go by the headers, or to 'other' for the names."


@dataclass(frozen=True)
class DatedFile:
    outline: Outline
    day: pd.Timestamp | None
    """None if neither its name nor its header gives one date."""
    reason: str = ""
    warning: str | None = None
    date_order: str | None = None
    """The order of day and month in its column of dates, if the folder's files settle it."""


@dataclass(frozen=True)
class _Reading:
    """One way to read a date of each of several files."""

    days: dict[str, pd.Timestamp]
    order: str | None


def date_files(outlines: list[Outline], portfolio: Portfolio) -> list[DatedFile]:
    """The header's date counts, and without one the name's.

    Raises:
        InputError: If the order of day and month is open, or a name and its header disagree by
            more than a name of the next working morning would.
    """
    stated = {each.name: each.stated for each in outlines if each.stated}
    if portfolio.dates == "other":
        stated = {}
    named: dict[str, WrittenDate] = {}
    for name, found in _dates_in_names([each.name for each in outlines]).items():
        if name in stated and (portfolio.dates == "holdings" or len(found) > 1):
            continue
        if len(found) > 1:
            raise InputError(
                f"{name}: its date could be {found[0].text} or {found[1].text}. Leave one date in "
                "its name, or give it a column of dates."
            )
        if found:
            named[name] = found[0]
    names, headers = _settle_order(named, stated, portfolio)
    files = []
    for outline in outlines:
        by_name, by_header = names.days.get(outline.name), headers.days.get(outline.name)
        if by_header is None:
            files.append(DatedFile(outline, by_name, "its name says so"))
            continue
        warning = None
        if by_name is not None and not _is_same(named[outline.name], by_name, by_header):
            cause = f"its name says {by_name:%Y-%m-%d}, and its header {by_header:%Y-%m-%d}"
            if not _agree(named[outline.name], by_name, by_header):
                raise InputError(f"{outline.name}: {cause}. {_REMEDY}")
            warning = f"{cause}, which was taken. {_REMEDY}"
        order = headers.order if outline.has_date_column else None
        files.append(DatedFile(outline, by_header, "its header says so", warning, order))
    return files


def _dates_in_names(names: list[str]) -> dict[str, list[WrittenDate]]:
    """What may be each file's date. It is in its own name, or else in a folder that is its own."""
    paths = [name.replace("\\", "/").split("/") for name in names]
    levels = enumerate(zip(*paths, strict=False))
    first_own = next((level for level, parts in levels if len(set(parts)) > 1), -1)
    # In 2024/06/28/holdings.csv, all the files may share the year and the month.
    while first_own > 0 and paths[0][first_own - 1].isdigit() and paths[0][first_own].isdigit():
        first_own -= 1
    found = []
    for path in paths:
        own = dates_in(path[-1])
        found.append(own if any(own) else dates_in("/".join(path[first_own:])))
    # What all the names have is an account's number, or the like, and not each file's date.
    shared = set.intersection(*({each for kind in own for each in kind} for own in found))
    chosen = {}
    for name, own in zip(names, found, strict=True):
        varying = [[each for each in kind if each not in shared] for kind in own]
        chosen[name] = next(filter(None, [*varying, *own]), [])
    return chosen


def _is_same(written: WrittenDate, by_name: pd.Timestamp, by_header: pd.Timestamp) -> bool:
    if written.is_month:
        return (by_name.year, by_name.month) == (by_header.year, by_header.month)
    return bool(by_name == by_header)


def _agree(written: WrittenDate, by_name: pd.Timestamp, by_header: pd.Timestamp) -> bool:
    is_just_after = by_header < by_name <= by_header + _MORNING_AFTER
    return is_just_after or _is_same(written, by_name, by_header)


def _settle_order(
    named: dict[str, WrittenDate], stated: dict[str, str], portfolio: Portfolio
) -> tuple[_Reading, _Reading]:
    """The names' dates and the headers'. Where one leaves its order open, the other may tell."""
    texts = {name: written.text for name, written in named.items()}
    fitting = [
        (names, headers)
        for names, headers in product(_readings(texts, portfolio), _readings(stated, portfolio))
        if all(
            _agree(named[name], names.days[name], headers.days[name])
            for name in named.keys() & stated.keys()
        )
    ]
    if len(fitting) == 1:
        return fitting[0]
    names, headers = _read(texts, portfolio), _read(stated, portfolio)
    orders = (each.order for each in _readings(stated, portfolio) if each.days == headers)
    return _Reading(names, None), _Reading(headers, next(orders, None))


def _readings(texts: dict[str, str], portfolio: Portfolio) -> list[_Reading]:
    """The different readings that give real dates. An order is named only where it matters."""
    orders = ["day-first", "month-first", "year-first"]
    readings = []
    for order in [portfolio.date_order] if portfolio.date_order else orders:
        with suppress(InputError):
            days = _read(texts, portfolio.model_copy(update={"date_order": order}))
            readings.append(_Reading(days, order))
    if len(readings) == len(orders) and all(each.days == readings[0].days for each in readings):
        return [_Reading(readings[0].days, None)]
    return [
        each
        for place, each in enumerate(readings)
        if all(each.days != other.days for other in readings[:place])
    ]


def _read(texts: dict[str, str], portfolio: Portfolio) -> dict[str, pd.Timestamp]:
    if not texts:
        return {}
    days = read_dates(pd.Series(texts, dtype=object), portfolio, next(iter(texts)))
    return dict(zip(texts, days, strict=True))
