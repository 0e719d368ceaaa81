"""What differs between two runs: in inputs, in config and in figures."""

import json
from dataclasses import dataclass
from typing import Any

import pandas as pd

from romflow.config.locations.secrets import conceal
from romflow.config.operations import flatten
from romflow.config.run import RunConfig
from romflow.formats import setting
from romflow.runs.holdings_changes import holdings_changes
from romflow.store.connection import Session

_MOST_CELLS = 50
# Figures agree to this across batch sizes and runners, so a smaller change is no restatement.
_TOLERANCE = 1e-9


@dataclass(frozen=True)
class Comparison:
    changes: pd.DataFrame
    """`subject` (config, versions, prices or holdings), `what`, `old` and `new`."""
    restatements: pd.DataFrame
    """For each forecast series with changed figures: how many, when, and the largest change."""
    latest: pd.DataFrame
    """Each run's latest figures, side by side."""


def compare(db: Session, old: str, new: str) -> Comparison:
    runs = {"old": old, "new": new}
    changes = [*_settings(db, runs), *_prices(db, runs), *_holdings(db, runs)]
    latest = db.execute(
        """
        SELECT portfolio, model, confidence, horizon, a.as_of AS old_as_of, b.as_of AS new_as_of,
            a.var AS old_var, b.var AS new_var, a.es AS old_es, b.es AS new_es
        FROM (FROM _latest WHERE run_id = $old) a FULL JOIN (FROM _latest WHERE run_id = $new) b
            USING (portfolio, model, confidence, horizon)
        ORDER BY ALL
        """,
        runs,
    ).df()
    table = pd.DataFrame(changes, columns=["subject", "what", "old", "new"], dtype=object)
    return Comparison(table, _restatements(db, runs), latest)


_EARLIER = """
    SELECT run_id, as_of, finished_at FROM runs
    WHERE kind = 'daily' AND name = (SELECT name FROM _runs WHERE run_id = $id)
        AND as_of <= $as_of AND (alerted OR NOT $alerted) AND run_id IN (
            SELECT run_id FROM _series
            WHERE asset IN (SELECT asset FROM _series WHERE run_id = $id))
"""


def previous_run(db: Session, run_id: str, as_of: pd.Timestamp) -> str | None:
    """The latest finished daily run up to `as_of` with this name and a series in common."""
    query = f"SELECT arg_max(run_id, (as_of, finished_at)) FROM ({_EARLIER})"
    given = {"id": run_id, "as_of": as_of.date(), "alerted": False}
    found: str | None = db.execute(query, given).fetchall()[0][0]
    return found


def previous_runs(db: Session, run_id: str, as_of: pd.Timestamp, alerted: bool) -> dict[str, str]:
    """For each portfolio, the latest finished daily run up to `as_of` that has its figures.

    With `alerted`, only runs that raised their alerts count.
    """
    query = (
        f"SELECT portfolio, arg_max(run_id, (as_of, finished_at)) FROM ({_EARLIER}) "
        "JOIN _portfolios USING (run_id) GROUP BY portfolio"
    )
    given = {"id": run_id, "as_of": as_of.date(), "alerted": alerted}
    return dict(db.execute(query, given).fetchall())


def _settings(db: Session, runs: dict[str, str]) -> list[tuple[str, ...]]:
    changes: list[tuple[str, ...]] = []
    for subject in ("config", "versions"):
        query = f"SELECT {subject} FROM _runs WHERE run_id = ?"
        sides = [json.loads(db.execute(query, [r]).fetchall()[0][0]) for r in runs.values()]
        if subject == "config":
            # An older romflow's run lacks the newer keys, and may hold a secret.
            configs = (RunConfig.of_stored_run(side, "a stored run") for side in sides)
            sides = [conceal(config.model_dump(mode="json")) for config in configs]
        old, new = map(flatten, sides)
        changes += [
            (subject, key, *(setting(side.get(key)) for side in (old, new)))
            for key in {**old, **new}
            if old.get(key) != new.get(key) and key != "folder"
        ]
    return changes


def _differing(kind: str) -> str:
    """SQL that defines `a` and `b`: the rows of a shared table that only the old or new run has.

    Entries that both runs list are equal, and are not read.
    """
    return f"""
        WITH listed AS (
            SELECT portfolio, model, horizon, id, any_value(run_id) AS run_id FROM _listed
            WHERE kind = '{kind}' AND run_id IN ($old, $new)
            GROUP BY ALL HAVING count(*) = 1 AND $old <> $new),
        a AS (FROM listed JOIN _{kind} USING (id) WHERE run_id = $old),
        b AS (FROM listed JOIN _{kind} USING (id) WHERE run_id = $new)
    """


def _prices(db: Session, runs: dict[str, str]) -> list[tuple[str, ...]]:
    cells = db.execute(
        _differing("prices")
        + """
        SELECT date, asset, a.price AS old, b.price AS new FROM a FULL JOIN b USING (date, asset)
        WHERE a.price IS DISTINCT FROM b.price ORDER BY ALL
        """,
        runs,
    ).df()
    changes: list[tuple[str, ...]] = []
    for side, verb in (("old", "added"), ("new", "removed")):
        if len(rows := cells[cells[side].isna()]):
            span = f"{rows['date'].min():%Y-%m-%d} to {rows['date'].max():%Y-%m-%d}"
            what = f"{len(rows):,} values of {rows['asset'].nunique():,} series {verb}, {span}"
            changes.append(("prices", what, "", ""))
    return changes + _cells("prices", cells.dropna(), lambda r: f"{r.asset} on {r.date:%Y-%m-%d}")


def _holdings(db: Session, runs: dict[str, str]) -> list[tuple[str, ...]]:
    dates, values = holdings_changes(db, runs["old"], runs["new"])
    changes: list[tuple[str, ...]] = [("holdings", what, "", "") for what in dates]
    changes += [("holdings", *value) for value in values[:_MOST_CELLS]]
    if (more := len(values) - _MOST_CELLS) > 0:
        changes.append(("holdings", f"{more:,} more values changed", "", ""))
    return changes


def _cells(subject: str, cells: pd.DataFrame, name: Any) -> list[tuple[str, ...]]:
    shown = cells[:_MOST_CELLS].itertuples()
    changes: list[tuple[str, ...]] = [
        (subject, name(row), f"{row.old:.12g}", f"{row.new:.12g}") for row in shown
    ]
    if (more := len(cells) - _MOST_CELLS) > 0:
        changes.append((subject, f"{more:,} more values changed", "", ""))
    return changes


def _restatements(db: Session, runs: dict[str, str]) -> pd.DataFrame:
    return db.execute(
        _differing("forecasts")
        + f"""
        SELECT portfolio, model, confidence, horizon, count(*) AS count, min(as_of) AS first,
            max(as_of) AS last, arg_max(as_of, abs(b.var - a.var)) AS as_of,
            arg_max(a.var, abs(b.var - a.var)) AS old_var,
            arg_max(b.var, abs(b.var - a.var)) AS new_var
        FROM a JOIN b USING (portfolio, model, confidence, horizon, as_of)
        WHERE abs(b.var - a.var) > {_TOLERANCE} * abs(a.var)
            OR abs(b.es - a.es) > {_TOLERANCE} * abs(a.es)
        GROUP BY ALL ORDER BY ALL
        """,
        runs,
    ).df()
