"""Arrange a table's rows as dates by series, with one value for each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.formats import MarketFormat
from romflow.findings import counted, listed
from romflow.readers.dates import minutes_of_day
from romflow.readers.market.behaviour import ENOUGH_ROWS, correlation
from romflow.readers.market.fields import PRICES, classify_columns, field_role
from romflow.readers.market.shapes import Shape
from romflow.readers.numbers import Numbers, read_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import Table
from romflow.readers.text import distinct
from romflow.readers.vocabulary import means
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Arranged:
    """A table's values as dates by series, oldest first."""

    frame: pd.DataFrame
    percent: set[str]
    """The series whose cells carry a % sign."""


def arrange(
    table: Table, shape: Shape, date_column: int, dates: pd.DatetimeIndex, form: MarketFormat
) -> Arranged:
    """Turn a wide or long table into dates by series. `dates` holds the date of each row."""
    if shape.keys:
        return _pivot_long(table, shape, date_column, dates, form)
    limits.refuse_past(limits.DATES, dates.nunique(), "dates", table.name)
    names = pd.Index(list(shape.series.values()), dtype=object)
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise InputError(f"{table.name}: two columns are named '{twice}'. Rename or remove one.")
    values, percent, marks = np.empty((len(names), len(dates))), set(), {}
    cells = dict(table.rows.items())
    for row, (column, series) in zip(values, shape.series.items(), strict=True):
        numbers = read_numbers(cells[column], table.style, table.name, table.labels[column])
        row[:] = numbers.values
        if numbers.percent:
            percent.add(series)
        marks[series] = numbers
    _warn_of_missing_markers(marks, table.log)
    frame = pd.DataFrame(values.T, dates, names, copy=False)
    _warn_of_date_order(table, dates.to_numpy(), np.zeros(len(dates)))
    if dates.has_duplicates:
        order, intraday = _order_by_time(table, shape, date_column)
        frame = drop_duplicate_dates(frame.iloc[order], form, table.log, intraday)
    return Arranged(frame.sort_index(), percent)


def _order_by_time(table: Table, shape: Shape, date_column: int) -> tuple[np.ndarray, bool]:
    """The order that sorts the rows by time of day, and whether their times differ at all."""
    column = date_column if shape.time_column is None else shape.time_column
    minutes = minutes_of_day(table.rows[column])
    return np.argsort(minutes, kind="stable"), bool(np.ptp(minutes))


def _warn_of_missing_markers(columns: dict[str, Numbers], log: ReadLog) -> None:
    if marked := {name: numbers.marks for name, numbers in columns.items() if numbers.marks}:
        marks = listed(f"'{mark[:30]}'" for mark in sorted(set().union(*marked.values())))
        log.warn("missing-marks", f"read {marks} in {listed(marked)} as missing.", len(marked))


def _pivot_long(
    table: Table, shape: Shape, date_column: int, dates: pd.DatetimeIndex, form: MarketFormat
) -> Arranged:
    """Pivot a long table, which has a row for each date and asset, and perhaps for each field."""
    (price,) = shape.series
    numbers = table.numbers(price)
    _warn_of_missing_markers({f"'{table.labels[price]}'": numbers}, table.log)
    quoted, keys = numbers.values, list(shape.keys)
    for key in keys[::-1]:
        field_of_row, cells = distinct(table.rows[key])
        tickers = means(table.labels[key], "common.asset") and len(keys) == 1
        if not tickers and (kept := _price_field(cells, form.column, table.name)) is not None:
            table.log.note("field", f"took the rows of '{cells[kept]}', and no other field.")
            quoted = np.where(field_of_row == kept, quoted, np.nan)
            keys.remove(key)
    columns, names = np.zeros(len(dates), np.int64), pd.Index([shape.series[price]], dtype=object)
    if keys:
        columns, names = _asset_of_rows(table, keys, quoted)
    rows, days = pd.factorize(dates, sort=True)
    limits.refuse_past(limits.SERIES, len(names), "series", table.name)
    limits.refuse_past(limits.DATES, len(days), "dates", table.name)
    limits.refuse_past(limits.CELLS, len(days) * len(names), "cells", table.name)
    _warn_of_date_order(table, dates.to_numpy(), columns)

    known = ~np.isnan(quoted)
    flat_index = rows * len(names) + columns
    values = np.full(len(days) * len(names), np.nan)
    values[flat_index[known]] = quoted[known]
    if np.count_nonzero(~np.isnan(values)) < np.count_nonzero(known):
        order, intraday = _order_by_time(table, shape, date_column)
        repeated = pd.Series(quoted[order], flat_index[order]).dropna()
        repeated = repeated[repeated.index.duplicated(keep=False)]
        at = np.divmod(repeated.index.to_numpy(), len(names))
        pairs = pd.MultiIndex.from_arrays([days[at[0]], names[at[1]]])
        drop_duplicate_dates(repeated.set_axis(pairs).to_frame(), form, table.log, intraday)
        keep = "last" if form.duplicates == "last" else "first"
        repeated = repeated[~repeated.index.duplicated(keep=keep)]
        values[repeated.index] = repeated
    frame = pd.DataFrame(values.reshape(len(days), -1), days.rename("date"), names, copy=False)
    return Arranged(
        frame.drop(columns="", errors="ignore"), set(names) if numbers.percent else set()
    )


def _price_field(cells: list[str], wanted: str | None, name: str) -> int | None:
    """If `cells` name fields, such as Open and Close, the index of the price. Otherwise None."""
    roles = list(map(field_role, cells))
    if not set(roles) & set(PRICES) or 2 * sum(map(bool, roles)) <= len(roles):
        return None
    no_values = dict.fromkeys(range(len(cells)), np.full(1, np.nan))
    return classify_columns(dict(enumerate(cells)), no_values, wanted, name, one_asset=True).prices[
        0
    ]


def _asset_of_rows(
    table: Table, keys: list[int], values: FloatArray
) -> tuple[np.ndarray, pd.Index]:
    """For each row of a long table the index of its asset, and the assets' names.

    The first of the columns `keys` names the asset. A further one is added to the name only where
    it tells two assets apart, as an exchange might.
    """
    columns, cells = distinct(table.rows[keys[0]])
    if "" in cells and (nameless := (columns == cells.index("")) & ~np.isnan(values)).any():
        line = table.rows.index[nameless.argmax()]
        raise InputError(f"{table.name}, line {line}: the asset is not named. Name it.")
    for key in keys[1:]:
        own, more = distinct(table.rows[key])
        columns, pairs = pd.factorize(columns * len(more) + own)
        first, second = np.divmod(pairs, len(more))
        shared = np.bincount(first) > 1
        cells = [
            f"{cells[i]} {more[j]}".strip() if shared[i] else cells[i]
            for i, j in zip(first, second, strict=True)
        ]
    names = pd.Index(cells, dtype=object)
    folded = names.str.casefold()
    if folded.has_duplicates:
        spellings = listed(names[folded.duplicated(keep=False)])
        message = f"{spellings} differ only in letter case, and were read as one."
        table.log.warn("letter-case", message)
        columns, names = pd.factorize(folded)[0][columns], names[~folded.duplicated()]
    if (alike := names.str.replace(r"\W", "", regex=True).duplicated(keep=False)).any():
        message = f"{listed(names[alike])} are spelled alike, and were kept apart."
        table.log.warn("alike-names", message)
    return columns, names


def _warn_of_date_order(table: Table, dates: np.ndarray, series: np.ndarray) -> None:
    """Warn unless each series runs oldest first or newest first, since a date may be mistyped."""
    steps = np.diff(dates.view(np.int64))
    if (steps >= 0).all() or (steps <= 0).all():
        return
    order = np.argsort(series.astype(np.int16), kind="stable")
    steps = np.sign(np.diff(dates[order].view(np.int64))) * (np.diff(series[order]) == 0)
    if len(out_of_order := np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))):
        line = table.rows.index[order[out_of_order[0] + 1]]
        message = (
            f"dates are out of order in {counted(len(out_of_order), 'place')}, "
            f"first at line {line}. The rows were sorted; check that no date is mistyped."
        )
        table.log.warn("date-order", message, len(out_of_order))


def are_different_assets(first: pd.Series, second: pd.Series) -> bool:
    """Whether two series by date are different assets, and not two versions of one.

    Two versions nearly agree on most dates, or differ by a steady factor.
    """
    both = pd.concat([first, second], axis=1, join="inner").dropna().sort_index().to_numpy()
    relative_gap = np.abs(both[:, 0] - both[:, 1]) / np.abs(both).max(axis=1, initial=1e-300)
    if len(both) < ENOUGH_ROWS:
        return len(both) > 1 and bool(np.median(relative_gap) > 0.1)
    moves = np.diff(both, axis=0)
    correlated = correlation(moves[:, 0], moves[:, 1]) > 0.9
    steady = np.median(np.abs(np.diff(relative_gap))) < 3e-4
    return not (np.median(relative_gap) < (5e-3 if correlated else 1e-4) or (correlated and steady))


def drop_duplicate_dates(
    frame: pd.DataFrame, form: MarketFormat, log: ReadLog, intraday: bool = False
) -> pd.DataFrame:
    """Keep one row for each index entry, which is a date, or a date and a series.

    Identical rows are dropped with a warning. Rows that differ are refused, unless
    `form.duplicates` says which to keep. `intraday` says that they have different times of day.
    """
    if not frame.index.has_duplicates:
        return frame
    repeated = frame.index.duplicated(keep=False)
    groups = frame[repeated].groupby(level=list(range(frame.index.nlevels)))
    differ = (groups.max() > groups.min()).stack()
    differ = differ[differ]
    count = int(frame.index.duplicated().sum())
    if len(differ):
        day, series, *_ = differ.index[0]
        clash = f"'{series}' has two different values for {day:%Y-%m-%d}"
        first, last = (
            each[series] if each.index.nlevels == 1 else each.xs(series, level=1).iloc[:, 0]
            for each in (groups.first(), groups.last())
        )
        if not intraday and len(first) >= ENOUGH_ROWS and are_different_assets(first, last):
            raise InputError(
                f"{log.name}: {clash}, and on {len(first) - 1:,} more duplicate dates, that "
                "move like two assets. Add a column that names the asset of each row."
            )
        if form.duplicates in (None, "error"):
            choices = "'last', for each day's latest" if intraday else "'first' or 'last'"
            raise InputError(
                f"{log.name}: {clash}, a duplicate date. Remove one, or set data.duplicates "
                f"to {choices}."
            )
        message = f"{clash}. Kept the {form.duplicates} of {counted(len(differ), 'such pair')}."
        log.warn("duplicate-dates", message, len(differ))
    else:
        message = f"dropped {counted(count, 'duplicate row')} with the same values."
        log.warn("duplicate-dates", message, count)
    kept = groups.last() if form.duplicates == "last" else groups.first()
    return pd.concat([frame[~repeated], kept])
