"""The rows of a holdings file that are instruments, with their terms in columns or in a symbol."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from romflow.config.instruments import (
    Bond,
    Forward,
    Future,
    Option,
    Sensitivity,
    Swap,
    Terms,
    occ_terms,
)
from romflow.config.portfolio import Portfolio
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import read_dates
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.numbers import Style, decide_decimal, is_blank, is_number, read_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

_TYPES: dict[str, tuple[type[Terms], dict[str, Any]]] = {
    "call": (Option, {"type": "call"}),
    "put": (Option, {"type": "put"}),
    "option": (Option, {}),
    "bond": (Bond, {}),
    "frn": (Bond, {"floating": True}),
    "future": (Future, {}),
    "forward": (Forward, {}),
    "swap": (Swap, {}),
    "sensitivity": (Sensitivity, {}),
}
_KEYS = {fold(key): key for kind, _ in _TYPES.values() for key in kind.model_fields}
_DATES = ("expiry", "maturity", "issue", "effective")
# A file that has none of these gives no terms, whatever its rows are called.
_DEFINING = ("underlying", "strike", "curve", "series", "buy")


@dataclass(frozen=True)
class Lifted:
    rest: Sheet | None
    """The file without them, unless nothing else is in it."""
    rows: list[tuple[pd.Timestamp, Terms]]
    """Each with the date of its holdings, or NaT."""


def is_option_symbol(name: str, reference: ReferenceData) -> bool:
    """An option with a price series of its own is held like any other asset."""
    return bool(occ_terms(name)) and not reference.find(name)


def may_hold_instruments(sheet: Sheet) -> bool:
    """A quick look, which spares a long file of shares the slow one."""
    headers = ({fold(cell) for cell in row} for row in sheet.head)
    if any("type" in labels and not labels.isdisjoint(_DEFINING) for labels in headers):
        return True
    cells = pd.unique(sheet.cells().to_numpy(dtype=object).ravel())
    return any(isinstance(cell, str) and occ_terms(tidy(cell)) for cell in cells)


def lift_instruments(
    sheet: Sheet, portfolio: Portfolio, reference: ReferenceData, log: ReadLog
) -> Lifted:
    if not may_hold_instruments(sheet):
        return Lifted(sheet, [])
    written = sheet.cells().astype(object)
    cells, roles = written.map(tidy), dict[int, str]()
    found: dict[int, tuple[type[Terms], dict[str, Any], dict[str, str]]] = {}
    header = None
    for line, row in zip(cells.index, cells.to_numpy().tolist(), strict=True):
        if not any(map(is_number, row)) and {"quantity", "type"} & set(map(_role, row)):
            roles, header = {c: _role(label) for c, label in enumerate(row) if label}, line
            continue
        own = {role: row[c] for c, role in reversed(roles.items()) if not is_blank(row[c])}
        if kind := _kind(own, row, set(roles.values()), reference):
            found[line] = (*kind, own)
    if not found:
        return Lifted(sheet, [])
    log.lines(found, "instrument", "its type or its symbol says so")
    table = _typed(
        pd.DataFrame([own for *_, own in found.values()], found), cells, sheet, portfolio
    )
    rows = [
        (
            table[line].pop("date", pd.NaT),
            _terms(kind, said, table[line], f"{sheet.name}, line {line}"),
        )
        for line, (kind, said, _) in found.items()
    ]
    return Lifted(_without(sheet, written, cells, list(found), header), rows)


def _role(label: str) -> str:
    """The term that a header names, or the label of a group."""
    if key := _KEYS.get(fold(label)):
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
    own: dict[str, str], row: list[str], roles: set[str], reference: ReferenceData
) -> tuple[type[Terms], dict[str, Any]] | None:
    """What has a price series of its own, and no terms, is held like any other asset."""
    symbol = next((cell for cell in row if is_option_symbol(cell, reference)), None)
    if symbol and roles:
        return Option, {"symbol": symbol, "name": None}
    kind = _TYPES.get(fold(own.get("type", "")))
    if not kind or roles.isdisjoint(_DEFINING):
        return None
    if name := reference.find(own.get("name", "")):
        if kind[0] is Option and "underlying" not in own:
            return Option, kind[1] | {"underlying": name, "name": None}
        if own.keys().isdisjoint(_DEFINING):
            return None
    return kind


def _typed(
    table: pd.DataFrame, cells: pd.DataFrame, sheet: Sheet, form: Portfolio
) -> dict[int, dict[str, Any]]:
    """By line, with dates and numbers in the file's own formats. 4% is 0.04."""
    every = pd.DataFrame(
        [cell for cell in cells.to_numpy().ravel() if is_number(cell)], dtype=object
    )
    style = Style(form.decimal or decide_decimal(every, sheet.delimiter, sheet.name), ())
    rows: dict[int, dict[str, Any]] = {line: {} for line in table.index}
    for role, column in table.items():
        column = column.dropna()
        values = dict(column.items())
        if role == "date" or role in _DATES:
            days = read_dates(column, form, sheet.name)
            values = dict(zip(column.index, days if role == "date" else days.date, strict=True))
        elif role not in ("name", "underlying", "series"):
            for line, cell in column[column.map(is_number).astype(bool)].items():
                number = read_numbers(column[[line]], style, sheet.name, role).values[0]
                values[line] = number / (100 if "%" in cell and role != "price" else 1)
        for line, value in values.items():
            rows[line][role] = value
    return rows


def _terms(kind: type[Terms], said: dict[str, Any], row: dict[str, Any], place: str) -> Terms:
    called = {"type": row.pop("type")} if "type" in row else {}
    if "symbol" in said:
        row = {
            key: value
            for key, value in row.items()
            if key not in (occ_terms(said["symbol"]) or {}) or key == "multiplier"
        }
    if kind.size_key not in row and "quantity" in row:
        row[kind.size_key] = row.pop("quantity")
    if str(row.get("side")).casefold() in ("long", "short") and kind.size_key in row:
        short, size = row.pop("side").casefold() == "short", row[kind.size_key]
        row[kind.size_key] = -abs(size) if short and isinstance(size, float) else size
    if kind is Future and "series" not in row and "underlying" in row:
        row["series"] = row.pop("underlying")
    terms = {key: value for key, value in row.items() if key in kind.model_fields}
    for key in ("side", "exercise"):
        if key in terms:
            terms[key] = str(terms[key]).casefold()
    groups = called | {
        key: value
        for key, value in row.items()
        if key not in _KEYS.values() and isinstance(value, str)
    }
    name = row.get("name") or said.get("symbol")
    return kind.parse(terms | said | {"groups": groups}, f"{place}: '{name}'" if name else place)


def _without(
    sheet: Sheet, written: pd.DataFrame, cells: pd.DataFrame, lines: list[int], header: int | None
) -> Sheet | None:
    """Rows with a symbol stay beside a total, which they are part of. They are dropped later."""
    others = cells.drop(lines)
    if not others.map(is_number).any(axis=None):
        return None
    if others.map(lambda cell: means(cell, "common.total")).any(axis=None):
        lines = [line for line in lines if not any(map(occ_terms, cells.loc[line]))]
    rest = written.drop(lines)
    empty = (cells.drop([*lines, header]) == "").all()
    rest.loc[:, empty] = None
    return sheet.part(rest)


def over_time(rows: list[tuple[pd.Timestamp, Terms]], dates: list[pd.Timestamp]) -> list[Terms]:
    """Each date lists the whole portfolio. A row that stands unchanged on the next runs on."""
    following = dict(zip(dates, [*(day.date() for day in dates[1:]), None], strict=False))
    held: list[Terms] = []
    running: dict[tuple[str, object], list[int]] = {}
    for day, terms in sorted(rows, key=lambda row: row[0]):
        same = terms.model_dump_json()
        if "dated" in type(terms).model_fields and pd.notna(day):
            terms = terms.model_copy(update={"dated": day.date()})
        if len(dates) < 2:
            held.append(terms)
            continue
        if pd.isna(day):
            raise InputError(
                f"'{terms.label}' has no date, and the other holdings have. Fill it in."
            )
        earlier = running.get((same, day.date()))
        if not earlier:
            held.append(terms.model_copy(update={"start": day.date()}))
        place = earlier.pop() if earlier else len(held) - 1
        held[place] = held[place].model_copy(update={"end": following[day]})
        running.setdefault((same, following[day]), []).append(place)
    return held
