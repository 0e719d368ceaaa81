"""A run's record in the store, from its start to its finish or failure."""

from __future__ import annotations

import json
import platform
import secrets
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from pydantic_core import to_json

from romflow.config.locations.secrets import conceal, scrub
from romflow.config.run import RunConfig
from romflow.findings import FINDING_COLUMNS, Finding, ValidationError
from romflow.registration import fingerprint, plugins
from romflow.store.connection import Session, Store, StoreError, insert
from romflow.store.keys import code_version
from romflow.store.processes import is_dead, this_process
from romflow.store.schema import SCENARIO_TABLES
from romkernels.errors import InputError

_PACKAGES = (
    *("romflow", "numpy", "scipy", "pandas", "numba", "arch", "statsmodels"),
    *("duckdb", "prefect", "great-expectations"),
)
_SECONDS_TO_RECORD_A_FAILURE = 5


def store_of(config: RunConfig) -> Store:
    deadline = time.time() + config.schedule.seconds_left()
    return Store(Path(config.db).expanduser().resolve(), config.store_timeout, deadline)


def stored_config(config: RunConfig) -> str:
    return to_json(conceal(config.model_dump(mode="json"))).decode()


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def new_id() -> str:
    return f"{now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


@dataclass(frozen=True)
class Run:
    """A run that is being written, and its store."""

    id: str
    store: Store

    def save(self, db: Session, tables: Mapping[str, pd.DataFrame]) -> None:
        """Append rows to the run's own tables, in the caller's transaction."""
        for table, rows in tables.items():
            insert(db, table, rows.drop(columns="run_id", errors="ignore"), run_id=self.id)

    def keep(self, **tables: pd.DataFrame) -> None:
        """Append rows to the run's own tables, in a new transaction."""
        with self.store.write() as db:
            self.save(db, tables)

    def set_aside(self, db: Session, portfolio: str, message: str) -> None:
        """Record a portfolio as failed, and delete its figures, which may be incomplete."""
        tables = db.execute(
            "SELECT table_name FROM duckdb_columns() JOIN duckdb_tables() "
            "USING (table_oid, table_name) WHERE column_name IN ('run_id', 'portfolio') "
            "AND starts_with(table_name, '_') GROUP BY ALL HAVING count(*) = 2"
        )
        for (table,) in tables.fetchall():
            if table != "_validations":
                query = f"DELETE FROM {table} WHERE run_id = ? AND portfolio = ?"
                db.execute(query, [self.id, portfolio])
        self.save(db, {"failures": pd.DataFrame([{"portfolio": portfolio, "message": message}])})

    def finish(self, alerted: bool = False) -> None:
        """Mark the run as finished. Its rows then appear in the public views and the record."""
        with self.store.write() as db:
            db.execute(
                "UPDATE _runs SET status = 'finished', finished_at = $now, alerted = $alerted, "
                "as_of = (SELECT max(as_of) FROM _latest WHERE run_id = $id) WHERE run_id = $id",
                {"now": now(), "id": self.id, "alerted": alerted},
            )
            enter_in_record(db, self.id)
            # Scenarios are large, and a rerun gives them again.
            for table in SCENARIO_TABLES:
                db.execute(
                    f"DELETE FROM _{table} WHERE run_id IN (SELECT run_id FROM all_runs "
                    "WHERE run_id <> ? AND status <> 'running' AND NOT current)",
                    [self.id],
                )


def enter_in_record(db: Session, run_id: str) -> None:
    """Let a finished run's rows count in the record, if it is an official daily run."""
    db.execute(
        "INSERT INTO _record_runs SELECT run_id, name, as_of, finished_at, alerted FROM _runs "
        "WHERE run_id = ? AND kind = 'daily'",
        [run_id],
    )


@cache
def _own_versions() -> dict[str, str]:
    packages = {name: version(name) for name in _PACKAGES}
    return packages | {"python": platform.python_version(), "kernels": code_version()}


def versions(config: RunConfig) -> str:
    """Of the libraries, of romflow's own code and of the plug-ins that a run may use, as JSON."""
    used = [*plugins("model", config.models), *plugins("measure", config.measures.registered)]
    added = fingerprint([*used, *plugins("instrument")])
    return json.dumps(_own_versions() | ({"plug-ins": added} if added else {}))


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame([finding.as_row() for finding in findings], dtype=object)


def findings_of(db: Session, run_id: str, portfolios: list[str]) -> list[Finding]:
    """A run's findings on these portfolios and on the market, in the order of their discovery."""
    rows = db.execute(
        f"SELECT {', '.join(FINDING_COLUMNS)} FROM _validations "
        "WHERE run_id = ? AND (portfolio IS NULL OR list_contains(?, portfolio)) ORDER BY rowid",
        [run_id, portfolios],
    )
    return [Finding(*row) for row in rows.fetchall()]


def starting_row(
    config: RunConfig, kind: str, repeats: str | None = None, flow_run_id: str | None = None
) -> pd.DataFrame:
    """The row of the table of runs for one that starts now."""
    row = {
        "name": config.name,
        "kind": kind,
        "status": "running",
        "started_at": now(),
        "seed": config.seed,
        "config": stored_config(config),
        "alerted": False,
        "versions": versions(config),
        "repeats": repeats,
        "flow_run_id": flow_run_id,
        "process": this_process(),
    }
    return pd.DataFrame([row])


@contextmanager
def recorded_run(
    config: RunConfig, kind: str, repeats: str | None = None, flow_run_id: str | None = None
) -> Iterator[Run]:
    """Record a run as running, and as failed or interrupted if it ends without `Run.finish`."""
    run = Run(new_id(), store_of(config))
    with run.store.write() as db:
        mark_dead(db)
        run.save(db, {"runs": starting_row(config, kind, repeats, flow_run_id)})
    try:
        yield run
    except BaseException as error:
        # If this write fails too, the next run finds that this process is gone.
        with suppress(StoreError):
            _record_failure(run, error)
        raise


def _record_failure(run: Run, error: BaseException) -> None:
    status = "failed" if isinstance(error, Exception) else "interrupted"
    with replace(run.store, timeout=_SECONDS_TO_RECORD_A_FAILURE, deadline=0).write() as db:
        db.execute(
            "UPDATE _runs SET status = ?, finished_at = ?, error = ? "
            "WHERE run_id = ? AND status = 'running'",
            [status, now(), scrub(str(error)) or type(error).__name__, run.id],
        )
        if isinstance(error, ValidationError):
            run.save(db, {"validations": findings_table(error.findings)})


def refuse_running(db: Session, action: str) -> None:
    """Refuse `action`, such as a prune, while a run is under way."""
    running = db.execute(
        "SELECT run_id, process FROM _runs WHERE status = 'running' "
        "AND started_at > (now() AT TIME ZONE 'UTC') - INTERVAL 2 DAY"
    )
    for run_id, process in running.fetchall():
        if not is_dead(process):
            raise StoreError(f"run {run_id} is using the store. {action} when it has ended.")


def mark_dead(db: Session) -> None:
    """Mark as interrupted the unfinished runs whose process has died."""
    running = db.execute("SELECT run_id, process FROM _runs WHERE status = 'running'").fetchall()
    for run_id, process in running:
        if is_dead(process):
            db.execute("UPDATE _runs SET status = 'interrupted' WHERE run_id = ?", [run_id])


def list_runs(db: Session) -> pd.DataFrame:
    runs = db.execute(
        "SELECT run_id, name, kind, status, started_at, as_of, repeats, error, process, "
        "array_to_string(from_json(config->'models', '[\"VARCHAR\"]'), ', ') AS models, "
        "run_id IN (SELECT run_id FROM current) AS current FROM _runs ORDER BY started_at"
    ).df()
    dead = (runs["status"] == "running") & runs["process"].map(is_dead).astype(bool)
    return runs.assign(status=runs["status"].mask(dead, "interrupted")).drop(columns="process")


def would_be_current(db: Session, run_id: str) -> bool:
    """Whether no finished daily run of its name has a later date than this run's figures."""
    return not db.execute(
        "FROM current WHERE name = (SELECT name FROM _runs WHERE run_id = $id) "
        "AND as_of > (SELECT max(as_of) FROM _latest WHERE run_id = $id)",
        {"id": run_id},
    ).fetchall()


def finished_twin(db: Session, config: RunConfig, kind: str, input_hash: str) -> str | None:
    """The id of a finished run with the same kind, settings, inputs and code, if there is one.

    A run in which a portfolio failed does not count, and none does if `config.reuse` is off.
    """
    found = db.execute(
        "SELECT run_id FROM runs WHERE kind = ? AND config::VARCHAR = ? AND input_hash = ? "
        "AND versions::VARCHAR = ? AND run_id NOT IN (SELECT run_id FROM _failures)",
        [kind, stored_config(config), input_hash, versions(config)],
    ).fetchall()
    return found[0][0] if found and config.reuse else None


def resolve(db: Session, reference: str, finished: bool = True) -> str:
    """The run meant by `current`, `latest`, `previous`, an id, or a unique start or end of one.

    `current:NAME` chooses among the names in a store.
    """
    if reference.partition(":")[0] == "current":
        found = db.execute(
            "SELECT run_id, status FROM current WHERE $name IN ('', name) "
            "ORDER BY as_of DESC, finished_at DESC LIMIT 1",
            {"name": reference.partition(":")[2]},
        ).fetchall()
    elif reference in ("latest", "previous"):
        found = db.execute(
            "SELECT run_id, status FROM runs WHERE kind IN ('daily', 'trial', 'rerun') "
            "ORDER BY started_at DESC LIMIT 1 OFFSET ?",
            [int(reference == "previous")],
        ).fetchall()
    else:
        found = db.execute(
            "SELECT run_id, status FROM _runs "
            "WHERE starts_with(run_id, $part) OR ends_with(run_id, $part)",
            {"part": reference},
        ).fetchall()
    if len(found) != 1:
        cause = f"{len(found)} runs match" if found else "no run matches"
        raise InputError(f"{cause} '{reference}'. `romflow runs` lists them.")
    run_id, status = found[0]
    if finished and status != "finished":
        raise InputError(f"run {run_id} did not finish. `romflow rerun {run_id}` repeats it.")
    return str(run_id)


def config_of(db: Session, run_id: str) -> RunConfig:
    """A run's stored config, without the portfolios that failed, since those have no rows."""
    text = db.execute("SELECT config FROM _runs WHERE run_id = ?", [run_id]).fetchall()[0][0]
    config = RunConfig.of_stored_run(json.loads(text), f"run {run_id}")
    return config.without(failures_of(db, run_id))


def failures_of(db: Session, run_id: str) -> dict[str, str]:
    """The cause of each failed portfolio in a run, by its name."""
    query = "SELECT portfolio, message FROM _failures WHERE run_id = ? ORDER BY rowid"
    return dict(db.execute(query, [run_id]).fetchall())


def select(
    db: Session, view: str, run_id: str, order: str = "", /, **equal: object
) -> pd.DataFrame:
    """A view's rows for one run of any status, where the named columns have the given values.

    A list stands for any of its values.
    """
    query = f"SELECT * EXCLUDE (run_id) FROM _all_{view} WHERE run_id = ?"
    parameters: list[object] = [run_id]
    for column, wanted in equal.items():
        # SQL has no empty list, and NULL matches no row either.
        values = (wanted or [None]) if isinstance(wanted, list) else [wanted]
        query += f" AND {column} IN ({', '.join('?' for _ in values)})"
        parameters += values
    if order:
        query += f" ORDER BY {order}"
    return db.execute(query, parameters).df()


def by_portfolio(rows: pd.DataFrame, names: list[Any]) -> dict[Any, pd.DataFrame]:
    """Split rows by their `portfolio` column, keeping their order. Every name gets a frame."""
    places = pd.Index(names).get_indexer(rows["portfolio"])
    order = np.argsort(places, kind="stable")
    edges, ranked = np.searchsorted(places[order], range(len(names) + 1)), rows.take(order)
    parts = [ranked.iloc[start:stop] for start, stop in pairwise(edges)]
    for part in parts:
        part.index = pd.RangeIndex(len(part))
    return dict(zip(names, parts, strict=True))
