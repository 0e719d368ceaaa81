"""Find the totals among the rows, and check that the positions add up to them."""

import numpy as np
import pandas as pd

from romflow.findings import counted
from romflow.readers.holdings.instruments.evidence import usual_multipliers
from romflow.readers.holdings.statements.layout.roles import HELD
from romflow.readers.read_log import ReadLog
from romflow.readers.vocabulary import meaning
from romkernels.errors import InputError

ROUNDING = 5e-4
# A total that is missed by less draws a warning, and by more stops the run.
_TOLERATED = 0.01


def mark_subtotals(rows: pd.DataFrame) -> None:
    """Give the role of total to a row without units or without a name that sums its neighbours."""
    if rows["known"].all():
        return
    key = next((key for key in ("value", "weight") if rows[key].notna().any()), "quantity")
    held = rows[rows["role"].isin(HELD)]
    unitless = held["quantity"].isna() & (
        held["quantity"].notna().any() or held["price"].notna().any()
    )
    has_terms = np.array([bool(each and each.has_terms) for each in held["evidence"]], np.bool_)
    suspect = (~held["known"] & ((held["asset"] == "") | unitless)).to_numpy() & ~has_terms
    sizes, cash = held[key].fillna(0).to_numpy(), (held["role"] == "cash").to_numpy()
    adds = np.ones(len(held), np.bool_)
    # Twice, since a grand total may come before the subtotals that it must leave out.
    for at in [*np.flatnonzero(suspect)[:500]] * 2:
        after = np.flatnonzero(adds[at + 1 :]) + at + 1
        for run in (after, np.flatnonzero(adds[:at])[::-1]) if adds[at] else ():
            # Cash is the total of cash only, and two equal balances are not each other's total.
            run = run[: np.argmin(np.r_[cash[run], False])] if cash[at] else run
            sums = np.cumsum(sizes[run])[int(cash[at] and _same_name(held, at, run)) :]
            if sizes[at] and np.isclose(sums, sizes[at], rtol=1e-5, atol=0).any():
                adds[at] = False
    rows.loc[held.index[~adds], ["role", "reason"]] = (
        "subtotal",
        "it is the sum of its neighbours",
    )


def _same_name(held: pd.DataFrame, at: int, run: np.ndarray) -> bool:
    if not len(run):
        return False
    first, second = held.iloc[at], held.iloc[run[0]]
    return first["asset"] == second["asset"] or any(
        first[k] != second[k] and first[k] for k in ("currency", "currency_in_name")
    )


def check_totals(rows: pd.DataFrame, log: ReadLog) -> None:
    """Stop if a stated total is not the sum of the rows above it, below it, or of all."""
    if (held := rows["role"].isin(HELD)).all():
        return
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
        own = rows[held]
        if key == "value":
            # An instrument's row may leave its value to its quantity and its price.
            implied = (
                own["quantity"]
                * own["price"]
                * own["multiplier"].mask(own["margined"]).fillna(usual_multipliers(own))
            )
            own = own.assign(value=own["value"].fillna(implied.where(own["evidence"].notna())))
        own = own[own[key].notna()]
        sums = _sums(own, key, blocks[own.index], line)
        scale = max(abs(total[key]), 1e-300)
        nearest = sums[np.abs(sums - total[key]).argmin()] if len(sums) else 0.0
        miss = abs(nearest - total[key]) / scale
        currencies = {*own["currency"], total["currency"]} - {""}
        if miss <= ROUNDING:
            rows.loc[line, "reason"] = "the positions add up to it"
            of_all = abs(own[key].sum() - total[key]) <= ROUNDING * scale
            if key == "value" and of_all and own["currency"].replace("", None).nunique() > 1:
                # Values that add up are in one currency, whatever the prices are in.
                rows["paid"] = rows["paid"].replace("", "base")
        elif key != "weight" and len(currencies) > 1 and key != "second" and not own["paid"].any():
            log.note("totals", f"line {line} totals several currencies, and was not checked.")
        elif miss <= _TOLERATED:
            message = (
                f"line {line} gives a total of {total[key]:,.10g}, and its rows {nearest:,.10g}."
            )
            log.warn("totals", message)
        else:
            raise InputError(
                f"{log.name}, line {line}: the total is {total[key]:,.10g}, and the positions "
                f"add up to {own[key].sum():,.10g}. Add what is missing, or remove the total."
            )
    if count := int(rows["role"].isin(["total", "subtotal"]).sum()):
        log.note("skipped-rows", f"passed over {counted(count, 'row')} of totals.", count)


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
