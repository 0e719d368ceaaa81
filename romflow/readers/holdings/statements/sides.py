"""Find the short positions, whether a sign, a column, a type or a heading says so."""

import re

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
# A name that starts with Short may be that of a contract on short rates.
_SHORT_NAME = re.compile(r"^(sell|sold|written)\b|\b(short|sold|written)\)?$", re.IGNORECASE)
_BOTH_SIDES = re.compile(r"\b(buy|bought)\b", re.IGNORECASE)


def sign_shorts(
    section: Section, columns: Columns, rows: pd.DataFrame, held: np.ndarray, log: ReadLog
) -> None:
    """Make every size of a short position negative, and set `is_short`."""
    sides, is_position = _by_column(section, columns, rows, held, log), rows["role"] == "position"
    is_negative = rows[["quantity", "weight"]].lt(0).any(axis=1) | (
        (rows["value"] < 0) & ~rows["margined"]
    )
    called = _by_words(section, columns, rows, log) | _by_name(rows, is_negative)
    called &= is_position & (sides != "long")
    if len(names := rows["asset"][called & ~is_negative & (sides != "short")]):
        message = f"took {listed(names.unique())} as short, by a heading, a type or a name."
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


def _by_words(section: Section, columns: Columns, rows: pd.DataFrame, log: ReadLog) -> pd.Series:
    """The rows whose type, or whose heading or title, calls them short.

    In a column of categories, "Short Equity" may describe an inverse fund that is held long.
    """
    grid, labels = section.grid, columns.labels
    short = _under_short_headings(section, (rows["role"] == "total").to_numpy())
    for column in columns.all("type", "label", "side or label"):
        if columns.roles[column][0] == "type" or mentions(labels[column], "holdings.sided"):
            cells = pd.Series(grid.text[:, column], dtype=object)
            said = each_distinct(cells, _says_short).to_numpy(np.bool_)
            if said.any() and means(labels[column], "holdings.of_a_fund"):
                is_sold = each_distinct(cells, lambda cell: mentions(cell, "cells.sold"))
                is_class = said & rows["evidence"].isna().to_numpy() & ~is_sold.to_numpy(np.bool_)
                _warn_of_short_classes(rows[is_class], labels[column], log)
                said = said & ~is_class
            short |= said
    return pd.Series(short, rows.index)


def _warn_of_short_classes(rows: pd.DataFrame, label: str, log: ReadLog) -> None:
    if len(names := rows["asset"][~rows[SIZES].lt(0).any(axis=1)].unique()):
        message = f"took {listed(names)} as long, although '{label}' calls it short."
        log.warn_of(
            set(names), "called-short", f"{message} A minus sign or a side column settles it."
        )


def _by_name(rows: pd.DataFrame, is_negative: pd.Series) -> pd.Series:
    """The derivatives called like "Sell EUR/USD" or "ESH3 (Short)", in a list without signs."""
    called = pd.Series(False, rows.index)
    if is_negative.any():
        return called
    for line, evidence in rows["evidence"].dropna().items():
        kind, name = evidence.type, rows.at[line, "written"]
        has_own_side = kind.has_term("side") or (kind.has_term("sell") and evidence.is_explicit)
        if kind.family != "security" and not has_own_side and _SHORT_NAME.search(name):
            called[line] = not _BOTH_SIDES.search(name)
    return called


def _under_short_headings(section: Section, is_total: np.ndarray) -> np.ndarray:
    """A short heading holds through its subheadings, up to its total or another kind of holding."""
    grid = section.grid
    is_lone = grid.filled.sum(axis=1) == 1
    outer = next(filter(_says_short, (section.title, section.sheet_title)), "")
    short, outer_row, has_subheadings = np.full(len(is_lone), bool(outer)), -1, False
    for row in np.flatnonzero(is_lone | is_total).tolist():
        text = grid.text[row][grid.filled[row]][0]
        if is_total[row]:
            outer = "" if mentions(text, "cells.called_short") else outer
        elif _says_short(text):
            outer, outer_row, has_subheadings = text, row, False
        elif mentions(text, "cells.called_long"):
            outer = ""
        elif is_lone[outer_row + 1 : row].all():
            has_subheadings = True
        elif is_cash(text) or (
            types_in(text)[0] and not (has_subheadings and _covers(outer, text))
        ):
            outer = ""
        short[row:] = bool(outer)
    return short


def _covers(heading: str, subheading: str) -> bool:
    """Puts can stand under Written Options, and funds under Securities Sold Short."""
    families = {each.family for each in types_in(heading)[0]} or {"security"}
    return all(each.family in families for each in types_in(subheading)[0])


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
