"""Rows that add up to other rows: lots to their summary, and positions to a total."""

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.findings import counted, listed
from romflow.readers.account import Account
from romflow.readers.vocabulary import meaning
from romkernels.errors import InputError

HELD = ["position", "cash"]
_ROUNDING = 5e-4
# A total that is missed by less draws a warning, and by more stops the run.
_TOLERATED = 0.01


def _equal(first: float, second: float) -> bool:
    return bool(abs(first - second) <= 1e-5 * abs(second) + 1e-9) and second != 0


def _size(rows: pd.DataFrame) -> str:
    return next((key for key in ("quantity", "value") if rows[key].notna().all()), "weight")


def mark_lots(rows: pd.DataFrame, portfolio: Portfolio, account: Account) -> None:
    """Give the role of lot to the rows that only break a position down."""
    _mark_unnamed_lots(rows)
    named = rows[(rows["role"] == "position") & (rows["asset"] != "")]
    named = named[named.duplicated(["date", "asset"], keep=False)]
    if not len(named) or portfolio.lots == "add":
        return
    levels = _levels(named)
    if levels is not None:
        _mark_by_level(rows, named, levels, account.name)
        return
    groups = [own for _, own in named.groupby(["date", "asset"], dropna=False, sort=False)][:2000]
    summaries = [_summary(own) for own in groups]
    if portfolio.lots != "skip":
        if None in summaries:
            return
        heads = named.loc[summaries, "marks"].tolist()
        lots = named.drop(summaries)["marks"].tolist()
        several = any(len(own) > 2 for own in groups)
        if not _marked(heads, lots, several):
            _refuse_if_open(groups, account.name)
            return
    for own, line in zip(groups, summaries, strict=True):
        if line is not None:
            rows.loc[own.index.drop(line), ["role", "reason"]] = "lot", "they add up to a summary"


def _levels(rows: pd.DataFrame) -> pd.Series | None:
    """Summary or lot for each row, if a column says so."""
    if len({len(marks) for marks in rows["marks"]}) > 1:
        return None
    for _, cells in pd.DataFrame(rows["marks"].tolist(), rows.index).items():
        found = {
            c: meaning(c, "cells.summary", "cells.lot", "common.total") for c in cells.unique()[:9]
        }
        levels = cells.map(found).replace("total", "summary")
        if set(levels.fillna("")) in ({"summary", "lot"}, {"", "lot"}):
            return levels.fillna("summary")
    return None


def _mark_by_level(rows: pd.DataFrame, named: pd.DataFrame, levels: pd.Series, name: str) -> None:
    size = _size(named)
    for (_, asset), own in named.groupby(["date", "asset"], dropna=False):
        is_lot = levels[own.index] == "lot"
        if is_lot.all() or not is_lot.any():
            continue
        whole, parts = own.loc[~is_lot, size].sum(), own.loc[is_lot, size].sum()
        if abs(whole - parts) > _ROUNDING * abs(whole):
            raise InputError(
                f"{name}, line {own.index[0]}: the lots of '{asset}' add up to {parts:,.10g}, and "
                f"its summary says {whole:,.10g}. Correct them, or remove the lots."
            )
        rows.loc[own.index[is_lot], ["role", "reason"]] = "lot", "they add up to a summary"


def _summary(rows: pd.DataFrame) -> int | None:
    """The line of the first or last row, if that is the sum of the others."""
    sizes = rows[_size(rows)]
    ends = (sizes.index[0], sizes.index[-1])
    return next((line for line in ends if _equal(sizes.sum() - sizes[line], sizes[line])), None)


def _marked(heads: list[tuple[str, ...]], lots: list[tuple[str, ...]], several: bool) -> bool:
    """Whether a column is empty on one kind of row only, or has one word for each kind."""
    if len({len(marks) for marks in (*heads, *lots)}) > 1:
        return False
    for above, below in zip(
        map(set, zip(*heads, strict=True)), map(set, zip(*lots, strict=True)), strict=True
    ):
        if not above & below and (
            {""} in (above, below) or (several and len(heads) > 1 and len(above) == len(below) == 1)
        ):
            return True
    return False


def _refuse_if_open(groups: list[pd.DataFrame], name: str) -> None:
    """Two equal rows may well be two purchases, and rows of different desks are."""
    telling = [
        own
        for own in groups
        if own[_size(own)].nunique() > 2 and own["groups"].astype(str).nunique() < len(own)
    ]
    if telling:
        raise InputError(
            f"{name}, line {telling[0].index[0]}: one row of '{telling[0]['asset'].iloc[0]}' is "
            "the sum of its others. Set portfolio.lots to 'skip' if they are its lots, or to 'add' "
            "if all are held."
        )


def _mark_unnamed_lots(rows: pd.DataFrame) -> None:
    """Rows under a position that name no series, and whose quantities add up to its own."""
    listed_ = rows[(rows["role"] == "position") & rows["quantity"].notna()]
    if listed_["known"].all():
        return
    for _, own in listed_.groupby(listed_["known"].cumsum()):
        if len(own) < 2 or not own["known"].iloc[0]:
            continue
        head, lots = own.iloc[0], own.iloc[1:]
        # Another asset of the same quantity has a name, and another price.
        alike = all(not name or name[0].isdigit() for name in lots["asset"]) and (
            (lots["asset"] == "").all() or _equal(lots["value"].sum(), head["value"])
        )
        if alike and _equal(lots["quantity"].sum(), head["quantity"]):
            rows.loc[lots.index, ["role", "reason"]] = "lot", "they add up to the row above"


def mark_subtotals(rows: pd.DataFrame) -> None:
    """Give the role of total to a row without units or without a name that sums its neighbours."""
    key = next((key for key in ("value", "weight") if rows[key].notna().any()), "quantity")
    held = rows[rows["role"].isin(HELD)]
    unitless = held["quantity"].isna() & (
        held["quantity"].notna().any() or held["price"].notna().any()
    )
    suspect = (~held["known"] & ((held["asset"] == "") | unitless)).to_numpy()
    sizes, cash = held[key].fillna(0).to_numpy(), (held["role"] == "cash").to_numpy()
    counted_ = np.ones(len(held), np.bool_)
    # Twice, since a grand total may come before the subtotals that it must leave out.
    for at in [*np.flatnonzero(suspect)[:500]] * 2:
        after = np.flatnonzero(counted_[at + 1 :]) + at + 1
        for run in (after, np.flatnonzero(counted_[:at])[::-1]) if counted_[at] else ():
            # Cash is the total of cash only, and two equal balances are not each other's total.
            run = run[: np.argmin(np.r_[cash[run], False])] if cash[at] else run
            sums = np.cumsum(sizes[run])[int(cash[at] and _same_name(held, at, run)) :]
            if sizes[at] and np.isclose(sums, sizes[at], rtol=1e-5, atol=0).any():
                counted_[at] = False
    rows.loc[held.index[~counted_], ["role", "reason"]] = (
        "subtotal",
        "it is the sum of its neighbours",
    )


def _same_name(held: pd.DataFrame, at: int, run: np.ndarray) -> bool:
    if not len(run):
        return False
    first, second = held.iloc[at], held.iloc[run[0]]
    return first["asset"] == second["asset"] or any(
        first[k] != second[k] and first[k] for k in ("currency", "called")
    )


def check_totals(rows: pd.DataFrame, account: Account) -> None:
    """Stop if a stated total is not the sum of the rows above it, below it, or of all."""
    held = rows["role"].isin(HELD)
    blocks = (
        rows["role"].isin(["total", "note", "subtotal"]) | (rows["section"].diff() != 0)
    ).cumsum()
    totals = rows[rows["role"] == "total"]
    for line, total in totals[-200:].iterrows():
        key = next(
            (k for k in ("second", "value", "weight", "quantity") if pd.notna(total[k])), None
        )
        if key is None or meaning(total["asset"].partition(" ")[0], "common.statistic"):
            continue
        own = rows[held & rows[key].notna()]
        sums = _sums(own, key, blocks[own.index], line)
        scale = max(abs(total[key]), 1e-300)
        nearest = sums[np.abs(sums - total[key]).argmin()] if len(sums) else 0.0
        miss = abs(nearest - total[key]) / scale
        currencies = {*own["currency"], total["currency"]} - {""}
        if miss <= _ROUNDING:
            rows.loc[line, "reason"] = "the positions add up to it"
        elif key == "value" and len(currencies) > 1 and not own["paid"].any():
            account.note("totals", f"line {line} totals several currencies, and was not checked.")
        elif miss <= _TOLERATED:
            message = (
                f"line {line} gives a total of {total[key]:,.10g}, and its rows {nearest:,.10g}."
            )
            account.warn("totals", message)
        else:
            raise InputError(
                f"{account.name}, line {line}: the total is {total[key]:,.10g}, and the positions "
                f"add up to {own[key].sum():,.10g}. Add what is missing, or remove the total."
            )
    if count := int(rows["role"].isin(["total", "subtotal"]).sum()):
        account.note("skipped-rows", f"passed over {counted(count, 'row')} of totals.", count)
    if len(lots := rows[rows["role"] == "lot"]):
        assets = listed(filter(None, lots["asset"].unique())) or "the positions"
        account.note("lots", f"counted {assets} once, and not again by the lots.", len(lots))


def _sums(rows: pd.DataFrame, key: str, blocks: pd.Series, line: int) -> np.ndarray:
    """What a total on `line` may be: net or gross, with or without cash, of whole blocks."""
    found = []
    for own in (rows, rows[rows["role"] != "cash"]):
        for sizes in (own[key], own[key].abs(), own[key].clip(lower=0), own[key].clip(upper=0)):
            above = sizes[sizes.index < line].groupby(blocks).sum()
            below = sizes[sizes.index > line].groupby(blocks).sum()
            found += [above[::-1].cumsum(), below.cumsum(), [sizes.sum()]]
    if (labels := pd.DataFrame(rows["groups"].tolist(), rows.index)).shape[1]:
        found += [rows[key].groupby(labels[label]).sum() for label in labels]
    found += [rows[key].groupby(rows[by]).sum() for by in ("currency", "date")]
    sums = np.concatenate([np.asarray(each, np.float64) for each in found])
    return sums[sums != 0] if rows[key].sum() else sums
