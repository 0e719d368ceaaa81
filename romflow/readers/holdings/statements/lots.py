"""Tell a position's summary from the lots that add up to it."""

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.readers.holdings.statements.layout.roles import HELD, SIZES
from romflow.readers.read_log import ReadLog
from romflow.readers.vocabulary import meaning
from romkernels.errors import InputError

_SHORTEST_LIST = 3
_ONE_POSITION = ["date", "asset", "contract"]


def _equal(first: float, second: float) -> bool:
    return bool(abs(first - second) <= 1e-5 * abs(second) + 1e-9) and second != 0


def _size(rows: pd.DataFrame) -> str:
    return next((key for key in ("quantity", "value") if rows[key].notna().all()), "weight")


def mark_repeated_list(rows: pd.DataFrame, portfolio: Portfolio, log: ReadLog) -> None:
    """Pass over the second half of a list of several assets, if it repeats the first in full."""
    held = rows.index[rows["role"].isin(HELD)]
    half = len(held) // 2
    if portfolio.lots == "add" or half < _SHORTEST_LIST or len(held) % 2:
        return
    columns = ["date", "asset", *SIZES, "other_cells"]
    if rows.at[held[0], "asset"] != rows.at[held[half], "asset"]:
        return
    first, second = (
        rows.loc[own, columns].reset_index(drop=True) for own in (held[:half], held[half:])
    )
    if first.equals(second) and first["asset"].nunique() >= _SHORTEST_LIST:
        rows.loc[held[half:], ["role", "reason"]] = "note", "it repeats the list above"
        message = f"the list is given again from line {held[half]}, and is held once."
        log.warn("repeated-list", f"{message} Set portfolio.lots to 'add' if both are held.")


def mark_lots(rows: pd.DataFrame, portfolio: Portfolio, log: ReadLog) -> None:
    """Give the role of lot to the rows that only break a position down."""
    if portfolio.lots == "add":
        return
    _mark_unnamed_lots(rows)
    if rows["asset"].is_unique or not rows.duplicated(["date", "asset"]).any():
        return
    for _, section in rows[(rows["role"] == "position") & (rows["asset"] != "")].groupby("section"):
        repeated = section[section.duplicated(_ONE_POSITION, keep=False)]
        if not len(repeated):
            continue
        sizes = repeated[_size(repeated)]
        keys = repeated.groupby(_ONE_POSITION, dropna=False).ngroup()
        other_cells = pd.DataFrame(repeated["other_cells"].tolist(), repeated.index)
        lots = _labelled_lots(other_cells, sizes, keys, repeated["asset"], log.name)
        if lots is None:
            lots = _inferred_lots(other_cells, sizes, keys, repeated, portfolio, log)
        rows.loc[lots, ["role", "reason"]] = "lot", "they add up to a summary"


def _summaries_and_lots(is_lot: pd.Series, sizes: pd.Series, keys: pd.Series) -> pd.DataFrame:
    """For each position that has both kinds of row: its `whole`, its `parts` and their `count`."""
    sums = pd.DataFrame(
        {
            "whole": sizes[~is_lot].groupby(keys).sum(),
            "parts": sizes[is_lot].groupby(keys).sum(),
            "count": is_lot.groupby(keys).sum(),
        }
    ).dropna()
    return sums.assign(agree=(sums["whole"] - sums["parts"]).abs() <= 1e-5 * sums["whole"].abs())


def _labelled_lots(
    other_cells: pd.DataFrame, sizes: pd.Series, keys: pd.Series, assets: pd.Series, name: str
) -> pd.Index | None:
    """The lines of the lots, if a column calls them so, or calls the others summaries."""
    for _, cells in other_cells.items():
        lists = "cells.summary", "cells.lot", "common.total"
        levels = cells.map({cell: meaning(cell, *lists) for cell in cells.unique()[:50]})
        is_lot = levels == "lot" if (levels == "lot").any() else levels != "total"
        if is_lot.all() or not is_lot.any():
            continue
        sums = _summaries_and_lots(is_lot, sizes, keys)
        if not sums["agree"].all():
            key = sums.index[~sums["agree"]][0]
            own = sums.loc[key]
            line = keys.index[keys == key][0]
            raise InputError(
                f"{name}, line {line}: the lots of '{assets[line]}' add up to "
                f"{own['parts']:,.10g}, and its summary says {own['whole']:,.10g}. Correct them, "
                "or remove the lots."
            )
        return keys.index[is_lot & keys.isin(sums.index)]
    return None


def _inferred_lots(
    other_cells: pd.DataFrame,
    sizes: pd.Series,
    keys: pd.Series,
    rows: pd.DataFrame,
    portfolio: Portfolio,
    log: ReadLog,
) -> pd.Index:
    """The lines of the rows that add up to others, if a column sets the two kinds apart."""
    doubled = False
    for _, cells in other_cells.items():
        blank = (cells == "").any()
        is_lot = cells != ("" if blank else cells.iloc[0])
        if not is_lot.any() or not (blank or cells.nunique() == 2):
            continue
        is_lot = is_lot if 2 * is_lot.sum() >= len(is_lot) else ~is_lot
        sums = _summaries_and_lots(is_lot, sizes, keys)
        if not (len(sums) and sums["agree"].all()):
            continue
        # Two desks may hold the same, and so may two purchases of which one has a comment.
        if portfolio.lots or (sums["count"].max() > 1 and (blank or len(sums) > 1)):
            if not portfolio.lots:
                message = "rows that add up to another of their asset were read as its lots."
                log.warn("lots", f"{message} Set portfolio.lots to 'skip' or 'add' to settle it.")
            return keys.index[is_lot & keys.isin(sums.index)]
        doubled |= blank and len(sums) > 1
    by_key = sizes.groupby(keys)
    at_an_end = (by_key.cumcount() == 0) | (by_key.cumcount(ascending=False) == 0)
    heads = at_an_end & np.isclose(by_key.transform("sum"), 2 * sizes, rtol=1e-5, atol=0)
    heads &= heads.groupby(keys).cumsum() == 1
    if portfolio.lots:
        return keys.index[~heads & keys.isin(keys[heads])]
    if heads.sum() == keys.nunique():
        desks = rows["groups"].astype(str).groupby(keys).nunique()
        doubled |= ((by_key.nunique() > 2) & (desks < by_key.size())).any()
    if doubled:
        raise InputError(
            f"{log.name}, line {rows.index[0]}: one row of '{rows['asset'].iloc[0]}' is the "
            "sum of its others. Set portfolio.lots to 'skip' if they are its lots, or to 'add' if "
            "all are held."
        )
    return keys.index[:0]


def _mark_unnamed_lots(rows: pd.DataFrame) -> None:
    """Rows under a position that name no series, and whose quantities add up to its own."""
    if rows["known"].all():
        return
    sized = rows[(rows["role"] == "position") & rows["quantity"].notna()]
    for _, own in sized.groupby(sized["known"].cumsum()):
        if len(own) < 2 or not own["known"].iloc[0]:
            continue
        head, lots = own.iloc[0], own.iloc[1:]
        # Another asset of the same quantity has a name, and another price.
        alike = all(not name or name[0].isdigit() for name in lots["asset"]) and (
            (lots["asset"] == "").all() or _equal(lots["value"].sum(), head["value"])
        )
        if alike and _equal(lots["quantity"].sum(), head["quantity"]):
            rows.loc[lots.index, ["role", "reason"]] = "lot", "they add up to the row above"
