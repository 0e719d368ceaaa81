"""A run's record in the store, from its start to its finish or failure."""

from __future__ import annotations

import json
import platform
import secrets
import socket
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, replace
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

from romflow.config.run import RunConfig
from romflow.findings import Finding, ValidationError
from romflow.store.connection import Session, Store, StoreError, insert
from romflow.store.keys import code_version
from romkernels.errors import InputError

_PACKAGES = (
    *("romflow", "numpy", "scipy", "pandas", "numba", "arch", "statsmodels"),
    *("duckdb", "prefect", "great-expectations"),
)
_SECONDS_TO_RECORD_A_FAILURE = 5


def store_of(config: RunConfig) -> Store:
    return Store(Path(config.db).expanduser().resolve(), config.store_timeout)


def now() -> datetime:
    return datetime.now(UTC).replace(tzinfo=None)


def new_id() -> str:
    return f"{now():%Y%m%d-%H%M%S}-{secrets.token_hex(3)}"


@dataclass(frozen=True)
class Run:
    id: str
    store: Store

    def save(self, db: Session, tables: Mapping[str, pd.DataFrame]) -> None:
        for table, rows in tables.items():
            insert(db, table, rows.assign(run_id=self.id))

    def keep(self, **tables: pd.DataFrame) -> None:
        """`save`, in a transaction of its own."""
        with self.store.write() as db:
            self.save(db, tables)

    def finish(self) -> None:
        """The one write that makes a run visible."""
        with self.store.write() as db:
            db.execute(
                "UPDATE _runs SET status = 'finished', finished_at = $now, "
                "as_of = (SELECT max(as_of) FROM _latest WHERE run_id = $id) WHERE run_id = $id",
                {"now": now(), "id": self.id},
            )


@cache
def versions() -> str:
    packages = {name: version(name) for name in _PACKAGES}
    return json.dumps(packages | {"python": platform.python_version(), "kernels": code_version()})


def findings_table(findings: Iterable[Finding]) -> pd.DataFrame:
    return pd.DataFrame([asdict(finding) for finding in findings], dtype=object)


@contextmanager
def recorded_run(
    config: RunConfig, kind: str, repeats: str | None = None, flow_run_id: str | None = None
) -> Iterator[Run]:
    """Record a run as running, and as failed or interrupted if it ends without `Run.finish`."""
    run = Run(new_id(), store_of(config))
    row = {
        "name": config.name,
        "kind": kind,
        "status": "running",
        "started_at": now(),
        "seed": config.seed,
        "config": config.model_dump_json(),
        "versions": versions(),
        "repeats": repeats,
        "flow_run_id": flow_run_id,
        "process": _process(psutil.Process()),
    }
    with run.store.write() as db:
        mark_dead(db)
        run.save(db, {"runs": pd.DataFrame([row])})
    try:
        yield run
    except BaseException as error:
        # If this write fails too, the next run finds that this process is gone.
        with suppress(StoreError):
            _record_failure(run, error)
        raise


def _record_failure(run: Run, error: BaseException) -> None:
    status = "failed" if isinstance(error, Exception) else "interrupted"
    with replace(run.store, timeout=_SECONDS_TO_RECORD_A_FAILURE).write() as db:
        db.execute(
            "UPDATE _runs SET status = ?, finished_at = ?, error = ? "
            "WHERE run_id = ? AND status = 'running'",
            [status, now(), str(error) or type(error).__name__, run.id],
        )
        if isinstance(error, ValidationError):
            run.save(db, {"validations": findings_table(error.findings)})


def _process(process: psutil.Process) -> str:
    return json.dumps([socket.gethostname(), process.pid, process.create_time()])


def is_dead(process: str) -> bool:
    """A process on another machine cannot be seen, and counts as alive."""
    host, pid, created = json.loads(process)
    if host != socket.gethostname():
        return False
    try:
        found = psutil.Process(pid)
        return abs(found.create_time() - created) > 5 or found.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def mark_dead(db: Session) -> None:
    running = db.execute("SELECT run_id, process FROM _runs WHERE status = 'running'").fetchall()
    for run_id, process in running:
        if is_dead(process):
            db.execute("UPDATE _runs SET status = 'interrupted' WHERE run_id = ?", [run_id])


def list_runs(db: Session) -> pd.DataFrame:
    runs = db.execute(
        "SELECT run_id, name, kind, status, started_at, as_of, repeats, error, process, "
        "array_to_string(from_json(config->'models', '[\"VARCHAR\"]'), ', ') AS models "
        "FROM _runs ORDER BY started_at"
    ).df()
    dead = (runs["status"] == "running") & runs["process"].map(is_dead).astype(bool)
    return runs.assign(status=runs["status"].mask(dead, "interrupted")).drop(columns="process")


def resolve(db: Session, reference: str, finished: bool = True) -> str:
    """The run meant by `latest`, `previous`, an id, or a start or end of one that is unique."""
    if reference in ("latest", "previous"):
        found = db.execute(
            "SELECT run_id, status FROM runs WHERE kind IN ('daily', 'rerun') "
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
    text = db.execute("SELECT config FROM _runs WHERE run_id = ?", [run_id]).fetchall()[0][0]
    return RunConfig.parse(json.loads(text), f"run {run_id}")


def select(
    db: Session, view: str, run_id: str, order: str = "", /, **equal: object
) -> pd.DataFrame:
    """A view's rows for one run of any status, where the named columns have the given values."""
    conditions = "".join(f" AND {column} = ?" for column in equal)
    query = f"SELECT * EXCLUDE (run_id) FROM _all_{view} WHERE run_id = ?{conditions}"
    return db.execute(f"{query} {order and 'ORDER BY '}{order}", [run_id, *equal.values()]).df()
