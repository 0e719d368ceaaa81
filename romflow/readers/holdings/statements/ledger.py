"""Put the rows of the sections that hold positions into one table."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.dates import read_dates
from romflow.readers.holdings.instruments.own_series import hold_own_series
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.layout.roles import HELD, SIZES, Columns
from romflow.readers.holdings.statements.layout.sections import Section
from romflow.readers.holdings.statements.layout.term_columns import read_term_cells
from romflow.readers.holdings.statements.matching import match_series
from romflow.readers.holdings.statements.rows import classify_rows
from romflow.readers.holdings.statements.sides import sign_shorts
from romflow.readers.numbers import Numbers, Style, currency_sign, read_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import distinct_rows, each_distinct, fold, tokens
from romflow.readers.vocabulary import (
    currency_code,
    currency_in,
    means,
    mentions,
    rank,
)
from romkernels.errors import InputError


def section_rows(
    section: Section,
    columns: Columns,
    style: Style,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> pd.DataFrame:
    """A row for each of the section's, by line, whose `role` is position, cash, total or note.

    | Column | Holds |
    | `role`, `reason` | What the row is, and why |
    | `asset`, `known` | Its name, and whether that is a series |
    | `SIZES`, `price`, `multiplier`, `rate` | Its numbers, with shorts negative |
    | `second`, `percent` | A second value, and whether the weight is in percent |
    | `currency`, `currency_in_name` | The price's currency, and the currency in a cash row's name |
    | `paid`, `local` | The value's currency if the file gives it, and whether it says "local" |
    | `notional_currency` | The notional's currency if its header gives it |
    | `company`, `is_face`, `in_percent` | Its issuer's name, and whether its quantity is headed as
        a face value and its price written with % |
    | `date`, `groups` | When it is held, and its labels |
    | `other_cells` | All its other cells, which may tell a lot from a summary |
    | `written`, `identifier`, `listed` | Its name as written, its ISIN or the like, and its id in
        the table of securities |
    | `evidence`, `margined` | Why it is no share, and whether its value may be only its gain |
    | `terms`, `descriptions`, `contract` | An instrument's terms, names, and terms as text |
    | `quantity_as_written`, `is_short` | Its cell in the column of quantities, and its side |
    """
    grid = section.grid
    rows = pd.DataFrame(index=grid.written.index)
    _name(section, columns, rows, reference)
    for role in (*SIZES, "price", "multiplier", "rate", "duration"):
        rows[role] = columns.values(role, len(rows))
    rows["second"] = columns.values("second value", len(rows))
    written = pd.Series(_cells(section, _currency_column(section, columns)), rows.index, object)
    rows["currency"] = each_distinct(written, lambda cell: currency_code(cell.rstrip(".")) or cell)
    rows["date"] = pd.Series(pd.NaT, rows.index, "datetime64[us]")
    _add_types(section, columns, rows, reference, log)
    match_series(rows, reference, log)
    classify_rows(section, columns, rows, portfolio.cash_rows)
    held = rows["role"].isin(HELD).to_numpy()
    _read_sizes(section, columns, rows, held, style, log.name)
    sign_shorts(section, columns, rows, held, log)
    if (column := columns.one("date")) is not None and portfolio.dates != "other":
        cells = grid.written[column][held & (grid.filled[:, column] | rows["known"].to_numpy())]
        days = set(grid.text[held & grid.filled[:, column], column])
        if len(days) > 1:
            rows.loc[cells.index, "date"] = read_dates(cells, portfolio, log.name).to_numpy()
        elif days:
            # One date moves no figure, so it may stay open whether its day or its month is first.
            with suppress(InputError):
                rows["date"] = read_dates(pd.Series([*days]), portfolio, log.name)[0]
    labels = sorted(
        columns.all("label", "type", "side or label"), key=lambda c: fold(columns.labels[c])
    )
    labels = [c for c in labels if columns.labels[c] and grid.filled[:, c].any()]
    keys = [columns.labels[column].casefold() for column in labels]
    rows["groups"] = _by_row(
        grid.text[:, labels], lambda cells: dict(zip(keys, cells, strict=True))
    )
    other_cells = [*columns.all("label", "type", "note", "multiplier", "cost")]
    rows["other_cells"] = _by_row(
        np.where(grid.filled[:, other_cells], grid.text[:, other_cells], ""), tuple
    )
    if (is_typed := rows["evidence"].notna().to_numpy()).any():
        rows["terms"] = read_term_cells(section, columns, rows, style, portfolio, log)
        rows["descriptions"] = _by_row(grid.text[:, columns.all("asset", "name")], tuple)
        naming = [c for c in (*columns.terms, *columns.all("name")) if c not in columns.all("size")]
        rows["contract"] = np.where(is_typed, _by_row(grid.text[:, naming], "|".join), "")
    return rows


def _currency_column(section: Section, columns: Columns) -> int | None:
    """In a table of cash, the column that names each balance also gives its currency."""
    names = [c for c in columns.all("asset") if means(columns.labels[c], "common.currency")]
    names = names if section.is_of_cash else []
    return next(iter((*columns.all("currency"), *names)), None)


def _by_row(cells: np.ndarray, join: Callable[[np.ndarray], object]) -> np.ndarray:
    """Join each row's cells. Equal rows share the result, since dated holdings repeat."""
    codes, firsts = distinct_rows(list(cells.T), len(cells))
    joined = np.empty(len(firsts), object)
    for place, row in enumerate(firsts):
        joined[place] = join(cells[row])
    return joined[codes]


def _name(section: Section, columns: Columns, rows: pd.DataFrame, reference: ReferenceData) -> None:
    """Name each row by its series, or else by its id in the table of securities, or as written."""

    def add(key: str, cells: np.ndarray) -> None:
        rows[key] = pd.Series(cells, rows.index, object)

    labels, names = columns.labels, columns.all("asset", "name")
    written, known = _assets(section, columns)
    listed = _cells(section, None) if section.listed is None else section.listed
    codes, cells = pd.factorize(
        written if section.listed is None else np.where(listed != "", listed, written)
    )
    series = np.array([reference.find(cell) for cell in cells], object)
    add("asset", np.where(pd.isna(series), cells, series)[codes])
    rows["known"] = known | pd.notna(series)[codes]
    if section.listed is not None:
        keeps_its_ticker = known & pd.isna(series)[codes]
        rows.loc[keeps_its_ticker, "asset"] = [reference.find(c) for c in written[keeps_its_ticker]]
    identifiers = listed
    for column in sorted(names, key=lambda c: rank(labels[c], "holdings.identifier") or 0):
        if means(labels[column], "holdings.identifier"):
            identifiers = np.where(identifiers == "", _cells(section, column), identifiers)
    company = next((c for c in names[1:] if not means(labels[c], "common.asset")), None)
    add("written", written)
    add("listed", listed)
    add("identifier", identifiers)
    add("company", _cells(section, company))
    add("contract", _cells(section, None))


def _add_types(
    section: Section, columns: Columns, rows: pd.DataFrame, reference: ReferenceData, log: ReadLog
) -> None:
    """Give each row its `evidence`, unless it is held by a series of its own."""
    rows["evidence"], rows["quantity_as_written"] = columns.evidence, rows["quantity"]
    rows["margined"] = False
    if not (is_typed := pd.notna(columns.evidence)).any():
        return
    rows.loc[is_typed, "margined"] = [
        each.type.family == "margin" for each in columns.evidence[is_typed]
    ]
    headed = [c for c in columns.all("quantity") if c in columns.terms]
    rows["is_face"] = bool(headed)
    for column in columns.all("size"):
        sizes = pd.Series(columns.numbers.get(column, np.nan), rows.index)
        rows["is_face"] |= sizes.notna() & rows["quantity"].isna()
        rows["quantity"] = rows["quantity"].fillna(sizes)
    rows["in_percent"] = ["%" in cell for cell in _cells(section, columns.one("price"))]
    if (money := columns.one("value")) is not None and means(
        columns.labels[money], "holdings.notional"
    ):
        # The only column of money is an exposure, which a derivative is not worth.
        rows["notional"] = rows["notional"].fillna(rows["value"].where(rows["margined"]))
        rows["value"] = rows["value"].mask(rows["margined"] & rows["quantity"].notna())
        if {"value", "exposure"}.isdisjoint(tokens(columns.labels[money])):
            _take_notionals_as_faces(rows)
    hold_own_series(rows, reference, log)


def _take_notionals_as_faces(rows: pd.DataFrame) -> None:
    """Beside a price and without a quantity, a bond's notional is its face value."""
    is_face = rows["quantity"].isna() & rows["price"].notna()
    is_face &= np.array(
        [bool(each and each.type.family == "security") for each in rows["evidence"]]
    )
    for column in ("quantity", "quantity_as_written"):
        rows[column] = rows[column].mask(is_face, rows["value"])
    rows["value"], rows["is_face"] = rows["value"].mask(is_face), rows["is_face"] | is_face


def _cells(section: Section, column: int | None) -> np.ndarray:
    grid = section.grid
    if column is None:
        return np.full(len(grid.text), "", object)
    return np.where(grid.filled[:, column], grid.text[:, column], "")


def _assets(section: Section, columns: Columns) -> tuple[np.ndarray, np.ndarray]:
    """Each row's name, and whether it is a series. Of several names, one that is a series wins."""
    grid, order = section.grid, [*columns.all("asset"), *columns.all("name")]
    # A name that all rows share is the fund's.
    order = [
        column
        for column in order
        if column == order[0]
        or len(set(grid.text[grid.holds, column])) != 1
        or not grid.filled[grid.holds, column].any()
        or grid.holds.sum() < 2
    ]
    names = _cells(section, None)
    for column in order[::-1]:
        names = np.where(grid.filled[:, column], grid.text[:, column], names)
    for column in order[::-1]:
        names = np.where(grid.known[:, column], grid.text[:, column], names)
    return names, grid.known[:, order].sum(axis=1) > 0


def _read_sizes(
    section: Section,
    columns: Columns,
    rows: pd.DataFrame,
    held: np.ndarray,
    style: Style,
    name: str,
) -> None:
    """Read the sizes strictly, and what their cells and headers say of unit and currency."""
    written = section.grid.written
    rows["paid"] = pd.Series(_cells(section, columns.one("value currency")), rows.index, object)
    rows["percent"] = False
    rows["local"] = False
    rows["notional_currency"] = pd.Series("", rows.index, object)
    for role in (*SIZES, "multiplier"):
        if (column := columns.one(role)) is None:
            continue
        label = columns.labels[column]
        # A cash row may say "n/a" or "Cash" where others have a quantity.
        strict = held & ((rows["role"] == "position") | (role == "value")).to_numpy()
        if column in columns.bare:
            numbers = Numbers(rows[role].to_numpy()[strict])
        else:
            numbers = read_numbers(written[column][strict], style, name, label)
        if numbers.percent and role != "weight":
            raise InputError(f"{name}: the {role} column holds percentages. Set measure.")
        if role == "weight":
            cells = section.grid.text[held, column]
            signed = numbers.percent or any("%" in cell for cell in cells[:50])
            worded = "%" in label or mentions(label, "kinds.percent")
            # A workbook stores a cell that shows 25% as 0.25.
            typed = not isinstance(written[column][held].iloc[0], str) if held.any() else False
            rows["percent"] = signed or (
                worded and not (typed and np.nansum(np.abs(numbers.values)) < 5)
            )
        if role == "notional":
            rows["notional_currency"] = pd.Series(_currency_named(label), rows.index, object)
        if role == "value":
            _read_currency(section, columns, rows, held, numbers.signs, name)


def _currency_named(label: str) -> str:
    """The currency that a header gives: a code, "base", "local", or "" for none."""
    if mentions(label, "holdings.local"):
        return "local"
    return currency_in(label) or ("base" if mentions(label, "holdings.converted") else "")


def _read_currency(
    section: Section,
    columns: Columns,
    rows: pd.DataFrame,
    held: np.ndarray,
    signs: frozenset[str],
    name: str,
) -> None:
    column = columns.all("value")[0]
    label = columns.labels[column]
    rows["local"] = mentions(label, "holdings.local") or fold(label) in ("amount", "amounts")
    second_values = columns.all("second value") if columns.one("currency") is None else []
    for other in second_values:
        # A local value may carry the only sign of the price's currency.
        codes = [currency_code(currency_sign(cell)) for cell in section.grid.text[:, other]]
        if len(signs) < 2 and mentions(columns.labels[other], "holdings.local") and any(codes):
            rows["currency"] = codes
    if len(signs) > 1 and columns.one("currency") is None:
        codes = [currency_code(currency_sign(cell)) for cell in section.grid.text[:, column]]
        if not all(map(currency_code, signs)):
            raise InputError(
                f"{name}: the amounts are in {', '.join(sorted(signs))}. Add a currency column."
            )
        rows["currency"], rows["local"] = codes, True
    elif code := currency_in(label) or (len(signs) == 1 and currency_code(min(signs))):
        rows["paid"] = code
    elif mentions(label, "holdings.converted") and columns.one("value currency") is None:
        rows["paid"] = "base"
    elif mentions(label, "holdings.local"):
        rows["paid"] = ""
