"""Tell the rows that name no series: cash, totals and notes."""

import re

import numpy as np
import pandas as pd

from romflow.readers.holdings.row_types import SHARE, type_in
from romflow.readers.holdings.statements.layout.roles import ROW_ROLES, SIZES, Columns
from romflow.readers.holdings.statements.layout.sections import Section
from romflow.readers.numbers import currency_sign
from romflow.readers.text import fold
from romflow.readers.vocabulary import (
    currency_code,
    currency_in,
    currency_names,
    is_cash,
    means,
    mentions,
)

REMARK = "a remark below the positions"
SHIFTED = "it is called cash, and has money in another column"
_WIDE = 5
_TOTAL_RETURN = re.compile(r"total return(?= (swap|fund|bond))", re.IGNORECASE)
PLAIN_CASH = re.compile(r"cash( [a-z]{3})?", re.IGNORECASE)


def is_plain_cash(assets: pd.Series) -> pd.Series:
    """Marks the names that are just cash, with or without a currency's code."""
    return assets.isin(list(filter(PLAIN_CASH.fullmatch, assets.unique())))


def classify_rows(
    section: Section, columns: Columns, rows: pd.DataFrame, cash_rows: list[str]
) -> None:
    """Give a role to each row that names no series."""
    grid = section.grid
    sizes = columns.all(*SIZES, "second value", "size")
    words = [
        c for c in range(len(columns.labels)) if c not in columns.numbers and c not in columns.terms
    ]
    names = columns.all("asset", "name")
    is_typed = rows["evidence"].notna().to_numpy()
    is_share = grid.holds & ~is_typed
    # "Cash" in a column that says so of shares too is the kind of account.
    types = [
        column
        for column in columns.all("label", "type")
        if not any(
            mentions(cell, "cells.cash")
            for cell in set(grid.text[is_share & ~rows["margined"], column])
        )
    ]
    has_quantities = rows["quantity"].notna().any()
    last = np.flatnonzero(grid.number[:, sizes].any(axis=1)).max(initial=-1)
    last_valued = np.flatnonzero(rows[["value", "price"]].notna().any(axis=1)).max(initial=-1)
    heading = section.title
    unsized = rows["known"] & rows["quantity"].isna() & has_quantities
    unclassified = ~rows["known"] | (unsized & is_plain_cash(rows["asset"]))
    roles, reasons = np.empty((2, len(rows)), object)
    roles[:], reasons[:] = "position", "it names an asset and has a size"
    assets, quantities, prices, values = (
        rows[key].to_numpy() for key in ("asset", "quantity", "price", "value")
    )
    for at in np.flatnonzero(unclassified).tolist():
        asset, cells = assets[at], grid.text[at]
        texts = [cells[column] for column in words if grid.filled[at, column]]
        if not any(re.search(r"\d", cells[column]) for column in sizes):
            # A position whose size is mistyped or left out has a name and little else.
            lone = len(texts) == 1 and grid.filled[at].sum() == 1
            is_a_heading = lone and len(columns.roles) > (_WIDE if asset.isupper() else 2)
            wordy = " " in asset or is_a_heading
            stray = [c for c in columns.numbers if grid.number[at, c]]
            if len(stray) == 1 and is_cash(asset) and currency_sign(cells[stray[0]]):
                roles[at], reasons[at] = "cash", SHIFTED
                rows.loc[rows.index[at], "value"] = columns.numbers[stray[0]][at]
                continue
            totalled = any(mentions(cell, "common.total", "cells.cash") for cell in texts)
            is_position = is_typed[at] and asset and grid.filled[at].sum() > 2 and not totalled
            if (at > last or wordy or totalled or not asset) and not is_position:
                roles[at], reasons[at] = "note", "text without a size"
                heading = texts[0] if lone else heading
            continue
        priced = np.isfinite(quantities[at]) and np.isfinite(prices[at])
        if fold(asset) in map(fold, cash_rows):
            roles[at], reasons[at] = "cash", "the setting cash_rows says so"
        elif (not priced or means(asset, "common.total")) and _is_total(
            asset, texts, np.isfinite(quantities[at])
        ):
            roles[at], reasons[at] = "total", "it is called a total"
        elif (is_typed[at] and not (is_cash(asset) and np.isnan(quantities[at]))) or any(
            type_in(cells[column]) is SHARE for column in columns.all("type")
        ):
            continue
        elif reason := _why_cash(
            [cells[column] for column in names if grid.filled[at, column]] or texts,
            [heading, *(cells[column] for column in types)],
            at_par=prices[at] == 1 or quantities[at] == values[at],
            unitless=has_quantities and np.isnan(quantities[at]),
        ):
            roles[at], reasons[at] = "cash", reason
        elif (
            _is_in_footer(grid.lines, at, last_valued)
            and " " in asset
            and grid.filled[at].sum() == 2
        ):
            roles[at], reasons[at] = "note", REMARK
    appendix = _appendix(rows, roles)
    roles[appendix], reasons[appendix] = "note", "it follows the total of the whole portfolio"
    rows["role"] = pd.Series(roles, rows.index, ROW_ROLES)
    for key, cells in (("reason", reasons), ("currency_in_name", "")):
        rows[key] = pd.Series(cells, rows.index, object)
    rows["evidence"] = rows["evidence"].where(rows["role"] == "position", None)
    for at in np.flatnonzero(rows["role"] == "cash").tolist():
        found = (_currency_called(grid.text[at, column]) for column in names or words)
        rows.loc[rows.index[at], "currency_in_name"] = next(filter(None, found), "")


def _appendix(rows: pd.DataFrame, roles: np.ndarray) -> slice:
    """The rows below a total of 100%, if none of them is a known asset or has both
    a weight and a value."""
    totals = np.flatnonzero(np.isclose(rows["weight"], 100, atol=0.01))
    if len(totals := totals[roles[totals] == "total"]):
        below = rows.iloc[totals[-1] + 1 :]
        if not (below["known"] | below[["value", "weight"]].notna().all(axis=1)).any():
            return slice(totals[-1] + 1, None)
    return slice(0)


def _is_in_footer(lines: np.ndarray, at: int, last: int) -> bool:
    """Whether an empty line parts a row from the last that has a price or a value."""
    return at > last >= 0 and lines[at] - lines[last] > at - last


def _is_total(asset: str, texts: list[str], has_quantity: bool) -> bool:
    asset, texts = _TOTAL_RETURN.sub("return", asset), [_TOTAL_RETURN.sub("", t) for t in texts]
    if any(means(cell, "common.total") for cell in texts) or mentions(asset, "common.total"):
        return True
    if asset and means(asset.split()[0], "common.statistic"):
        return not has_quantity or means(asset, "common.statistic")
    return not asset and any(mentions(cell, "common.total") for cell in texts)


def _currency_called(name: str) -> str:
    return currency_in(name) or (currency_names().get(fold(name), "") if len(name) > 3 else "")


def _why_cash(names: list[str], types: list[str], at_par: bool, unitless: bool) -> str | None:
    """The reason to read a row as cash, or None if there is none.

    Cash Converters is a company, so a mere mention of cash counts only if the row is priced
    `at_par` or is `unitless`, without a quantity.
    """
    if any(is_cash(name) for name in names):
        return "it is called cash"
    if any(map(is_cash, types[1:])) or (
        is_cash(types[0]) and (at_par or unitless or len(types) == 1)
    ):
        return "its type is cash"
    if any(mentions(text, "cells.cash") for text in (*names, *types)) and (at_par or unitless):
        return "it mentions cash, and has no price but one"
    if any(currency_code(name) or fold(name) in currency_names() for name in names[:2]):
        return "it is called like a currency"
    return "each unit is worth one" if at_par else None
