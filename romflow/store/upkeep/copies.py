"""Whole copies of the store: the snapshot for analysts, backups, and putting a backup back."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

import duckdb

from romflow.store.connection import SNAPSHOT_SUFFIX, Session, Store, StoreError
from romflow.store.runs import now, refuse_running
from romkernels.errors import InputError


def snapshot_of(store: Store) -> Path:
    return store.path.with_name(store.path.name.removesuffix(".duckdb") + SNAPSHOT_SUFFIX)


def _wal_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield the path of a draft, which replaces `path` atomically if the block succeeds."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        # DuckDB would replay the old file's log onto the new one.
        _wal_of(path).unlink(missing_ok=True)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
        _wal_of(draft).unlink(missing_ok=True)


@contextmanager
def _copied(store: Store, target: Path) -> Iterator[Path]:
    """Copy the store, and yield the draft that becomes `target` when the block ends.

    No run can write meanwhile, so an older copy never replaces a newer one.
    """
    for _ in range(3):
        # Closing any handle on a file ends this process's lock on it, so ours is closed last.
        with ExitStack() as last, store.read():
            if not _wal_of(store.path).exists():
                source = last.enter_context(store.path.open("rb"))
                with replacing(target) as draft:
                    with draft.open("wb") as copy:
                        shutil.copyfileobj(source, copy, 2**20)
                    shutil.copymode(store.path, draft)
                    yield draft
                return
        with store.write() as db:
            db.execute("CHECKPOINT")
    raise StoreError(f"{store.path}: its log cannot be folded into it. Free some disk space.")


def publish_snapshot(store: Store) -> None:
    """Replace the store's read-only snapshot. A reader of the old one keeps reading that."""
    with _copied(store, snapshot_of(store)) as draft:
        draft.chmod(draft.stat().st_mode & 0o444)


def refresh_snapshot(store: Store) -> None:
    """Replace the snapshot, if the store has one."""
    if snapshot_of(store).exists():
        publish_snapshot(store)


def back_up(store: Store, target: Path | None) -> tuple[Path, int]:
    """Copy the store to `target`, and return the backup's path and its number of runs.

    If `target` is a folder, or is None for backups/ beside the store, the file gets a dated name.
    """
    if target is None or target.is_dir():
        name = f"{store.path.stem}-{now():%Y%m%d-%H%M%S}.duckdb"
        target = (target or store.path.parent / "backups") / name
    if target.exists():
        raise InputError(f"{target}: it exists already. Name a new file, or a folder.")
    with _copied(store, target) as draft:
        runs = _verify_and_count_runs(draft, store.path)
    return target, runs


def restore(store: Store, backup: Path) -> tuple[Path | None, int]:
    """Put a backup in the store's place. Returns where the old store went, and the run count."""
    if not backup.is_file():
        raise InputError(f"{backup}: no such file. Check the path.")
    if store.path.exists() and backup.samefile(store.path):
        raise InputError(f"{backup}: this is the store itself. Name a backup.")
    aside = store.path.with_name(f"{store.path.name}.replaced-{now():%Y%m%d-%H%M%S-%f}.bak")
    with ExitStack() as locked, replacing(store.path) as draft:
        for source, copy in ((backup, draft), (_wal_of(backup), _wal_of(draft))):
            if source.exists():
                shutil.copyfile(source, copy)
        runs = _verify_and_count_runs(draft, backup)
        if existed := store.path.exists():
            if db := _lock_unless_damaged(store, locked):
                refuse_running(db, "Restore")
            shutil.copymode(store.path, draft)
            for old, kept in ((_wal_of(store.path), _wal_of(aside)), (store.path, aside)):
                with suppress(FileNotFoundError):
                    old.rename(kept)
    refresh_snapshot(store)
    return aside if existed else None, runs


def _lock_unless_damaged(store: Store, stack: ExitStack) -> Session | None:
    """Open a session that keeps runs out, or return None if the store is too damaged to open."""
    try:
        store.check()
    except InputError:
        if store.path.is_dir():
            raise
        return None
    db = stack.enter_context(replace(store, timeout=min(store.timeout, 30)).read())
    with suppress(duckdb.Error):
        db.execute("FROM _runs").fetchall()
        return db
    return None


def _verify_and_count_runs(copy: Path, source: Path) -> int:
    """Read every row, which makes DuckDB check each block's checksum. Returns the finished runs."""
    try:
        with duckdb.connect(copy, config={"autoinstall_known_extensions": False}) as db:
            for (table,) in db.execute("SELECT table_name FROM duckdb_tables()").fetchall():
                db.execute(f'SELECT max(hash(each_row)) FROM "{table}" AS each_row').fetchall()
            runs = int(db.execute("SELECT count(*) FROM runs").fetchall()[0][0])
        Store(copy).check()
    except (duckdb.Error, InputError) as error:
        cause = str(error).splitlines()[0].split("Error: ")[-1].replace(str(copy), str(source))
        raise StoreError(f"{source}: not a whole store ({cause}). Nothing was changed.") from None
    return runs
