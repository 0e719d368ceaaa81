"""Give each column of a holdings section its role: by the setting, the numbers and the header."""

import re

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.dates import is_date
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import is_term
from romflow.readers.holdings.statements.layout.products import assign_by_products
from romflow.readers.holdings.statements.layout.roles import MONEY, Columns
from romflow.readers.holdings.statements.layout.sections import Grid, Section
from romflow.readers.holdings.statements.layout.term_columns import (
    BY_SETTING,
    assign_types_and_terms,
)
from romflow.readers.numbers import Style, scan_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import fold, tokens
from romflow.readers.vocabulary import (
    currency_code,
    currency_in,
    meaning,
    means,
    mentions,
    rank,
    scale_of,
    words,
)

_NUMBERS = ("amount", "value", "notional", "quantity", "weight", "price", "multiplier", "rate")
_KEYS = tuple(f"holdings.{role}" for role in _NUMBERS)
_NEVER_SCALED = ("price", "weight", "multiplier", "rate", "duration")
_THIRTY_SECONDS = re.compile(r"(\d{2,3})[-']([0-2]\d|3[01])([+0-7]?)")
_SAMPLE = 2000
_BY_HEADER = "its header says so"


def assign_columns(
    section: Section, style: Style, portfolio: Portfolio, reference: ReferenceData, log: ReadLog
) -> Columns:
    grid, labels = section.grid, _aligned_labels(section)
    body = grid.holds if grid.holds.any() else grid.numbered
    used = [c for c in range(len(labels)) if grid.filled[body, c].any() or labels[c]]
    columns = Columns(labels, {})
    given = {fold(header): role for header, role in portfolio.columns.items()}
    for column in used:
        if role := given.get(fold(labels[column]) or str(column + 1)):
            columns.assign(column, role, BY_SETTING)
    _find_asset(section, columns, used)
    for column in used:
        rows = _telling_rows(grid, body, column)
        cells = grid.text[rows[:_SAMPLE], column]
        numeric = bool(2 * grid.number[rows, column].sum() >= len(rows) > 0)
        sized = meaning(labels[column], *_KEYS) and not means(labels[column], "common.name")
        if column not in columns.roles and (found := _text_role(labels[column], cells, numeric)):
            columns.assign(column, *found)
        elif numeric or sized or columns.roles.get(column, ("",))[0] in _NUMBERS:
            scanned = scan_numbers(grid.written[column], style, grid.plain[:, column])
            columns.numbers[column] = _in_units(
                scanned.values, grid.text[:, column], labels[column]
            )
            if not (scanned.fault or scanned.percent or scanned.signs):
                columns.bare.add(column)
        elif column not in columns.roles:
            columns.assign(column, "label", "it holds text" if len(cells) else "it is empty")
    assign_types_and_terms(section, columns, log)
    body = body & pd.isna(columns.evidence) if (body & pd.isna(columns.evidence)).any() else body
    _by_headers(columns)
    if (asset := columns.one("asset")) is not None and len(columns.numbers) > 1:
        names = pd.Series(grid.text[:, asset])
        names = names.map({name: reference.find(name) or "" for name in names.unique()})
        rates = np.ones(len(names))
        if reference.base and (currency := columns.one("currency")) is not None:
            codes = pd.Series(grid.text[:, currency])
            rates = codes.map(
                {c: reference.rate(c or reference.base, reference.base) for c in set(codes)}
            )
        assign_by_products(columns, reference.levels(names), np.asarray(rates, np.float64), body)
    _keep_one_column_per_role(section, columns, portfolio)
    return columns


def _in_units(numbers: np.ndarray, cells: np.ndarray, label: str) -> np.ndarray:
    """A column's numbers, with the scale in its header applied and prices in 32nds read."""
    role = _number_role(label)
    if role == "price" and (is_unread := np.isnan(numbers)).any():
        numbers = numbers.copy()
        numbers[is_unread] = [_in_thirty_seconds(cell) for cell in cells[is_unread]]
    return numbers if role in _NEVER_SCALED else numbers * scale_of(label)


def _in_thirty_seconds(cell: str) -> float:
    """A Treasury's price such as 102-04 or 102-04+. NaN if the cell is none."""
    if not (found := _THIRTY_SECONDS.fullmatch(cell)):
        return np.nan
    eighths = 4 if found[3] == "+" else int(found[3] or 0)
    return int(found[1]) + (int(found[2]) + eighths / 8) / 32


def _telling_rows(grid: Grid, body: np.ndarray, column: int) -> np.ndarray:
    """The rows of known assets that fill a column, or else all the rows with numbers that do."""
    filled = grid.filled[:, column]
    return np.flatnonzero(filled & (body if (filled & body).any() else grid.numbered))


def _aligned_labels(section: Section) -> list[str]:
    """The headers, with any that is over a currency moved to the unnamed amount beside it."""
    labels, grid = list(section.labels), section.grid
    for column in range(len(labels) - 1):
        if labels[column] and not labels[column + 1] and grid.number[:, column + 1].any():
            cells = set(grid.text[grid.number[:, column + 1], column]) - {""}
            if cells and all(map(currency_code, cells)):
                labels[column], labels[column + 1] = "", labels[column]
    return labels


def _find_asset(section: Section, columns: Columns, used: list[int]) -> None:
    if columns.one("asset") is not None:
        return
    grid, labels = section.grid, columns.labels
    hits = {column: len(set(grid.text[grid.known[:, column], column])) for column in used}

    def merit(column: int) -> tuple[int, ...]:
        ranks = [rank(labels[column], key) for key in ("common.asset", "common.name")]
        order = [-(1000 if each is None else each) for each in ranks]
        named = mentions(labels[column], "common.asset")
        worded = grid.filled[:, column].sum() - grid.number[:, column].sum()
        return (hits[column], order[0], named, order[1], worded)

    currencies = [c for c in used if c not in columns.roles and _is_currency_header(labels[c])]
    if (
        section.is_of_cash
        and currencies
        and not any(means(x, "common.asset", "common.name") for x in labels)
    ):
        columns.assign(currencies[0], "asset", "a table of cash names each balance by its currency")
        return
    # Exchange rates may be called USD and JPY, as the cells of a currency column are.
    free = [c for c in used if c not in columns.roles and not _is_currency_header(labels[c])]
    # A future's series, a bond's curve and a forward's currencies name series too.
    others = [c for c in free if not is_term(labels[c])]
    if any(means(labels[c], "common.asset", "common.name") for c in others):
        # "Asset Class" mentions an asset, and names none.
        free = [c for c in others if hits[c] or not means(labels[c], "holdings.type")] or others
    elif (
        not any(hits[c] or mentions(labels[c], "common.asset") for c in free)
        and len(others) < len(free) - 2
    ):
        return
    # The fund's own ticker, or an option's underlying, may well be a series too.
    own = [c for c in free if not mentions(labels[c], "holdings.related")]
    if any(hits[c] or mentions(labels[c], "common.asset") for c in own):
        free = own
    if (best := max(free or used, key=merit, default=None)) is None:
        return
    if hits[best]:
        columns.assign(best, "asset", "its cells name series of the market data")
    elif mentions(labels[best], "common.asset") or means(labels[best], "common.name"):
        columns.assign(best, "asset", "its header says so")
    elif any(meaning(label, *_KEYS) for label in labels) and merit(best)[-1] > 0:
        columns.assign(best, "asset", "it holds the text beside the sizes")


def _is_currency_header(label: str) -> bool:
    return means(label, "common.currency", "holdings.price_currency", "holdings.value_currency")


def _is_a_name(label: str, numeric: bool) -> bool:
    """Whether a header lists several words for a name, as in Company/Issuer/Instrument Name."""
    parts = label.split("/")
    return (
        len(parts) > 1
        and not numeric
        and all(
            means(part, "common.name", "common.asset") or fold(part).endswith("name")
            for part in parts
        )
    )


def _text_role(label: str, cells: np.ndarray, numeric: bool) -> tuple[str, str] | None:
    sample = list(dict.fromkeys(cells))
    if means(label, "common.asset", "common.name") or _is_a_name(label, numeric):
        return "name", "its header names the asset too"
    if means(label, "holdings.value_currency"):
        return "value currency", "its header says so"
    if _is_currency_header(label) and not numeric:
        return "currency", "its header says so"
    is_of_signs = bool(sample) and set(sample) <= {"1", "+1", "-1"}
    if means(label, "holdings.short_flag") and set(map(fold, sample)) <= {
        *words("cells.yes"),
        *words("cells.no"),
    }:
        return ("side", "its header says so") if sample else None
    if means(label, "holdings.side") and (not numeric or is_of_signs):
        return "side", "its header says so"
    dated = mentions(label, "common.date")
    if means(label, "common.date") or (sample and all(is_date(c, dated) for c in sample[:50])):
        held = means(label, "common.date") and fold(label) != "tradedate"
        timed = sample and not any(map(is_date, sample[:50])) and ":" in sample[0]
        if held and sample and not timed:
            return "date", "its header says so"
        return "note", "a time, or a date that is not that of the holdings"
    if numeric or not sample:
        return None
    if all(cell.isupper() and currency_code(cell) for cell in sample):
        return "currency", "its cells are currencies"
    if all(len(cell) > 1 and means(cell, "cells.long", "cells.short") for cell in sample):
        return "side or label", "its cells are long and short"
    return None


def _number_role(label: str) -> str | None:
    if means(label, "holdings.duration"):
        return "duration"
    if role := meaning(label, *_KEYS):
        # "Value (% of total)" is no money, and "% Price" no price.
        shares = "%" in label and role in MONEY
        return "weight" if shares else role
    if mentions(label, "holdings.weight") and "%" in label and not mentions(label, "holdings.cost"):
        return None if mentions(label, "holdings.other") else "weight"
    if mentions(label, "holdings.cost"):
        return "cost"
    if mentions(label, "holdings.other"):
        return "note"
    if "%" in label:
        return None
    first, last = (tokens(label) or ("",))[0], (tokens(label) or ("",))[-1]
    leading = next((r for r in _NUMBERS if first in words(f"holdings.{r}")), None)
    if leading == "price" and last in words("holdings.amount"):
        return "value"
    order = ("rate", "multiplier", "notional", "price", "quantity", "value", "amount")
    mentioned = next((r for r in order if mentions(label, f"holdings.{r}")), None)
    # Only a leading word makes money the measure: "Amount USD", but not "Pledged amount".
    return leading or ("value" if mentioned == "amount" else mentioned)


def _by_headers(columns: Columns) -> None:
    found = {c: _number_role(columns.labels[c]) for c in columns.numbers if c not in columns.roles}

    def preference(column: int) -> tuple[int, int]:
        role = found[column]
        place = (
            rank(columns.labels[column], f"holdings.{role}")
            if role in (*_NUMBERS, "duration")
            else None
        )
        return not is_plain(columns.labels[column]), 1000 if place is None else place

    given = {role for role, reason in columns.roles.values() if reason == BY_SETTING} - {"note"}
    for column in sorted(found, key=preference):
        if ("value" if found[column] == "amount" else found[column]) in given:
            columns.assign(column, "note", "the setting columns gives its role to another")
        elif role := found[column]:
            about = role in ("cost", "note")
            reason = "its header is about cost, gain or terms" if about else _BY_HEADER
            local = mentions(columns.labels[column], "holdings.local")
            empty = np.isnan(columns.numbers[column]).all() and len(found) > 1 and not local
            columns.assign(column, *(("note", "it is empty") if empty else (role, reason)))


def _keep_one_column_per_role(section: Section, columns: Columns, portfolio: Portfolio) -> None:
    """Leave one column for each role."""
    labels, grid = columns.labels, section.grid
    money = sorted(columns.all(*MONEY), key=lambda c: columns.roles[c][0] != "amount")
    if columns.all("currency"):
        money.sort(key=lambda column: not mentions(labels[column], "holdings.local"))
    money.sort(key=lambda column: bool(np.isnan(columns.numbers[column]).all()))
    exposures = [c for c in money if means(labels[c], "holdings.notional")]
    if len(money) > 1 and exposures:
        money.remove(exposures[0])
        columns.assign(exposures[0], "notional", "its header says so")
    money = money or columns.all("notional")[:1]
    columns.rivals = _rivals(columns, money) or _rivals(columns, columns.all("quantity"))
    for column in money[1:]:
        columns.assign(column, "second value", "another value is preferred")
    if money:
        role, reason = columns.roles[money[0]]
        columns.money_first = role != "value"
        columns.assign(money[0], "value", reason)
    currencies = sorted(
        columns.all("currency"),
        key=lambda c: (not means(labels[c], "holdings.price_currency"), -len(set(grid.text[:, c]))),
    )
    for column in currencies[1:]:
        codes = set(grid.text[grid.numbered & grid.filled[:, column], column])
        reports = columns.one("value currency") is None and len(codes) == 1
        columns.assign(
            column, "value currency" if reports else "note", "another is that of the price"
        )
    for role in (*_NUMBERS[2:], "duration", "date", "side"):
        for column in columns.all(role)[1:]:
            columns.assign(column, "note", f"another {role} is preferred")
    unknown = [column for column in columns.numbers if column not in columns.roles]
    sizes = {"amount": "value", "quantity": "quantity", "weight": "weight"}
    if portfolio.measure and columns.one(sizes[portfolio.measure]) is None:
        lone = unknown if len(unknown) == 1 else columns.all(*sizes.values())
        if len(lone) == 1:
            columns.assign(lone[0], sizes[portfolio.measure], "the setting measure says so")
    elif len(unknown) == 1 and not columns.all(*sizes.values(), "size"):
        label = labels[unknown[0]]
        if "%" in label or not any(labels):
            columns.assign(unknown[0], "weight", "it is the only number, and a share of the whole")
    for column in columns.numbers:
        if column not in columns.roles:
            columns.assign(column, "none", "nothing says what it is")


def is_plain(label: str) -> bool:
    """Whether a header is a known word with nothing added, not even in brackets."""
    return any(fold(label) in words(key) for key in _KEYS)


def _rivals(columns: Columns, alike: list[int]) -> list[int]:
    """The columns `alike`, if they could each be the size and their numbers differ. Else none.

    They are no rivals if quantity times price, a currency in a header, or one plainer header
    decides between them.
    """
    labels = [columns.labels[column] for column in alike]
    if len(alike) < 2 or any(columns.roles[column][1] != _BY_HEADER for column in alike):
        return []
    if any(currency_in(x) or mentions(x, "holdings.local", "holdings.converted") for x in labels):
        return []
    if (
        sum(map(is_plain, labels)) == 1
        and is_plain(labels[0])
        and not any(mentions(label, "cells.short") for label in labels)
        and not any(_is_a_total_quantity(label) for label in labels)
    ):
        return []
    first, *others = (np.nan_to_num(columns.numbers[column]) for column in alike)
    return alike if any(each.any() and not np.allclose(each, first) for each in others) else []


def _is_a_total_quantity(label: str) -> bool:
    return mentions(label, "common.total") and mentions(label, "holdings.quantity")
