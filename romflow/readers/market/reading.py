"""Read market data sources into one panel of dates by series."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from hashlib import sha256
from itertools import chain, islice

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.data import Data, Source
from romflow.config.formats import Kind
from romflow.config.locations.places import public_name
from romflow.findings import counted, listed
from romflow.readers.containers.documents import Document, find_documents
from romflow.readers.containers.feeds import Frames, feeds
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import read_dates
from romflow.readers.headers import (
    DatedLayout,
    descriptions,
    locate_dated,
    stated_currency,
    text_columns,
)
from romflow.readers.market.arranging import arrange
from romflow.readers.market.codes import without_codes
from romflow.readers.market.datasets import DATASETS
from romflow.readers.market.kinds import detect_kinds, spreads_in_percent
from romflow.readers.market.quotes import Quotes, clashes, merge, set_apart
from romflow.readers.market.shapes import Shape, find_shape
from romflow.readers.market.stacks import side_by_side, stacked
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import Table, choose_sheet, choose_table, numbered, read_table
from romflow.readers.text import tidy
from romflow.readers.vocabulary import currency_code, means
from romkernels.errors import InputError

__all__ = ["Quotes", "read_quotes"]

_WANTED = "a column of dates running down, and a column of prices"


@dataclass(frozen=True)
class _Reading:
    """What every table of one file is read with."""

    source: Source
    own_name: str
    among_many: bool
    declared: Collection[str]


def read_quotes(
    sources: list[Source], data: Data, declared: Collection[str] = (), frames: Frames | None = None
) -> Quotes:
    """`declared` are the series whose kind the config gives, so that it needs no warning."""
    parts, names = [], []
    for source, feed in zip(sources, feeds(sources, data, frames), strict=True):
        if source.path.startswith("dataset:"):
            parts.append(_dataset(source.path))
            names.append("")
            continue
        with limits.within_memory(public_name(source.path)):
            documents = find_documents(source.path, feed)
            first = list(islice(documents, 2))
            among_many = len(sources) > 1 or len(first) > 1 or bool(source.name)
            for document in chain(first, documents):
                parts.append(_read(document, _Reading(source, document.stem, among_many, declared)))
                names.append(document.stem)
    return merge(set_apart(parts, names), data)


def _dataset(name: str) -> Quotes:
    frame = (dataset := DATASETS[name]).load().rename_axis("date")
    hashes = {name: sha256(frame.to_numpy().tobytes()).hexdigest()}
    frame = frame.set_axis(frame.index.as_unit("us"))
    return Quotes(frame, dict.fromkeys(frame, dataset.kind), dict.fromkeys(frame, name), hashes)


def _read(document: Document, reading: _Reading) -> Quotes:
    sheet, layout = choose_sheet(document, reading.source, locate_dated, _WANTED)
    quotes = _read_sheet(sheet, layout, reading)
    digest = sha256(document.content or quotes.values.to_numpy().tobytes()).hexdigest()
    return replace(quotes, hashes={sheet.name: digest})


def _read_sheet(sheet: Sheet, layout: DatedLayout, reading: _Reading) -> Quotes:
    if pieces := side_by_side(sheet, layout):
        return _read_pieces(sheet.name, pieces, reading)
    table = read_table(sheet, layout, text_columns(sheet, layout), reading.source)
    if pieces := stacked(sheet, layout, table):
        return _read_pieces(sheet.name, pieces, reading)
    return _read_table(table, layout, reading)


def _read_pieces(name: str, pieces: list[Sheet], reading: _Reading) -> Quotes:
    """Several tables of one sheet are read together, unless they give one series two histories."""
    located = [(piece, locate_dated(piece)) for piece in pieces]
    tables = [(piece, layout) for piece, layout in located if layout]
    titles = [layout.title for _, layout in tables]
    passed = ReadLog(name)
    for piece in (piece for piece, layout in located if not layout):
        passed.lines(piece.cells().index.to_numpy(), "none", "a table without dates")
        message = f"passed over the table from line {piece.first_line}, which has no dates."
        passed.warn("undated-table", message)
    chosen = range(len(tables))
    if reading.source.table:
        place = choose_table(titles, reading.source.table, name, "data.table")
        chosen = range(place, place + 1)
        for piece, _ in (each for i, each in enumerate(tables) if i != place):
            passed.lines(piece.cells().index.to_numpy(), "note", "the setting table picks another")
    named = len(set(titles) - {""}) == len(titles) > 1
    parts = []
    for place in chosen:
        piece, layout = tables[place]
        own = replace(reading, own_name=titles[place], among_many=True) if named else reading
        table = read_table(piece, layout, text_columns(piece, layout), reading.source)
        parts.append(_read_table(table, layout, own))
    if clash := clashes(parts) or _restated(parts, named):
        raise InputError(
            f"{name}: the tables {numbered(titles)} give different values for "
            f"'{next(iter(clash))}'. Set data.table to the title or number of one."
        )
    quotes = merge(parts, reading.source)
    findings, entries = [*quotes.findings, *passed.findings], [*quotes.log, *passed.entries]
    return replace(quotes, findings=findings, log=entries)


def _restated(parts: list[Quotes], titled: bool) -> list[str]:
    """Series that tables of different titles both hold. No choice of duplicates can join those."""
    names = pd.Index([series for part in parts for series in part.kinds])
    return list(names[names.duplicated()]) if titled else []


def _read_table(table: Table, layout: DatedLayout, reading: _Reading) -> Quotes:
    source, log = reading.source, table.log
    dates = read_dates(table.rows[layout.date_column], source, table.name)
    if any(table.labels):
        table.refuse_unnamed(layout.date_column)
    shape = find_shape(table, layout, dates, source.column, reading.own_name, reading.among_many)
    limits.refuse_past(limits.SERIES, len(shape.series), "series", table.name)
    log.columns(table.labels, shape.roles)
    arranged = arrange(table, shape, layout.date_column, dates, source)
    others = [table.labels[c] for c, (role, _) in shape.roles.items() if role == "other field"]
    if shape.field_label and not reading.among_many:
        log.note("field", f"took '{shape.field_label}' and passed over the other fields.")
    elif any(others) and not shape.field_label:
        log.note("ignored-columns", f"passed over {listed(others)}, which hold no prices.")
    frame = _without_blanks(without_codes(arranged.frame, source, log), log)

    said = _said(table, layout, shape, frame.columns)
    if len(frame.columns) == 1:
        said[frame.columns[0]].append(reading.own_name)
    if source.kind is None:
        notes = [cell for row in layout.preamble.values() for cell in row if cell]
        kinds = detect_kinds(frame, arranged.percent, said, notes, reading.declared, log)
    elif arranged.percent and source.kind == "prices":
        raise InputError(
            f"{table.name}: {listed(arranged.percent)} are percentages. Correct data.kind."
        )
    else:
        in_percent: Kind = "yields" if "yields" in source.kind else "percent-returns"
        kinds = {s: in_percent if s in arranged.percent else source.kind for s in frame}
    frame = spreads_in_percent(frame, kinds, said, log)
    origins, currencies = dict.fromkeys(frame, table.name), _currencies(table, layout, shape)
    currencies = {series: code for series, code in currencies.items() if code and series in kinds}
    return Quotes(frame, kinds, origins, {}, log.findings, log.entries, currencies)


def _without_blanks(frame: pd.DataFrame, log: ReadLog) -> pd.DataFrame:
    blank = np.isnan(frame.to_numpy())
    if blank.all():
        raise InputError(f"{log.name}: the table holds no numbers. Check that it is complete.")
    if len(empty := frame.columns[blank.all(axis=0)]):
        message = f"passed over {listed(empty)}, which have no values."
        log.note("empty-series", message, len(empty))
    if count := int(blank.all(axis=1).sum()):
        log.note("empty-dates", f"dropped {counted(count, 'date')} without any value.", count)
    return frame.loc[~blank.all(axis=1), ~blank.all(axis=0)] if count or len(empty) else frame


def _said(table: Table, layout: DatedLayout, shape: Shape, names: pd.Index) -> dict[str, list[str]]:
    """What the header rows, and in a long table the cells beside it, say about each series."""
    if not shape.keys:
        return {series: descriptions(layout, column) for column, series in shape.series.items()}
    header = descriptions(layout, next(iter(shape.series)))
    labels = [column for column, (role, _) in shape.roles.items() if role == "label"]
    first = _first_rows(table, shape, labels)
    return {series: [*header, *filter(None, first.get(series, ()))] for series in names}


def _first_rows(table: Table, shape: Shape, columns: list[int]) -> dict[str, list[str]]:
    if not columns:
        return {}
    rows = table.rows[[shape.keys[0], *columns]].drop_duplicates(shape.keys[0])
    return {tidy(name): list(map(tidy, cells)) for name, *cells in rows.to_numpy(dtype=object)}


def _currencies(table: Table, layout: DatedLayout, shape: Shape) -> dict[str, str]:
    stated = [
        column
        for column, (role, _) in shape.roles.items()
        if role == "label" and means(table.labels[column], "common.currency")
    ][:1]
    if shape.keys:
        return {
            name: currency_code(cell) for name, (cell,) in _first_rows(table, shape, stated).items()
        }
    if stated and len(shape.series) == 1:
        return dict.fromkeys(shape.series.values(), currency_code(table.texts(stated[0]).iloc[0]))
    return {series: stated_currency(layout, column) for column, series in shape.series.items()}
