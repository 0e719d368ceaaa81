"""Read market data sources into one panel of dates by series."""

from dataclasses import dataclass, field
from hashlib import sha256
from itertools import chain, islice

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.data import Data, Source
from romflow.config.formats import Kind
from romflow.config.places import public_name
from romflow.findings import Finding, counted, listed
from romflow.readers.datasets import DATASETS
from romflow.readers.dates import is_date, read_dates
from romflow.readers.documents import Document, find_documents
from romflow.readers.feeds import feeds
from romflow.readers.kinds import detect_kinds
from romflow.readers.numbers import read_numbers
from romflow.readers.shapes import Shape, find_shape
from romflow.readers.tables import Table, choose_sheet, locate_dated, read_table
from romkernels.errors import InputError

_WANTED = "a header row, a column of dates running down, and a column of prices"
_FRENCH_MISSING = (-99.99, -999.0)


@dataclass(frozen=True)
class Quotes:
    """Market data as read: nothing is filled, converted or corrected."""

    values: pd.DataFrame
    kinds: dict[str, Kind]
    origins: dict[str, str]
    """The file that each series came from."""
    hashes: dict[str, str]
    """The SHA-256 of each file, after unpacking."""
    findings: list[Finding] = field(default_factory=list)


def read_quotes(sources: list[Source], data: Data) -> Quotes:
    parts = []
    for source, feed in zip(sources, feeds(sources, data), strict=True):
        if source.path.startswith("dataset:"):
            frame = (dataset := DATASETS[source.path]).load().rename_axis("date")
            parts.append(_quotes(frame, source.path, b"", dict.fromkeys(frame, dataset.kind), []))
            continue
        documents = find_documents(source.path, feed)
        first = list(islice(documents, 2))
        among_many = len(sources) > 1 or len(first) > 1
        parts += [_read(each, source, among_many) for each in chain(first, documents)]
    return _merge(parts, data) if len(parts) > 1 else parts[0]


def _quotes(
    frame: pd.DataFrame, name: str, content: bytes, kinds: dict[str, Kind], findings: list[Finding]
) -> Quotes:
    digest = sha256(content or frame.to_numpy().tobytes()).hexdigest()
    frame = frame.set_axis(frame.index.as_unit("us"))
    return Quotes(frame, kinds, dict.fromkeys(frame, name), {name: digest}, findings)


def _read(document: Document, source: Source, among_many: bool) -> Quotes:
    sheet, layout = choose_sheet(document, source, locate_dated, _WANTED)
    shape = find_shape(sheet, layout, source.column, document.stem, among_many)
    limits.refuse_past(limits.SERIES, len(shape.series), "series", sheet.name)
    unread = [c for c, label in enumerate(shape.labels) if label and c not in shape.series]
    text = {layout.date_column, *unread}
    table = read_table(sheet, layout.start, shape.labels, text, source, layout.date_column, is_date)
    dates = read_dates(table.rows[layout.date_column], source, sheet.name)
    findings = table.findings

    def note(rule: str, message: str, count: int = 1) -> None:
        findings.append(Finding("read", rule, "note", f"{sheet.name}: {message}", count))

    arrange = _wide if shape.asset_column is None else _long
    frame, percent = arrange(table, shape, dates, source)
    if shape.field and not among_many:
        note("field", f"took '{shape.field}' and passed over the other fields.")
    if shape.ignored:
        note("ignored-columns", f"passed over {listed(shape.ignored)}, which hold no prices.")
    blank = np.isnan(frame.to_numpy())
    if blank.all():
        raise InputError(f"{sheet.name}: the table holds no numbers. Check that it is complete.")
    if len(empty := frame.columns[blank.all(axis=0)]):
        note("empty-series", f"passed over {listed(empty)}, which have no values.", len(empty))
    if count := int(blank.all(axis=1).sum()):
        note("empty-dates", f"dropped {counted(count, 'date')} without any value.", count)
    frame = frame.loc[~blank.all(axis=1), ~blank.all(axis=0)]

    if source.kind is None:
        kinds, remarks = detect_kinds(frame, percent, sheet.name)
        findings += remarks
    elif percent and source.kind == "prices":
        raise InputError(f"{sheet.name}: {listed(percent)} are percentages. Correct data.kind.")
    else:
        in_percent: Kind = "yields" if "yields" in source.kind else "percent-returns"
        kinds = {series: in_percent if series in percent else source.kind for series in frame}
    if "percent-returns" in kinds.values() and (marks := frame.isin(_FRENCH_MISSING)).any(
        axis=None
    ):
        count = int(marks.sum(axis=None))
        note(
            "missing-marks", f"read {counted(count, 'value')} of -99.99 or -999 as missing.", count
        )
        frame = frame.mask(marks)
    return _quotes(frame, sheet.name, document.content, kinds, findings)


def _wide(
    table: Table, shape: Shape, dates: pd.DatetimeIndex, source: Source
) -> tuple[pd.DataFrame, set[str]]:
    limits.refuse_past(limits.DATES, dates.nunique(), "dates", table.name)
    names = pd.Index(list(shape.series.values()), dtype=object)
    if names.has_duplicates:
        twice = names[names.duplicated()][0]
        raise InputError(f"{table.name}: two columns are named '{twice}'. Rename or remove one.")
    values, percent = np.empty((len(names), len(dates))), set()
    cells = dict(table.rows.items())
    for row, (column, series) in zip(values, shape.series.items(), strict=True):
        numbers = read_numbers(cells[column], table.decimal, table.name, table.labels[column])
        row[:] = numbers.values
        percent |= {series} if numbers.percent else set()
    frame = pd.DataFrame(values.T, dates, names, copy=False)
    _note_order(table, dates.to_numpy(), np.zeros(len(dates)))
    return _without_repeats(frame, source, table.name, table.findings).sort_index(), percent


def _long(
    table: Table, shape: Shape, dates: pd.DatetimeIndex, source: Source
) -> tuple[pd.DataFrame, set[str]]:
    assert shape.asset_column is not None
    assets = table.texts(shape.asset_column)
    numbers = table.numbers(next(iter(shape.series)))
    if len(nameless := assets.index[(assets == "") & ~np.isnan(numbers.values)]):
        raise InputError(f"{table.name}, line {nameless[0]}: the asset is not named. Name it.")
    columns, names = pd.factorize(assets)
    folded = names.str.casefold()
    if folded.has_duplicates:
        spellings = listed(names[folded.duplicated(keep=False)])
        message = f"{table.name}: {spellings} differ only in letter case, and were read as one."
        table.findings.append(Finding("read", "letter-case", "warning", message))
        columns, names = pd.factorize(folded)[0][columns], names[~folded.duplicated()]
    if (alike := names.str.replace(r"\W", "", regex=True).duplicated(keep=False)).any():
        message = f"{table.name}: {listed(names[alike])} are spelled alike, and were kept apart."
        table.findings.append(Finding("read", "alike-names", "warning", message))
    rows, days = pd.factorize(dates, sort=True)
    limits.refuse_past(limits.SERIES, len(names), "series", table.name)
    limits.refuse_past(limits.DATES, len(days), "dates", table.name)
    limits.refuse_past(limits.CELLS, len(days) * len(names), "cells", table.name)
    _note_order(table, dates.to_numpy(), columns)

    cells = pd.Series(numbers.values, rows * len(names) + columns).dropna()
    if cells.index.has_duplicates:
        repeated = cells[cells.index.duplicated(keep=False)]
        at = np.divmod(repeated.index.to_numpy(), len(names))
        pairs = pd.MultiIndex.from_arrays([days[at[0]], names[at[1]]])
        _without_repeats(repeated.set_axis(pairs).to_frame(), source, table.name, table.findings)
        cells = cells[
            ~cells.index.duplicated(keep="last" if source.duplicates == "last" else "first")
        ]
    values = np.full(len(days) * len(names), np.nan)
    values[cells.index] = cells
    frame = pd.DataFrame(values.reshape(len(days), -1), days.rename("date"), names)
    return frame.drop(columns="", errors="ignore"), set(names) if numbers.percent else set()


def _note_order(table: Table, dates: np.ndarray, series: np.ndarray) -> None:
    """Oldest first and newest first are both usual. Any other order may be a mistyped date."""
    order = np.argsort(series, kind="stable")
    steps = np.sign(np.diff(dates[order]).astype(np.int64)) * (np.diff(series[order]) == 0)
    if len(against := np.flatnonzero(steps == (-1 if steps.sum() >= 0 else 1))):
        line = table.rows.index[order[against[0] + 1]]
        message = (
            f"{table.name}: dates are out of order in {counted(len(against), 'place')}, first at "
            f"line {line}. The rows were sorted; check that no date is mistyped."
        )
        table.findings.append(Finding("read", "date-order", "warning", message, len(against)))


def _without_repeats(
    frame: pd.DataFrame, source: Source | Data, name: str, findings: list[Finding]
) -> pd.DataFrame:
    """One row for each date, or for each date and series if those are the index."""
    if not frame.index.has_duplicates:
        return frame
    repeated = frame.index.duplicated(keep=False)
    groups = frame[repeated].groupby(level=list(range(frame.index.nlevels)))
    differ = (groups.max() > groups.min()).stack()
    differ = differ[differ]
    count = int(frame.index.duplicated().sum())
    if len(differ):
        day, series, *_ = differ.index[0]
        clash = f"{name}: '{series}' has two different values for {day:%Y-%m-%d}"
        if source.duplicates in (None, "error"):
            raise InputError(
                f"{clash}, a duplicate date. Remove one, or set data.duplicates to "
                "'first' or 'last'."
            )
        message = f"{clash}. Kept the {source.duplicates} of {counted(len(differ), 'such pair')}."
        findings.append(Finding("read", "duplicate-dates", "warning", message, len(differ)))
    else:
        message = f"{name}: dropped {counted(count, 'duplicate row')} with the same values."
        findings.append(Finding("read", "duplicate-dates", "warning", message, count))
    kept = groups.last() if source.duplicates == "last" else groups.first()
    return pd.concat([frame[~repeated], kept])


def _merge(parts: list[Quotes], data: Data) -> Quotes:
    """Join files side by side. A series that several hold is joined end to end."""
    findings = [finding for part in parts for finding in part.findings]
    pieces: dict[str, list[tuple[Quotes, pd.Series]]] = {}
    for part in parts:
        for series, values in part.values.items():
            pieces.setdefault(series, []).append((part, values))
    limits.refuse_past(limits.SERIES, len(pieces), "series", "the sources")
    dates = pd.DatetimeIndex(
        np.unique(np.concatenate([p.values.index for p in parts])), name="date"
    )
    limits.refuse_past(limits.CELLS, len(dates) * len(pieces), "cells", "the sources")
    columns = {}
    for series, found in pieces.items():
        columns[series] = found[0][1]
        if len(found) > 1:
            name = listed(public_name(part.origins[series]) for part, _ in found)
            if len({part.kinds[series] for part, _ in found}) > 1:
                raise InputError(f"{name}: '{series}' is of a different kind in each. Set kind.")
            joined = pd.concat([values.dropna() for _, values in found]).to_frame(series)
            columns[series] = _without_repeats(joined, data, name, findings)[series]
    values = np.array([column.reindex(dates) for column in columns.values()])
    return Quotes(
        pd.DataFrame(values.T, dates, pd.Index(list(columns), dtype=object)),
        {series: found[0][0].kinds[series] for series, found in pieces.items()},
        {series: found[0][0].origins[series] for series, found in pieces.items()},
        {name: digest for part in parts for name, digest in part.hashes.items()},
        findings,
    )
