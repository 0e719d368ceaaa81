"""How the holdings of two runs differ: in their dates, and in what both list for one date."""

import json
from bisect import bisect_left
from collections import defaultdict
from dataclasses import dataclass
from datetime import date
from typing import Any

from romflow.findings import counted
from romflow.formats import setting
from romflow.registration import INSTRUMENT_TYPES, load_entry_points
from romflow.store.connection import Session

Change = tuple[str, str, str]
"""What changed, its old value and its new one."""
_Row = tuple[str, dict[str, Any]]
"""An instrument's table in the config, and its terms as they are stored."""


@dataclass(frozen=True)
class _Stored:
    """One portfolio's holdings in one run."""

    entries: dict[date | None, int]
    """The id of the stored rows of each date. Holdings with one date or none are under None."""
    dated: date | None
    """That one date."""
    instruments: list[tuple[str, str]]

    def under_its_date(self) -> "_Stored":
        entries = {day or self.dated: entry for day, entry in self.entries.items()}
        return _Stored(entries, self.dated, self.instruments)


def holdings_changes(db: Session, old: str, new: str) -> tuple[list[str], list[Change]]:
    """The dates that were added or removed, in words, and the values that changed on the others.

    A portfolio that failed in either run is left out.
    """
    query = "SELECT portfolio FROM _failures WHERE run_id IN (?, ?)"
    failed = {name for (name,) in db.execute(query, [old, new]).fetchall()}
    before, after, nothing = _load(db, old), _load(db, new), _Stored({}, None, [])
    summaries, pairs = [], {}
    for name in sorted({*before, *after} - failed):
        was, now = before.get(name, nothing), after.get(name, nothing)
        days: list[date | None] = [None]
        if any(was.entries) or any(now.entries):
            was, now = was.under_its_date(), now.under_its_date()
            summaries += _summary(name, now.entries.keys() - was.entries.keys(), "added")
            summaries += _summary(name, was.entries.keys() - now.entries.keys(), "removed")
            days = [*sorted(filter(None, was.entries.keys() & now.entries.keys()))]
        pairs[name] = was, now, days
    differing = [
        side.entries[day]
        for was, now, days in pairs.values()
        for day in days
        for side in (was, now)
        if day in side.entries and was.entries.get(day) != now.entries.get(day)
    ]
    sizes, changes = _sizes(db, differing), []
    for name, (was, now, days) in pairs.items():
        old_rows, new_rows = {}, {}
        if was.instruments != now.instruments:
            old_rows, new_rows = _instruments_on(was, days), _instruments_on(now, days)
        for day in days:
            on = f" on {day}" if day else ""
            if was.entries.get(day) != now.entries.get(day):
                shares = (sizes.get(side.entries.get(day), {}) for side in (was, now))
                changes += _share_changes(name, on, *shares)
            changes += _instrument_changes(name, on, old_rows.get(day, {}), new_rows.get(day, {}))
    return summaries, changes


def _load(db: Session, run_id: str) -> dict[str, _Stored]:
    def rows(query: str) -> list[tuple[Any, ...]]:
        return db.execute(query, [run_id]).fetchall()

    books = rows("SELECT portfolio, dated FROM _portfolios WHERE run_id = ?")
    stored = {name: _Stored({}, dated, []) for name, dated in books}
    for name, day, entry in rows(
        "SELECT portfolio, date, id FROM _listed JOIN _holdings USING (id) "
        "WHERE kind = 'holdings' AND run_id = ? AND line = 0"
    ):
        if name in stored:
            stored[name].entries[day] = entry
    for name, table, terms in rows(
        "SELECT portfolio, type, terms FROM _instruments WHERE run_id = ? ORDER BY line"
    ):
        if name in stored:
            stored[name].instruments.append((table, terms))
    return stored


def _summary(portfolio: str, days: set[date | None], verb: str) -> list[str]:
    summaries = [f"{portfolio}: holdings without a date {verb}"] if None in days else []
    dates = sorted(filter(None, days))
    if len(dates) == 1:
        summaries.append(f"{portfolio}: holdings of {dates[0]} {verb}")
    elif dates:
        span = f"{dates[0]} to {dates[-1]}"
        summaries.append(f"{portfolio}: holdings of {counted(len(dates), 'date')} {verb}, {span}")
    return summaries


def _sizes(db: Session, entries: list[int]) -> dict[int | None, dict[str, float]]:
    """The size of each asset in each of these stored entries."""
    query = (
        "SELECT id, asset, sum(size ORDER BY line) FROM _holdings "
        "WHERE id IN (SELECT unnest(?::BIGINT[])) GROUP BY ALL"
    )
    sizes: dict[int | None, dict[str, float]] = defaultdict(dict)
    for entry, asset, size in db.execute(query, [entries]).fetchall():
        sizes[entry][asset] = size
    return sizes


def _share_changes(
    portfolio: str, on: str, old: dict[str, float], new: dict[str, float]
) -> list[Change]:
    sizes = ((asset, old.get(asset, 0), new.get(asset, 0)) for asset in sorted({*old, *new}))
    return [
        (f"{portfolio}: {asset}{on}", f"{was:.12g}", f"{now:.12g}")
        for asset, was, now in sizes
        if was != now
    ]


def _instruments_on(
    stored: _Stored, days: list[date | None]
) -> dict[date | None, dict[str, list[_Row]]]:
    """The rows that are held on each of these days, by the instrument's name."""
    load_entry_points()
    held: dict[date | None, dict[str, list[_Row]]] = {day: defaultdict(list) for day in days}
    texts = [str(day) for day in days]
    for table, text in stored.instruments:
        terms = json.loads(text)
        name = terms.get("name") or terms.get("symbol") or _description(table, terms)
        own, listed_on = days, str(stored.dated)
        if stored.dated is None and any(stored.entries):
            listed_on, end = terms.pop("start"), terms.pop("end", None)
            own = days[bisect_left(texts, listed_on) : bisect_left(texts, end or str(date.max))]
        # A price that has the date of its row says nothing by that date.
        if terms.get("dated") == listed_on:
            del terms["dated"]
        for day in own:
            held[day][name].append((table, terms))
    return held


def _description(table: str, terms: dict[str, Any]) -> str:
    kind = INSTRUMENT_TYPES.get(table)
    return kind.parse(terms).label if kind else table


def _instrument_changes(
    portfolio: str, on: str, old: dict[str, list[_Row]], new: dict[str, list[_Row]]
) -> list[Change]:
    """A change of size, as for a share, and of each other term of what both runs hold."""
    changes = []
    for name in sorted({*old, *new}):
        if old.get(name) == new.get(name):
            continue
        old_size, old_terms = _size_and_terms(old.get(name, []))
        new_size, new_terms = _size_and_terms(new.get(name, []))
        changes += _share_changes(portfolio, on, {name: old_size}, {name: new_size})
        if name in old and name in new:
            changes += [
                (f"{portfolio}: {name}{on}, {key}", old_terms.get(key, ""), new_terms.get(key, ""))
                for key in sorted({*old_terms, *new_terms})
                if old_terms.get(key) != new_terms.get(key)
            ]
    return changes


def _size_and_terms(rows: list[_Row]) -> tuple[float, dict[str, str]]:
    """The total size of an instrument's rows, and the values that they give each other term."""
    size, values = 0.0, defaultdict(set)
    for table, terms in rows:
        # Without its plug-in, a type's size is not known, and shows as one of the terms.
        kind = INSTRUMENT_TYPES.get(table)
        if kind:
            size += kind.parse(terms).size
        for key, value in terms.items():
            if not kind or key != kind.size_key:
                values[key].add(value if isinstance(value, str) else setting(value))
    return size, {key: ", ".join(sorted(own)) for key, own in values.items()}
