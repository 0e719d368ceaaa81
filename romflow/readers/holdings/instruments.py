"""The rows of a holdings file that are instruments, with their terms in columns or in a symbol."""

from collections.abc import Collection
from dataclasses import dataclass
from datetime import date
from functools import cache
from typing import Any, Literal, get_args, get_origin

import pandas as pd

from romflow.config.instruments import Terms, instrument_types, symbol_type
from romflow.config.portfolio import Portfolio
from romflow.findings import listed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import read_dates
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.numbers import Style, decide_decimal, is_blank, is_number, read_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

_RowType = tuple[type[Terms], dict[str, Any]]
"""A row's instrument type, and the terms that its type's word or its symbol implies."""


@dataclass(frozen=True)
class _Vocabulary:
    """What the registered instrument types call their rows and their columns."""

    row_types: dict[str, _RowType]
    terms: dict[str, str]
    """Each term by its name without case or punctuation."""
    defining: set[str]
    """A file that has none of these columns gives no terms, whatever its rows are called."""
    dates: set[str]
    texts: set[str]
    """The terms that stay text even if they look like a number, as a ticker may."""


@cache
def _vocabulary_of(kinds: tuple[type[Terms], ...]) -> _Vocabulary:
    fields = [(key, field.annotation) for kind in kinds for key, field in kind.model_fields.items()]
    return _Vocabulary(
        {
            fold(word): (kind, dict(implied))
            for kind in kinds
            for word, implied in {kind.type_name: {}, **kind.row_types}.items()
        },
        {fold(key): key for kind in kinds for key in (*kind.model_fields, *kind.column_aliases)},
        {column for kind in kinds for column in kind.defining_columns},
        {key for key, kind in fields if date in (kind, *get_args(kind))},
        {key for key, _ in fields} - {key for key, kind in fields if kind not in (str, str | None)},
    )


def _vocabulary() -> _Vocabulary:
    return _vocabulary_of(tuple(instrument_types()))


@dataclass(frozen=True)
class Lifted:
    rest: Sheet | None
    """The file without its instruments, or None if nothing else is in it."""
    rows: list[tuple[pd.Timestamp, Terms]]
    """Each instrument with the date of its holdings, or NaT."""


def is_instrument_symbol(name: str, reference: ReferenceData) -> bool:
    """Whether a name spells out an instrument. One with a price series is held like any asset."""
    return bool(symbol_type(name)) and not reference.find(name)


def may_hold_instruments(sheet: Sheet) -> bool:
    """A quick look, which spares a long file of shares the slow one."""
    headers = ({fold(cell) for cell in row} for row in sheet.head)
    defining = set(map(fold, _vocabulary().defining))
    if any("type" in labels and not labels.isdisjoint(defining) for labels in headers):
        return True
    cells = pd.unique(sheet.cells().to_numpy(dtype=object).ravel())
    texts = [tidy(cell) for cell in cells if isinstance(cell, str)]
    readers = [kind.symbol_terms for kind in instrument_types() if "symbol" in kind.model_fields]
    return any(any(map(read, texts)) for read in readers)


def lift_instruments(
    sheet: Sheet, portfolio: Portfolio, reference: ReferenceData, log: ReadLog
) -> Lifted:
    if not may_hold_instruments(sheet):
        return Lifted(sheet, [])
    written = sheet.cells().astype(object)
    cells, roles = written.map(tidy), dict[int, str]()
    found: dict[int, tuple[type[Terms], dict[str, Any], dict[str, str]]] = {}
    header, texts = None, _distinct(cells)
    numbers = set(filter(is_number, texts))
    symbols = {text for text in texts if is_instrument_symbol(text, reference)}
    for line, row in zip(cells.index, cells.to_numpy().tolist(), strict=True):
        if numbers.isdisjoint(row) and {"quantity", "type"} & set(map(_role, row)):
            roles, header = {c: _role(label) for c, label in enumerate(row) if label}, line
            continue
        own = {role: row[c] for c, role in reversed(roles.items()) if not is_blank(row[c])}
        symbol = next((cell for cell in row if cell in symbols), "")
        if kind := _kind(own, symbol, set(roles.values()), reference):
            found[line] = (*kind, own)
    if not found:
        return Lifted(sheet, [])
    log.lines(found, "instrument", "its type or its symbol says so")
    table = _typed(
        pd.DataFrame([own for *_, own in found.values()], found), cells, sheet, portfolio
    )
    described = [table[line] for line, (_, implied, _) in found.items() if "symbol" not in implied]
    _warn_of_unused_numbers(described, log)
    priced = [kind for line, (kind, *_) in found.items() if "price" in table[line]]
    if unmarked := {kind.type_name for kind in priced if "price" not in kind.model_fields}:
        message = f"a {listed(sorted(unmarked))} is valued from the market data, not at its price."
        log.note("unused-price", message)
    rows = [
        (
            table[line].pop("date", pd.NaT),
            _terms(kind, implied, table[line], f"{sheet.name}, line {line}"),
        )
        for line, (kind, implied, _) in found.items()
    ]
    return Lifted(_without(sheet, written, cells, list(found), header), rows)


def _distinct(cells: pd.DataFrame) -> set[str]:
    """Dated holdings repeat most of their cells, and each text need be judged only once."""
    return set(cells.to_numpy().ravel())


def _warn_of_unused_numbers(rows: list[dict[str, Any]], log: ReadLog) -> None:
    """A term under a header that no type knows would silently take its default."""
    numbers = (role for row in rows for role, cell in row.items() if isinstance(cell, float))
    known = {*_vocabulary().terms.values(), "quantity"}
    if unused := [repr(role) for role in dict.fromkeys(numbers) if role not in known]:
        message = (
            f"the instruments' numbers under {listed(unused)} are not used. If one is a term or a "
            "price, give its column that name."
        )
        log.warn("unused-terms", message, len(unused))


def _role(label: str) -> str:
    """The term that a header names, or the label of a group."""
    if key := _vocabulary().terms.get(fold(label)):
        return "name" if key == "symbol" else key
    for role, key in (
        ("date", "common.date"),
        ("name", "common.asset"),
        ("quantity", "holdings.quantity"),
        ("price", "holdings.price"),
    ):
        if means(label, key):
            return role
    return label.casefold()


def _kind(
    own: dict[str, str], symbol: str, roles: set[str], reference: ReferenceData
) -> _RowType | None:
    """A row's type. What has a price series of its own, and no terms, is held like any asset."""
    vocabulary = _vocabulary()
    if roles and symbol and (spelt_out := symbol_type(symbol)):
        return spelt_out, {"symbol": symbol, "name": None}
    found = vocabulary.row_types.get(fold(own.get("type", "")))
    if not found or roles.isdisjoint(vocabulary.defining):
        return None
    if series := reference.find(own.get("name", "")):
        kind, implied = found
        if (on_series := kind.terms_on_series(series)) and own.keys().isdisjoint(on_series):
            return kind, implied | on_series | {"name": None}
        if own.keys().isdisjoint(vocabulary.defining):
            return None
    return found


def _typed(
    table: pd.DataFrame, cells: pd.DataFrame, sheet: Sheet, form: Portfolio
) -> dict[int, dict[str, Any]]:
    """By line, with dates and numbers in the file's own formats. 4% is 0.04."""
    numbers = set(filter(is_number, _distinct(cells)))
    every = pd.DataFrame(
        [cell for cell in cells.to_numpy().ravel() if cell in numbers], dtype=object
    )
    style = Style(form.decimal or decide_decimal(every, sheet.delimiter, sheet.name), ())
    rows: dict[int, dict[str, Any]] = {line: {} for line in table.index}
    for role, column in table.items():
        column = column.dropna()
        values = dict(column.items())
        if role == "date" or role in _vocabulary().dates:
            days = read_dates(column, form, sheet.name)
            values = dict(zip(column.index, days if role == "date" else days.date, strict=True))
        elif role not in _vocabulary().texts:
            read = {}
            for line, cell in column[column.isin(numbers)].drop_duplicates().items():
                number = float(read_numbers(column[[line]], style, sheet.name, role).values[0])
                read[cell] = number / (100 if "%" in cell and role != "price" else 1)
            values = {line: read.get(cell, cell) for line, cell in values.items()}
        for line, value in values.items():
            rows[line][role] = value
    return rows


def _terms(kind: type[Terms], implied: dict[str, Any], row: dict[str, Any], place: str) -> Terms:
    """A row's cells as terms. Text in a column that is no term of any type is a label."""
    called = {"type": row.pop("type")} if "type" in row else {}
    # An adjusted contract's multiplier differs from the usual one, which its symbol implies.
    spelt_out = (kind.symbol_terms(implied.get("symbol", "")) or {}).keys() - {"multiplier"}
    row = {key: value for key, value in row.items() if key not in spelt_out}
    for column, term in {"quantity": kind.size_key, **kind.column_aliases}.items():
        if term not in row and column in row:
            row[term] = row.pop(column)
    if str(row.get("side")).casefold() in ("long", "short") and kind.size_key in row:
        short, size = row.pop("side").casefold() == "short", row[kind.size_key]
        row[kind.size_key] = -abs(size) if short and isinstance(size, float) else size
    terms = {key: value for key, value in row.items() if key in kind.model_fields}
    for key, value in terms.items():
        if isinstance(value, str) and get_origin(kind.model_fields[key].annotation) is Literal:
            terms[key] = value.casefold()
    known = _vocabulary().terms.values()
    labels = {k: value for k, value in row.items() if k not in known and isinstance(value, str)}
    name = row.get("name") or implied.get("symbol")
    place = f"{place}: '{name}'" if name else place
    return kind.parse(terms | implied | {"groups": called | labels}, place)


def _without(
    sheet: Sheet, written: pd.DataFrame, cells: pd.DataFrame, lines: list[int], header: int | None
) -> Sheet | None:
    """Rows with a symbol stay beside a total, which they are part of. They are dropped later."""
    others = _distinct(cells.drop(lines))
    if not any(map(is_number, others)):
        return None
    if any(means(cell, "common.total") for cell in others):
        lines = [line for line in lines if not any(map(symbol_type, cells.loc[line]))]
    rest = written.drop(lines)
    empty = (cells.drop([*lines, header]) == "").all()
    rest.loc[:, empty] = None
    return sheet.part(rest)


def over_time(
    rows: list[tuple[pd.Timestamp, Terms]], dates: list[pd.Timestamp], splits: Collection[date]
) -> list[Terms]:
    """Give each row the period up to the file's next date, as each date lists the whole portfolio.

    A row that stands unchanged on the next date runs on, which keeps a long file short. It does not
    if it has a price, which is a new mark, or if one of the market's `splits` lies between.
    """
    following = dict(zip(dates, [*(day.date() for day in dates[1:]), None], strict=False))
    held: list[Terms] = []
    running: dict[tuple[str, object], list[int]] = {}
    for day, terms in sorted(rows, key=lambda row: row[0]):
        if pd.notna(day):
            terms = terms.listed_on(day.date())
        same = terms.model_dump_json(exclude={"dated"})
        if len(dates) < 2:
            held.append(terms)
            continue
        if pd.isna(day):
            raise InputError(
                f"'{terms.label}' has no date, and the other holdings have. Fill it in."
            )
        if terms.price_date and terms.price_date > day.date():
            raise InputError(
                f"'{terms.label}' is listed on {day:%Y-%m-%d} with a price of {terms.price_date}, "
                "which was not known then. Give each row the price of its own date."
            )
        earlier, end = running.get((same, day.date())), following[day]
        if not earlier:
            held.append(terms.model_copy(update={"start": day.date()}))
        place = earlier.pop() if earlier else len(held) - 1
        held[place] = held[place].model_copy(update={"end": end})
        if end and not terms.market_price and not any(day.date() < s <= end for s in splits):
            running.setdefault((same, end), []).append(place)
    return held
