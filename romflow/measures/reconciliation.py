"""Compare what a holdings file states with what romflow makes of its rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.recorded import instruments_held
from romflow.findings import Finding, Severity, counted, listed
from romflow.formats import amount, percent
from romflow.measures.sensitivities import Sensitivities

TOTAL = "Total"
# Beyond these, a difference is a break. Prices of another hour or source explain a smaller one.
_SHARE_OF_VALUE, _SHARE_OF_WEIGHT, _SHARE_OF_DURATION = 0.02, 0.04, 0.1
_SMALLEST_WEIGHT, _SMALLEST_YEARS = 0.0025, 0.25
_TOTAL_VALUE, _TOTAL_WEIGHT = 0.005, 0.03
_NEGLIGIBLE = 1e-5
# A break is a note until it is this large, since a few days' moves can explain it.
_LARGE, _MATERIAL, _LARGE_TOTAL = 0.1, 0.001, 0.03
_FAR_IN_YEARS, _FAR_IN_SHARE, _MATERIAL_DURATIONS = 1.5, 0.5, 0.01


class Break(NamedTuple):
    position: str
    figure: str
    """value, exposure, weight or duration."""
    stated: float
    computed: float
    at_stake: float
    """The difference as a share of the capital. For a duration, the position's whole value."""


def find_breaks(book: Book) -> pd.DataFrame:
    """The breaks of today's holdings, the largest first. Money is in the base currency."""
    stated, breaks = book.stated, list[Break]()
    if len(stated) and book.portfolio.read.measure != "weight":
        computed = _computed(book, bool(stated["duration"].any()))
        weights = stated["weight"].sum() if stated["weight"].notna().all() else np.nan
        has_weights = abs(weights - 1) < _TOTAL_WEIGHT
        for row in _side_by_side(book, computed).itertuples():
            breaks += _of_a_position(row, book.today.capital, has_weights)
        breaks += _of_the_total(book, computed, weights)
    return pd.DataFrame(sorted(breaks, key=lambda each: -each.at_stake), columns=Break._fields)


def _computed(book: Book, with_dv01: bool) -> pd.DataFrame:
    """Each position's figures by its name in the file. `clean` is without accrued interest."""
    instruments, day = instruments_held(book), book.as_of.date()
    shares = len(book.positions) - len(instruments)
    rows = [(p.name, p.value, p.value, p.exposure, False) for p in book.positions[:shares]]
    for line, position in zip(book.positions[shares:], instruments, strict=True):
        terms, mark, clean = position.security.terms, position.mark_on(day), line.value
        if terms.price_is_clean and mark:
            rate = book.panel.currency_value(book.market.currencies.rate(line.currency))[-1]
            clean = line.quantity * terms.unit_value_at(mark.price) * rate
        rows.append((terms.label, line.value, clean, line.exposure, terms.value_is_held_as_cash))
    table = pd.DataFrame(
        rows, columns=["position", "value", "clean", "exposure", "is_held_as_cash"]
    )
    table["dv01"] = Sensitivities(book).dv01() if with_dv01 and instruments else 0.0
    return table.groupby("position").sum().astype(float)


def _side_by_side(book: Book, computed: pd.DataFrame) -> pd.DataFrame:
    """The `computed` figures of each position that the file lists, beside its `stated_` ones.

    Cash also holds the gains of futures, and so is compared only in the total.
    """
    rows, left_out = book.stated, [gap.position for gap in book.coverage.left_out]
    is_compared = (rows["cause"] == "") & (rows["type"] != "cash")
    is_compared &= ~(rows["position"].isin(left_out) & (rows["type"] == "share"))
    by_name = rows[is_compared].groupby("position")
    stated = by_name[["value", "exposure", "weight"]].sum(min_count=1)
    stated = stated.assign(duration=by_name["duration"].mean()).add_prefix("stated_")
    return stated.join(computed.reindex(stated.index, fill_value=0.0))


def _of_a_position(row: Any, capital: float, has_weights: bool) -> Iterator[Break]:
    """A weight is compared only if the value agrees, so that one fault is one break."""
    figure, stated = "value", row.stated_value
    computed = min(row.value, row.clean, key=lambda value: abs(value - stated))
    if row.is_held_as_cash:
        figure, stated, computed = "exposure", abs(row.stated_exposure), abs(row.exposure)
    miss, weight_miss = abs(computed - stated), abs(row.value / capital - row.stated_weight)
    weight_tolerance = max(_SMALLEST_WEIGHT, _SHARE_OF_WEIGHT * abs(row.stated_weight))
    if miss > max(_SHARE_OF_VALUE * abs(stated), _NEGLIGIBLE * capital):
        yield Break(row.Index, figure, stated, computed, miss / capital)
    elif has_weights and not row.is_held_as_cash and weight_miss > weight_tolerance:
        yield Break(row.Index, "weight", row.stated_weight, row.value / capital, weight_miss)
    if row.dv01 and row.value:
        stated, computed = row.stated_duration, -1e4 * row.dv01 / row.value
        if abs(computed - stated) > max(_SMALLEST_YEARS, _SHARE_OF_DURATION * abs(stated)):
            yield Break(row.Index, "duration", stated, computed, abs(row.value) / capital)


def _of_the_total(book: Book, computed: pd.DataFrame, weights: float) -> Iterator[Break]:
    """`weights` is the sum of the stated ones. A portfolio with more than its file has no total."""
    settings, capital = book.config.book(book.name), book.today.capital
    if settings.instruments or not settings.file:
        return
    if abs(weights - 1) > _TOTAL_WEIGHT and book.capital.basis == "net":
        yield Break(TOTAL, "weight", weights, 1.0, abs(weights - 1))
    if book.stated.loc[book.stated["exposure"].isna(), "value"].notna().all():
        stated = book.stated["value"].sum()
        totals = computed[["value", "clean"]].sum() + sum(g.value for g in book.coverage.left_out)
        total = min(totals, key=lambda each: abs(each - stated))
        if abs(total - stated) > _TOTAL_VALUE * capital:
            yield Break(TOTAL, "value", stated, total, abs(total - stated) / capital)


def break_findings(book: Book) -> list[Finding]:
    """A finding on the values and weights that break, and one on durations that are far off."""
    breaks = find_breaks(book)
    is_a_duration = breaks["figure"] == "duration"
    return [*_of_money(book, breaks[~is_a_duration]), *_of_durations(book, breaks[is_a_duration])]


def _of_durations(book: Book, breaks: pd.DataFrame) -> list[Finding]:
    misses = (breaks["computed"] - breaks["stated"]).abs()
    far = breaks[misses > np.maximum(_FAR_IN_YEARS, _FAR_IN_SHARE * breaks["stated"].abs())]
    if not far["at_stake"].sum() > _MATERIAL_DURATIONS:
        return []
    first = far.iloc[0]
    message = (
        f"{listed(far['position'], 4)}: the duration is far from the file's, such as "
        f"{first['computed']:.1f} years for {first['stated']:.1f}. If it can be called, put or "
        "prepaid, give it a call date, or the type approximation."
    )
    found = Finding("book", "duration-breaks", "warning", message, len(far), book.name)
    return [found.about(far["position"])]


def _of_money(book: Book, breaks: pd.DataFrame) -> list[Finding]:
    """It is a warning if any break is large."""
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
