"""Find the short positions, whether a sign, a column, a type or a heading says so."""

import numpy as np
import pandas as pd

from romflow.findings import listed
from romflow.readers.holdings.row_types import FUND, types_in
from romflow.readers.holdings.statements.layout.roles import SIZES, Columns
from romflow.readers.holdings.statements.layout.sections import Section
from romflow.readers.read_log import ReadLog
from romflow.readers.text import each_distinct
from romflow.readers.vocabulary import is_cash, meaning, means, mentions, says_only
from romkernels.errors import InputError

_SIGNS = {"+": "long", "1": "long", "+1": "long", "-": "short", "-1": "short"}


def sign_shorts(
    section: Section, columns: Columns, rows: pd.DataFrame, held: np.ndarray, log: ReadLog
) -> None:
    """Make every size of a short position negative, and set `is_short`."""
    sides, is_position = _by_column(section, columns, rows, held, log), rows["role"] == "position"
    is_negative = rows[["quantity", "weight"]].lt(0).any(axis=1) | (
        (rows["value"] < 0) & ~rows["margined"]
    )
    called = _by_words(section, columns, rows) & is_position & (sides != "long")
    if len(names := rows["asset"][called & ~is_negative & (sides != "short")]):
        message = f"took {listed(names.unique())} as short, by a heading or a type."
        log.warn_of(
            set(names), "called-short", f"{message} A minus sign or a side column settles it."
        )
    rows["is_short"] = (sides == "short") | called | _by_money(rows)
    if not (rows["is_short"] | is_negative).any():
        _warn_of_possible_sides(section, columns, log)
    short = (rows["is_short"] | ((rows["quantity"] < 0) & ~rows["margined"])).to_numpy()
    sizes = rows[SIZES].to_numpy()
    signed = np.where(short[:, None], -np.abs(sizes), sizes)
    # A future's value may be its gain, whose sign says nothing of its side.
    value = SIZES.index("value")
    signed[:, value] = np.where(rows["margined"], sizes[:, value], signed[:, value])
    rows[SIZES] = signed


def _by_column(
    section: Section, columns: Columns, rows: pd.DataFrame, held: np.ndarray, log: ReadLog
) -> pd.Series:
    """Each row's side by a column of sides: long, short, or missing."""
    labels, grid = columns.labels, section.grid
    found = [c for c in columns.terms if means(labels[c], "holdings.side")] + columns.all("side")
    found += [c for c in columns.all("side or label") if means(labels[c], "holdings.sided")]
    if not found:
        return pd.Series(None, rows.index, object)
    if (column := found[0]) not in columns.terms:
        columns.assign(column, "side", columns.roles[column][1])
    cells = pd.Series(grid.text[:, column], rows.index, object)
    if means(labels[column], "holdings.short_flag"):
        sides = each_distinct(cells, lambda cell: "short" if means(cell, "cells.yes") else None)
        return sides.where(held)
    # A dash is a sign only beside a plus.
    signs = _SIGNS if cells.isin(["+", "1", "+1", "-1"]).any() else {}
    sides = each_distinct(cells, lambda c: signs.get(c) or meaning(c, "cells.long", "cells.short"))
    is_typed, is_blank = rows["evidence"].notna(), sides.isna() & ~grid.filled[:, column]
    # A type with a side of its own, such as pay or receive, reads that cell as a term.
    has_own = [bool(each and each.type.has_term("side")) for each in rows["evidence"]]
    may_be_blank = (rows["role"] == "cash") | is_typed | is_blank[held & ~is_typed].all()
    asked = held & ~np.array(has_own) & ~(is_blank & may_be_blank)
    negative = rows[["quantity", "weight"]].lt(0).any(axis=1) | (rows["value"] < 0)
    negative = negative.mask(rows["margined"], rows["quantity"] < 0)
    if (faulty := asked & (sides.isna() | ((sides == "long") & negative))).any():
        line = faulty.idxmax()
        raise InputError(
            f"{log.name}, line {line}: the side '{cells[line]}' is unknown or contradicts the "
            "sign. Write long or short."
        )
    return sides.where(asked)


def _by_money(rows: pd.DataFrame) -> pd.Series:
    """An instrument is short if its value or a future's notional is negative."""
    typed = rows[rows["evidence"].notna()]
    is_future = np.array([each.type.is_like_a_future for each in typed["evidence"]], np.bool_)
    found = (is_future & (typed["notional"] < 0)) | (~typed["margined"] & (typed["value"] < 0))
    return found.reindex(rows.index, fill_value=False)


def _says_short(text: str) -> bool:
    """Whether a text is like "Securities Sold Short" or "Written Call", and not "Short Term"."""
    if not mentions(text, "cells.called_short") or mentions(text, "cells.called_long"):
        return False
    types, others = types_in(text)
    # Short bonds are mostly those that mature soon.
    is_about_time = any(each.family == "security" and each.terms for each in types)
    is_sold = mentions(text, "cells.sold")
    only = says_only(" ".join(others), "cells.called_short", "cells.beside_type")
    return only and FUND not in types and (is_sold or not is_about_time)


def _by_words(section: Section, columns: Columns, rows: pd.DataFrame) -> pd.Series:
    """The rows whose type, or whose heading or title, calls them short."""
    grid, labels = section.grid, columns.labels
    short = _under_short_headings(section, (rows["role"] == "total").to_numpy())
    for column in columns.all("type", "label", "side or label"):
        if columns.roles[column][0] == "type" or mentions(labels[column], "holdings.sided"):
            cells = pd.Series(grid.text[:, column], dtype=object)
            short |= each_distinct(cells, _says_short).to_numpy(np.bool_)
    return pd.Series(short, rows.index)


def _under_short_headings(section: Section, is_total: np.ndarray) -> np.ndarray:
    """A short heading holds through its subheadings, up to its total or another kind of holding."""
    grid = section.grid
    is_lone = grid.filled.sum(axis=1) == 1
    is_short = _says_short(section.title) or _says_short(section.sheet_title)
    # A heading that follows at once is a subheading.
    short, is_fresh = np.full(len(is_lone), is_short), True
    for row in np.flatnonzero(is_lone | is_total).tolist():
        text = grid.text[row][grid.filled[row]][0]
        is_fresh = is_fresh and (row == 0 or is_lone[row - 1])
        if is_total[row]:
            is_short = is_short and not mentions(text, "cells.called_short")
        elif _says_short(text):
            is_short = is_fresh = True
        elif mentions(text, "cells.called_long") or (
            not is_fresh and (is_cash(text) or types_in(text)[0])
        ):
            is_short = False
        short[row:] = is_short
    return short


def _warn_of_possible_sides(section: Section, columns: Columns, log: ReadLog) -> None:
    for column in columns.all("side or label"):
        label, cells = columns.labels[column], set(section.grid.text[:, column])
        if any(means(cell, "cells.short") for cell in cells) and not mentions(
            label, "holdings.no_side"
        ):
            log.warn(
                "column-roles",
                f"the column '{label}' is taken as a label, and every position as long. Set "
                f"portfolio.columns.\"{label}\" to 'side' or 'label'.",
            )
