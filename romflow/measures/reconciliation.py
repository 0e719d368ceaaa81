"""Compare what a holdings file states with what romflow makes of its rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.recorded import instruments_held
from romflow.findings import Finding, Severity, counted, listed
from romflow.formats import amount, percent
from romflow.measures.sensitivities import Sensitivities

TOTAL = "Total"
# Beyond these, a difference is a break. Prices of another hour or source explain a smaller one.
_VALUE, _TOTAL, _WEIGHT, _DURATION, _YEARS = 0.02, 0.005, 0.0025, 0.1, 0.25
_NEGLIGIBLE = 1e-5
# A break is a note until it is this large, since a few days' moves can explain it.
_LARGE, _MATERIAL, _LARGE_TOTAL = 0.1, 0.001, 0.03


class Break(NamedTuple):
    position: str
    figure: str
    """value, exposure, weight or duration."""
    stated: float
    computed: float
    at_stake: float
    """The share of the capital that the difference is, or that the position is for a duration."""


def find_breaks(book: Book, with_durations: bool = True) -> pd.DataFrame:
    """The breaks of today's holdings, the largest first. Money is in the base currency."""
    stated = book.stated[book.stated["cause"] == ""]
    breaks = list(_breaks(book, stated, with_durations)) if len(stated) else []
    return pd.DataFrame(sorted(breaks, key=lambda each: -each.at_stake), columns=Break._fields)


def _breaks(book: Book, stated: pd.DataFrame, with_durations: bool) -> Iterator[Break]:
    capital, own = book.today.capital, _computed(book, with_durations and stated["duration"].any())
    said = stated.groupby("position")[["value", "exposure", "weight"]].sum(min_count=1)
    said["duration"] = stated.groupby("position")["duration"].mean()
    left_out = {gap.position for gap in book.coverage.left_out}
    # Cash also holds the gains of futures, and so is compared only in the total.
    names = stated.loc[stated["type"] != "cash", "position"].unique()
    names = [name for name in names if name not in left_out]
    has_money = book.portfolio.read.measure != "weight"
    whole = book.stated["weight"].sum() if book.stated["weight"].notna().all() else np.nan
    for row, found in zip(
        said.loc[names].itertuples(), own.reindex(names, fill_value=0.0).itertuples(), strict=True
    ):
        nearest = min(found.value, found.clean, key=lambda value: abs(value - row.value))
        pairs = {"value": (row.value, np.nan if found.is_settled else nearest)}
        pairs["exposure"] = abs(row.exposure), abs(found.exposure)
        broken = [
            Break(row.Index, figure, given, computed, abs(computed - given) / capital)
            for figure, (given, computed) in pairs.items()
            if has_money and abs(computed - given) > max(_VALUE * abs(given), _NEGLIGIBLE * capital)
        ]
        yield from broken
        miss = abs(found.value / capital - row.weight)
        has_weight = has_money and abs(whole - 1) < _LARGE_TOTAL and not found.is_settled
        if has_weight and not broken and miss > max(_WEIGHT, 2 * _VALUE * abs(row.weight)):
            yield Break(row.Index, "weight", row.weight, found.value / capital, miss)
        duration = -1e4 * found.dv01 / (found.value or np.nan)
        if found.dv01 and abs(duration - row.duration) > max(_YEARS, _DURATION * abs(row.duration)):
            yield Break(row.Index, "duration", row.duration, duration, abs(found.value) / capital)
    if has_money and abs(whole - 1) > _LARGE_TOTAL and book.capital.basis == "net":
        yield Break(TOTAL, "weight", whole, 1.0, abs(whole - 1))
    if (
        has_money
        and stated["value"].notna().all()
        and book.stated.index.size
        and _is_whole(book, stated)
    ):
        given = book.stated["value"].sum()
        rest = sum(gap.value for gap in book.coverage.left_out)
        computed = min(
            (own[key].sum() + rest for key in ("value", "clean")), key=lambda v: abs(v - given)
        )
        if abs(computed - given) > _TOTAL * capital:
            yield Break(TOTAL, "value", given, computed, abs(computed - given) / capital)


def _is_whole(book: Book, stated: pd.DataFrame) -> bool:
    """Whether the file is all of the portfolio, which may have the config's instruments too."""
    return not book.config.book(book.name).instruments and bool(
        stated["line"].notna().all() or book.portfolio.read.hashes
    )


def _computed(book: Book, with_dv01: bool) -> pd.DataFrame:
    """Each position's figures by its name in the file. `clean` is without accrued interest."""
    lines = pd.DataFrame(
        [(each.name, each.value, each.exposure, each.value, False) for each in book.positions],
        columns=["position", "value", "exposure", "clean", "is_settled"],
    ).astype({"value": float, "exposure": float, "clean": float})
    lines["dv01"] = (
        Sensitivities(book).greeks()["dv01"] if with_dv01 and len(book.valuation.contracts) else 0.0
    )
    held, day = instruments_held(book), book.as_of.date()
    rows = lines.to_dict("records")
    for row, line, position in zip(
        rows[len(rows) - len(held) :], book.positions[len(rows) - len(held) :], held, strict=True
    ):
        terms, mark = position.security.terms, position.mark_on(day)
        row["position"], row["is_settled"] = position.security.id, terms.is_worth_nothing
        if terms.price_is_clean and mark:
            rate = book.panel.currency_value(book.market.currencies.rate(line.currency))[-1]
            row["clean"] = line.quantity * mark.price / terms.quoted_price(1.0) * rate
    return pd.DataFrame(rows, columns=lines.columns).groupby("position").sum()


def break_findings(book: Book) -> list[Finding]:
    """One finding on the values and weights that break. It is a warning if any break is large."""
    breaks = find_breaks(book, with_durations=False)
    if not len(breaks):
        return []
    is_total = breaks["position"] == TOTAL
    is_large = (breaks["computed"] - breaks["stated"]).abs() > _LARGE * breaks["stated"].abs()
    matters = (is_large & (breaks["at_stake"] > _MATERIAL)).mask(
        is_total, breaks["at_stake"] > _LARGE_TOTAL
    )
    first = (breaks[matters] if matters.any() else breaks).iloc[0]
    shown = percent if first["figure"] == "weight" else amount
    subject = "the total" if first["position"] == TOTAL else f"'{first['position']}'"
    message = (
        f"{book.portfolio.read.origin}: {counted(len(breaks), 'stated figure')} not met. The "
        f"{first['figure']} of {subject} is {shown(first['stated'])} in the file, and "
        f"{shown(first['computed'])} here. Check that the file is whole and of the prices' date. "
        f"`romflow positions` lists the breaks: {listed(breaks['position'].unique(), 4)}."
    )
    stake = float(breaks["at_stake"].max())
    severity: Severity = "warning" if matters.any() else "note"
    return [Finding("book", "breaks", severity, message, len(breaks), book.name, at_stake=stake)]
