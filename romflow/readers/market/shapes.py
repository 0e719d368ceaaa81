"""Tell what a market table's columns are: a series each, long rows, or fields of named assets."""

import re
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from romflow.findings import listed
from romflow.readers.dates import is_date
from romflow.readers.headers import DatedLayout, is_date_word
from romflow.readers.market.behaviour import Columns
from romflow.readers.market.fields import (
    OTHER_LEVELS,
    PRICES,
    ColumnRoles,
    classify_columns,
    field_role,
)
from romflow.readers.market.kinds import maturity
from romflow.readers.numbers import is_blank, is_missing_marker, is_number, scan_numbers
from romflow.readers.read_log import column_name
from romflow.readers.tables import Table, is_counter
from romflow.readers.text import distinct
from romflow.readers.vocabulary import means, rank
from romkernels.errors import InputError

_SAMPLE_ROWS = 400
_SEPARATORS = re.compile(r"[ _.:|/(-]+")
_CLOCK = re.compile(r"\d\d?:\d\d(:\d\d(\.\d+)?)?( ?[A-Za-z]{2,4})?")


@dataclass
class Shape:
    """Which columns of a market table hold series, and which name the asset of a row."""

    series: dict[int, str] = field(default_factory=dict)
    """The columns to read, with the series that each holds. A long table has one, for all."""
    keys: list[int] = field(default_factory=list)
    """The columns that name the asset of each row."""
    time_column: int | None = None
    field_label: str = ""
    """The header of the field that was chosen among several."""
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Every column's role and the reason, for the log."""


def find_shape(
    table: Table,
    layout: DatedLayout,
    dates: pd.DatetimeIndex,
    wanted: str | None,
    own_name: str,
    among_many: bool,
) -> Shape:
    """Give each column of a market table its role, and name the series.

    Args:
        table: The dated rows.
        layout: The table's date column and header rows.
        dates: The date of each row.
        wanted: The setting `column`, by which the user names the price.
        own_name: The name for the series of a table that has one asset and does not name it.
            Usually the file's name.
        among_many: Whether other tables are read too, so that a header such as Close cannot serve
            as a series' name.
    """
    shape = Shape(roles={layout.date_column: ("date", "it holds a date on every row")})
    numeric, textual = _numeric_and_text_columns(table, layout, shape)
    shape.keys = _asset_columns(table, dates, numeric, textual)
    for column in shape.keys:
        shape.roles[column] = ("asset", "it names the asset of each row")
    labels = {c: table.labels[c] for c in numeric if c not in shape.keys}
    if not labels:
        raise InputError(f"{table.name}: no column holds prices. Add one.")
    sample = _sample(table, dates, list(labels), shape.keys)

    def adopt(result: ColumnRoles, names: list[str]) -> None:
        shape.series |= dict(zip(result.prices, names, strict=True))
        shape.roles |= result.roles
        if result.are_fields and len(result.roles) > 1:
            shape.field_label = table.labels[result.prices[0]]
        for warning in result.warnings:
            table.log.warn("column-roles", warning)

    if shape.keys:
        adopt(classify_columns(labels, sample, wanted, table.name, one_asset=True), [own_name])
        return shape
    for asset, fields in (
        _fields_from_two_rows(layout, labels) or _fields_from_joined_headers(labels)
    ).items():
        result = classify_columns(fields, sample, wanted, table.name, one_asset=True)
        adopt(result, [asset or table.labels[result.prices[0]]])
        labels = {c: label for c, label in labels.items() if c not in fields}
    if not labels:
        return shape
    result = classify_columns(labels, sample, None if shape.series else wanted, table.name)
    names = [labels[column] for column in result.prices]
    if len(names) == 1 and not shape.series:
        # A yield needs the name that gives its maturity.
        telling = among_many or maturity(own_name) is not None
        generic = telling and field_role(names[0]) in (*PRICES, "value")
        if result.are_fields or generic or not names[0]:
            names = [own_name]
    if len(set(names)) < len(names):
        names = _names_above(layout, result.prices) or names
    if "" in names:
        raise InputError(
            f"{table.name}: no table was found under a header, and {len(names)} columns could "
            "each be an asset. Add a row of names, or set column to the number of the price."
        )
    adopt(result, names)
    return shape


def _names_above(layout: DatedLayout, columns: list[int]) -> list[str] | None:
    """Names for columns whose headers repeat, from a header row that tells them apart, if any."""
    for row in layout.header_rows.values():
        filled = pd.Series(row).replace("", None).ffill().fillna("")
        names = [filled[column] for column in columns]
        if len(set(names) - {"", row[layout.date_column]}) == len(names):
            return names
    return None


def _numeric_and_text_columns(
    table: Table, layout: DatedLayout, shape: Shape
) -> tuple[list[int], list[int]]:
    """The columns of numbers, and those of text. All but the former get their role in `shape`."""
    numeric, textual, errors = [], [], []
    headed = any(table.labels)
    for (column, values), label in zip(table.rows.items(), table.labels, strict=True):
        if column == layout.date_column:
            continue
        if headed and not label and is_counter(values, column):
            shape.roles[column] = ("note", "it numbers the rows")
        elif values.dtype.kind in "fiu":
            if label or (not headed and values.notna().any()):
                numeric.append(column)
        elif label and any(map(is_number, distinct(values[:3])[1])) and not is_date_word(label):
            numeric.append(column)
        elif not (cells := [cell for cell in distinct(values)[1] if not is_blank(cell)]):
            if label:
                numeric.append(column)
        elif all(map(_CLOCK.fullmatch, cells)):
            shape.roles[column], shape.time_column = ("date", "it holds the time of day"), column
        elif all(is_date(cell, numbers_too=is_date_word(label)) for cell in cells):
            shape.roles[column] = ("date", "a second date, beside the one that is used")
        elif all(is_missing_marker(cell) and len(cell) > 2 for cell in cells):
            shape.roles[column] = ("note", "it holds an error and no values")
            errors.append(f"{column_name(table.labels, column)} ({cells[0][:60]})")
        elif _holds_numbers(cells, label) and (label or not headed):
            numeric.append(column)
        else:
            textual.append(column)
            shape.roles[column] = ("label", "it holds text")
    if errors:
        message = f"passed over column {listed(errors)}: the source gave an error, and no values."
        table.log.warn("error-columns", message, len(errors))
    return numeric, textual


def _holds_numbers(cells: list[str], label: str) -> bool:
    """Whether a column is numeric. Malformed numbers count, so that they are refused later."""
    if means(label, "common.note", "common.asset", "common.name"):
        return False
    malformed = sum(bool(re.match(r"\W{0,2}\d+[.,]\d", cell)) for cell in cells[:100])
    return any(map(is_number, cells)) or 2 * malformed > len(cells[:100])


def _asset_columns(
    table: Table, dates: pd.DatetimeIndex, numeric: list[int], textual: list[int]
) -> list[int]:
    """The columns that tell the rows of one date apart, or that name the table's one asset."""
    labels, columns = table.labels, sorted([*numeric, *textual])

    def ranked(key: str) -> list[int]:
        ranks = {c: rank(labels[c], key) for c in (columns if len(columns) < 200 else textual)}
        return sorted((c for c in ranks if ranks[c] is not None), key=lambda c: ranks[c] or 0)

    has_value = any(field_role(labels[c]) in (*PRICES, "value") for c in numeric[:200])
    # A wide table may have a ticker such as ID, and that has decimals.
    codes = [
        column
        for column in numeric[:20]
        if table.rows[column].dtype.kind != "f" or (table.rows[column][:1000] % 1 == 0).all()
    ]
    by_asset_header = [
        c for c in ranked("common.asset") if c in textual or (c in codes and len(numeric) > 1)
    ]
    by_name_header = [c for c in ranked("common.name") if c in textual or c in codes]
    days = pd.factorize(dates)[0].astype(np.int64)
    repeats = len(days) - days.max() - 1
    # With about one row for each date, a column can only name the table's single asset.
    if 4 * repeats < len(days) and not (repeats and (by_asset_header or by_name_header)):
        two_columns = len(columns) == 2
        if two_columns and textual and means(labels[textual[0]], "common.currency") and has_value:
            return textual
        names = [
            c for c in by_name_header if c in textual and has_value and _has_one_value(table, c)
        ]
        constant = [c for c in textual if two_columns and not means(labels[c], "common.note")]
        constant = [c for c in constant if has_value and _has_one_value(table, c)]
        return ([c for c in by_asset_header if c in textual or has_value] or names or constant)[:1]

    # Otherwise add columns, likeliest first, until no two rows have the same date and asset.
    keys: list[int] = []
    candidates = [*by_asset_header, *by_name_header, *ranked("common.currency"), *textual, *codes]
    for column in dict.fromkeys(candidates):
        cell_of_row, cells = distinct(table.rows[column])
        split = days * len(cells) + cell_of_row
        repeats_left = len(days) - _count_distinct(split)
        declared = not keys and (
            column in by_asset_header[:1] or (column in by_name_header[:1] and len(cells) > 1)
        )
        # An asset has many rows, which a time of day or a volume has not.
        recurs = column in textual or 3 * len(cells) <= len(days)
        if declared or (recurs and 10 * repeats > len(days) and 5 * repeats_left < 4 * repeats):
            keys.append(column)
            days, repeats = pd.factorize(split)[0] if repeats_left else split, repeats_left
        if not repeats:
            break
    return keys or [*by_asset_header, *by_name_header][:1]


def _count_distinct(numbers: np.ndarray) -> int:
    dense = numbers.max() < 4 * len(numbers)
    return int(np.count_nonzero(np.bincount(numbers))) if dense else len(pd.unique(numbers))


def _has_one_value(table: Table, column: int) -> bool:
    """Whether every row of a column has the same text, and that is not blank."""
    cells = distinct(table.rows[column])[1]
    return len(cells) == 1 and not is_blank(cells[0])


def _sample(table: Table, dates: pd.DatetimeIndex, columns: list[int], keys: list[int]) -> Columns:
    """The columns' latest values, oldest first. In a long table, of its most frequent asset."""
    chosen = np.arange(len(dates))
    for key in keys:
        assets = pd.factorize(table.rows[key].iloc[chosen], use_na_sentinel=False)[0]
        chosen = chosen[assets == np.bincount(assets).argmax()]
    chosen = chosen[np.argsort(dates.to_numpy()[chosen], kind="stable")][-_SAMPLE_ROWS:]
    cells = dict(table.rows.items())
    return {
        column: cells[column].to_numpy(dtype=np.float64, na_value=np.nan)[chosen]
        if cells[column].dtype.kind in "fiu"
        else scan_numbers(cells[column].iloc[chosen], table.style).values
        for column in columns
    }


def _fields_from_two_rows(layout: DatedLayout, labels: dict[int, str]) -> dict[str, dict[int, str]]:
    """By asset, its columns' field names, where one header row has tickers and one has fields."""
    rows = list(layout.header_rows.values())[:2]
    if len(rows) < 2:
        return {}
    for fields, tickers in (rows, rows[::-1]):
        roles = [field_role(fields[column]) for column in labels]
        if not set(roles) & set(PRICES) or sum(map(bool, roles)) < 0.7 * len(roles):
            continue
        # A merged cell names its ticker above the first of its columns only.
        assets: dict[str, dict[int, str]] = {}
        current = ""
        for column in labels:
            current = tickers[column] or current
            assets.setdefault(current, {})[column] = fields[column]
        row_label = tickers[layout.date_column]
        titled = not row_label or means(row_label, "common.asset", "common.name", "common.date")
        unique = all(len(set(own.values())) == len(own) for own in assets.values())
        priced = all(set(map(field_role, own.values())) & set(PRICES) for own in assets.values())
        if titled and unique and priced and "" not in assets:
            return assets
    return {}


def _split_header(label: str) -> tuple[str, str] | None:
    """The asset and the field in a header such as `AAPL.Close` or `Adj Close_AAPL`."""
    cuts = [(label[: cut.start()], label[cut.end() :]) for cut in _SEPARATORS.finditer(label)]
    cuts = [(first, last.rstrip(")")) for first, last in cuts[:6] if first and last]
    found = [(asset, own) for asset, own in cuts if field_role(own)]
    found += [(asset, own) for own, asset in cuts[::-1] if field_role(own)]
    return found[0] if found else None


def _fields_from_joined_headers(labels: dict[int, str]) -> dict[str, dict[int, str]]:
    """By asset, its columns' field names, from headers such as `AAPL.Close` and `AAPL.Open`.

    An asset is listed only if it has a price and at least one other field.
    """
    assets: dict[str, dict[int, str]] = {}
    for column, label in labels.items():
        if not label.isalnum() and not field_role(label) and (split := _split_header(label)):
            assets.setdefault(split[0], {})[column] = split[1]
    groups = {}
    for asset, own in assets.items():
        roles = set(map(field_role, own.values()))
        bar = roles & {"adjusted", *OTHER_LEVELS} or any(
            f.casefold() == "close" for f in own.values()
        )
        if len(own) > 1 and roles & set(PRICES) and bar:
            groups[asset] = own
    return groups
