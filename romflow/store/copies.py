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


def _log_of(path: Path) -> Path:
    return path.with_name(f"{path.name}.wal")


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A draft that takes the place of `path` in one step, once it is on the disk in full."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.{secrets.token_hex(4)}.draft")
    try:
        yield draft
        with draft.open("rb") as file:
            os.fsync(file.fileno())
        # DuckDB would replay the old file's log onto the new one.
        _log_of(path).unlink(missing_ok=True)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
        _log_of(draft).unlink(missing_ok=True)


@contextmanager
def _copied(store: Store, target: Path) -> Iterator[Path]:
    """The copy, not yet in its place. No run can write until it is, so copies keep their order."""
    for _ in range(3):
        # Closing any handle on a file ends this process's lock on it, so ours is closed last.
        with ExitStack() as last, store.read():
            if not _log_of(store.path).exists():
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
    """Whoever has the old snapshot open keeps reading that one."""
    with _copied(store, snapshot_of(store)) as draft:
        draft.chmod(draft.stat().st_mode & 0o444)


def refresh_snapshot(store: Store) -> None:
    if snapshot_of(store).exists():
        publish_snapshot(store)


def back_up(store: Store, target: Path | None) -> tuple[Path, int]:
    """Where the backup is, and how many runs it has. In a folder it gets a dated name."""
    if target is None or target.is_dir():
        name = f"{store.path.stem}-{now():%Y%m%d-%H%M%S}.duckdb"
        target = (target or store.path.parent / "backups") / name
    if target.exists():
        raise InputError(f"{target}: it exists already. Name a new file, or a folder.")
    with _copied(store, target) as draft:
        runs = _verified(draft, store.path)
    return target, runs


def restore(store: Store, backup: Path) -> tuple[Path | None, int]:
    """Put a backup in the store's place. Returns where the old store went, and the run count."""
    if not backup.is_file():
        raise InputError(f"{backup}: no such file. Check the path.")
    if store.path.exists() and backup.samefile(store.path):
        raise InputError(f"{backup}: this is the store itself. Name a backup.")
    aside = store.path.with_name(f"{store.path.name}.replaced-{now():%Y%m%d-%H%M%S-%f}.bak")
    with ExitStack() as locked, replacing(store.path) as draft:
        for source, copy in ((backup, draft), (_log_of(backup), _log_of(draft))):
            if source.exists():
                shutil.copyfile(source, copy)
        runs = _verified(draft, backup)
        if existed := store.path.exists():
            if db := _unless_damaged(store, locked):
                refuse_running(db, "Restore")
            shutil.copymode(store.path, draft)
            for old, kept in ((_log_of(store.path), _log_of(aside)), (store.path, aside)):
                with suppress(FileNotFoundError):
                    old.rename(kept)
    refresh_snapshot(store)
    return aside if existed else None, runs


def _unless_damaged(store: Store, stack: ExitStack) -> Session | None:
    """A session that keeps runs out. A damaged store has no lock to take, and none to fear."""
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


def _verified(copy: Path, source: Path) -> int:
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
