"""Put the rows of the sections that hold positions into one table."""

from contextlib import suppress

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.findings import listed
from romflow.readers.dates import read_dates
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.roles import HELD, SIZES, Columns
from romflow.readers.holdings.statements.rows import classify_rows
from romflow.readers.holdings.statements.sections import Section
from romflow.readers.numbers import Style, currency_sign, read_numbers
from romflow.readers.read_log import ReadLog
from romflow.readers.text import fold
from romflow.readers.vocabulary import (
    currency_code,
    currency_in,
    meaning,
    means,
    mentions,
)
from romkernels.errors import InputError

_SAME_PRICE = 0.05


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
    | `currency`, `called` | The price's currency, and the currency in a cash row's name |
    | `paid`, `local` | The value's currency if the file gives it, and whether it says "local" |
    | `date`, `future`, `groups` | When it is held, whether its type is a future, and its labels |
    | `marks` | All its other cells, which may tell a lot from a summary |
    """
    grid = section.grid
    rows = pd.DataFrame(index=grid.written.index)
    rows["asset"], rows["known"] = _assets(section, columns, reference)
    for role in (*SIZES, "price", "multiplier", "rate"):
        rows[role] = columns.values(role, len(rows))
    rows["second"] = columns.values("second value", len(rows))
    written = pd.Series(_cells(section, columns.one("currency")), rows.index)
    rows["currency"] = written.map({c: currency_code(c.rstrip(".")) or c for c in written.unique()})
    rows["role"], rows["reason"] = "position", "it names an asset and has a size"
    rows["future"] = _any_cell(section, columns.all("label"), "cells.future")
    _match_by_price(rows, reference, log)
    _refuse_options(section, columns, rows, reference, log.name)
    classify_rows(section, columns, rows, portfolio.cash_rows)
    held = rows["role"].isin(HELD).to_numpy()
    _read_sizes(section, columns, rows, held, style, log.name)
    _sign(section, columns, rows, held, log.name)
    rows["date"] = pd.Series(pd.NaT, rows.index, "datetime64[us]")
    if (column := columns.one("date")) is not None and portfolio.dates != "other":
        cells = grid.written[column][held & (grid.filled[:, column] | rows["known"].to_numpy())]
        days = set(grid.text[held & grid.filled[:, column], column])
        if len(days) > 1:
            rows.loc[cells.index, "date"] = read_dates(cells, portfolio, log.name).to_numpy()
        elif days:
            # One date moves no figure, so it may stay open whether its day or its month is first.
            with suppress(InputError):
                rows["date"] = read_dates(pd.Series([*days]), portfolio, log.name)[0]
    labels = sorted(columns.all("label", "side or label"), key=lambda c: fold(columns.labels[c]))
    labels = [c for c in labels if columns.labels[c] and grid.filled[:, c].any()]
    keys = [columns.labels[column].casefold() for column in labels]
    rows["groups"] = [dict(zip(keys, cells, strict=True)) for cells in grid.text[:, labels]]
    marks = [*columns.all("label", "note", "multiplier", "cost")]
    rows["marks"] = list(map(tuple, np.where(grid.filled[:, marks], grid.text[:, marks], "")))
    return rows


def _cells(section: Section, column: int | None) -> np.ndarray:
    grid = section.grid
    if column is None:
        return np.full(len(grid.text), "", object)
    return np.where(grid.filled[:, column], grid.text[:, column], "")


def _any_cell(section: Section, columns: list[int], key: str) -> np.ndarray:
    found = np.zeros(len(section.grid.text), np.bool_)
    for column in columns:
        cells = pd.Series(section.grid.text[:, column])
        found |= cells.isin([cell for cell in cells.unique() if means(cell, key)]).to_numpy()
    return found


def _assets(
    section: Section, columns: Columns, reference: ReferenceData
) -> tuple[np.ndarray, np.ndarray]:
    """Each row's asset, and whether it is a series. Of several names, one that is a series wins."""
    grid, order = section.grid, [*columns.all("asset"), *columns.all("name")]
    # A name that all rows share is the fund's.
    order = [
        column
        for column in order
        if column == order[0]
        or len(set(grid.text[grid.holds, column])) != 1
        or grid.holds.sum() < 2
    ]
    names = _cells(section, None)
    for column in order[::-1]:
        names = np.where(grid.filled[:, column], grid.text[:, column], names)
    for column in order[::-1]:
        names = np.where(grid.known[:, column], grid.text[:, column], names)
    found = {name: reference.find(name) or name for name in set(names)}
    return np.array([found[name] for name in names], object), grid.known[:, order].sum(axis=1) > 0


def _is_market_price(rows: pd.DataFrame, assets: pd.Series, reference: ReferenceData) -> pd.Series:
    prices = rows["price"].fillna(rows["value"] / rows["quantity"].replace(0, np.nan))
    return (prices / reference.levels(assets) - 1).abs() <= _SAME_PRICE


def _match_by_price(rows: pd.DataFrame, reference: ReferenceData, log: ReadLog) -> None:
    """Rename each unknown asset that has the ticker of one series, and nearly its price."""
    if rows["known"].all():
        return
    unknown = rows[~rows["known"]]
    alike = unknown["asset"].map({a: reference.resembling(a) for a in unknown["asset"].unique()})
    if len(found := alike[_is_market_price(unknown, alike, reference)]):
        pairs = dict.fromkeys(f"'{rows['asset'][line]}' as {name}" for line, name in found.items())
        log.warn("matched-names", f"took {listed(pairs)}, by code and price.", len(pairs))
        rows.loc[found.index, "asset"], rows.loc[found.index, "known"] = found, True


def _refuse_options(
    section: Section, columns: Columns, rows: pd.DataFrame, reference: ReferenceData, name: str
) -> None:
    """Refuse an option listed under its underlying's symbol, which would be held as shares."""
    strikes = [c for c in columns.numbers if mentions(columns.labels[c], "holdings.strike")]
    is_option = np.any([np.nan_to_num(columns.numbers[c]) > 0 for c in strikes], axis=0)
    is_option |= rows["price"].notna() & _any_cell(section, columns.all("label"), "cells.option")
    if not len(own := rows[is_option & rows["known"]]):
        return
    # An option with a series of its own is held like any other asset.
    unlike = ~((own["price"] / reference.levels(own["asset"]) - 1).abs() < 0.5)
    if unlike.any():
        line = unlike.idxmax()
        asset = own["asset"][line]
        raise InputError(
            f"{name}, line {line}: this is an option on '{asset}', and would be held as shares. "
            "Name it by its OCC symbol, or give it in portfolio.options."
        )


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
    rows["paid"], rows["percent"] = _cells(section, columns.one("value currency")), False
    rows["local"] = False
    for role in (*SIZES, "multiplier"):
        if (column := columns.one(role)) is None:
            continue
        label = columns.labels[column]
        # A cash row may say "n/a" or "Cash" where others have a quantity.
        strict = held & ((rows["role"] == "position") | (role == "value")).to_numpy()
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
        if role in ("value", "notional") and mentions(label, "holdings.thousands"):
            rows[role] *= 1000
        if role == "value":
            _read_currency(section, columns, rows, held, numbers.signs, name)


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


def _sign(
    section: Section, columns: Columns, rows: pd.DataFrame, held: np.ndarray, name: str
) -> None:
    """Make every size of a short position negative, whichever column says that it is short."""
    sizes = rows[SIZES].to_numpy()
    short = (rows["quantity"] < 0).to_numpy() & ~rows["future"].to_numpy()
    sided = columns.all("side") or [
        c for c in columns.all("side or label") if means(columns.labels[c], "holdings.sided")
    ]
    if sided:
        column = sided[0]
        columns.assign(column, "side", columns.roles[column][1])
        cells = pd.Series(_cells(section, column), rows.index)
        sides = cells.map({c: meaning(c, "cells.long", "cells.short") for c in cells.unique()})
        asked = held & ~((cells == "") & (rows["role"] == "cash"))
        negative = rows[["quantity", "weight"]].lt(0).any(axis=1) | (
            (rows["value"] < 0) & ~rows["future"]
        )
        faulty = asked & (sides.isna() | ((sides == "long") & negative))
        if faulty.any():
            line = faulty.idxmax()
            raise InputError(
                f"{name}, line {line}: the side '{cells[line]}' is unknown or contradicts the "
                "sign. Write long or short."
            )
        short = short | (sides == "short").to_numpy()
    signed = np.where(short[:, None], -np.abs(sizes), sizes)
    # A future's value may be its gain, whose sign says nothing of its side.
    value = SIZES.index("value")
    signed[:, value] = np.where(rows["future"], sizes[:, value], signed[:, value])
    rows[SIZES] = signed
