"""Short sessions on the store. DuckDB locks its file against every other process, readers too."""

import re
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import duckdb
import pandas as pd

from romflow.progress import say
from romflow.store.schema import is_current, migrate
from romkernels.errors import InputError

Session = duckdb.DuckDBPyConnection
SNAPSHOT_SUFFIX = ".snapshot.duckdb"

# DuckDB's smallest block, so that a day's few rows do not cost a quarter of a megabyte a table.
_SETTINGS: dict[str, str | bool | int | float | list[str]] = {
    "default_block_size": 16384,
    "autoinstall_known_extensions": False,
}
_BUSY = re.compile(r"lock|being used by another process|different configuration", re.IGNORECASE)
_IN_THIS_PROCESS = threading.RLock()


class StoreError(InputError):
    """The store could not be opened or written. Its earlier content is intact."""


@dataclass(frozen=True)
class Store:
    """A DuckDB file of runs. `timeout` is how many seconds a session waits for its lock."""

    path: Path
    timeout: float = 600
    deadline: float = 0
    """A Unix time until which a session waits for the lock, even after `timeout` has passed."""

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A session with one transaction. The store is created or upgraded first if need be."""
        if self.path.name.endswith(SNAPSHOT_SUFFIX):
            raise StoreError(f"{self.path}: a snapshot is only read. Set db to the store itself.")
        with _IN_THIS_PROCESS:
            db = self._connect(read_only=False)
            try:
                migrate(db, self.path)
                db.begin()
                yield db
                db.commit()
            except (
                duckdb.IOException,
                duckdb.TransactionException,
                duckdb.FatalException,
            ) as error:
                raise StoreError(
                    f"{self.path}: a write failed ({_first_line(error)}). Earlier runs are whole. "
                    "Free some disk space or fix the permissions, and run again."
                ) from None
            finally:
                # Closing only folds the committed log into the file, which the next open can do.
                with suppress(duckdb.Error):
                    db.close()

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A read-only session. A store of an older format is upgraded first."""
        if not self.path.is_file():
            raise StoreError(f"{self.path}: there is no store here. Name one with --db.")
        with _IN_THIS_PROCESS:
            with self._connect(read_only=True) as db:
                if is_current(db, self.path):
                    yield db
                    return
            with self.write() as db:
                yield db

    def check(self) -> None:
        """Refuse a file that is not a romflow store, without changing it or waiting for it."""
        if self.path.is_dir():
            raise StoreError(f"{self.path}: this is a folder. Set db to a file.")
        if self.path.exists() and self.path.stat().st_size:
            with _IN_THIS_PROCESS, suppress(_BusyError), self._open(read_only=True) as db:
                is_current(db, self.path)

    def _open(self, read_only: bool) -> Session:
        # DuckDB would open a data file as a database in memory, and the run would be lost with it.
        if {".csv", ".tsv", ".parquet", ".json", ".jsonl", ".ndjson", ".xlsx"} & {
            s.lower() for s in self.path.suffixes
        }:
            raise StoreError(f"{self.path}: cannot be opened as a store. Name a .duckdb file.")
        try:
            return duckdb.connect(self.path, read_only=read_only, config=_SETTINGS)
        except duckdb.Error as error:
            if _BUSY.search(str(error).replace(str(self.path), "").replace("block", "")):
                raise _BusyError from error
            raise StoreError(
                f"{self.path}: cannot be opened as a store ({_first_line(error)}). Check db."
            ) from None

    def _connect(self, read_only: bool) -> Session:
        if not read_only:
            self.path.parent.mkdir(parents=True, exist_ok=True)
        start, announced = time.monotonic(), False
        while True:
            waited = time.monotonic() - start
            # An empty file is either a placeholder, or a store that another run is just creating.
            if not read_only and self.path.is_file() and not self.path.stat().st_size:
                if waited < 1:
                    time.sleep(0.1)
                    continue
                self.path.unlink(missing_ok=True)
            try:
                return self._open(read_only)
            except _BusyError as busy:
                holder = re.search(r"\(PID \d+\)", str(busy.__cause__))
                who = f"another program {holder[0]}" if holder else "another connection"
            if waited >= self.timeout and time.time() >= self.deadline:
                raise StoreError(
                    f"{self.path}: still locked by {who} after {waited:.0f} s. Close it there and "
                    "open the snapshot instead, or raise store_timeout."
                )
            if waited > 1 and not announced:
                say(f"Waiting for {self.path}, which is locked by {who}")
                announced = True
            time.sleep(0.05 + min(waited / 20, 1))


class _BusyError(Exception):
    pass


def _first_line(error: Exception) -> str:
    return str(error).splitlines()[0].split("Error: ")[-1].rstrip(".")


def insert(db: Session, table: str, rows: pd.DataFrame, **constants: str) -> None:
    """Append `rows` to a table by column name. NaN becomes NULL.

    Each keyword names a further column, and the text that every row has in it.
    """
    if len(rows):
        db.register("_new_rows", rows)
        columns = "".join(f", ${name} AS {name}" for name in constants)
        db.execute(f"INSERT INTO _{table} BY NAME SELECT *{columns} FROM _new_rows", constants)
        db.unregister("_new_rows")
