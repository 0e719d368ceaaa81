"""The store's format, and the steps that bring an older store up to it."""

from importlib import import_module
from importlib.resources import files
from pathlib import Path

import duckdb

from romflow.progress import say
from romkernels.errors import InputError


def _script(name: str) -> str:
    return files(__package__).joinpath("sql", name).read_text(encoding="utf-8")


_STEPS = (
    "tables",
    "positions",
    "operations",
    "funds",
    "measures",
    "record",
    "holdings",
    "scenarios",
)
MIGRATIONS = [_script(f"{step}.sql") for step in _STEPS]
"""Step k takes a store from format k to k + 1. A released step never changes."""

SHARED_TABLES = (
    *("prices", "returns", "holdings", "pnl"),
    *("moments", "mardia", "forecasts", "transforms"),
)
RECORD_TABLES = (
    *("record_runs", "record_days", "record_forecasts", "record_positions"),
    *("record_limits", "record_outcomes", "recorded"),
)
"""An official run's rows in these tables outlast it."""
SCENARIO_TABLES = ("scenario_exposures", "scenario_vectors")
RECORD_VIEWS = ("track_record", "track_record_versions", "positions_on_record", "limits_on_record")


def relations(db: duckdb.DuckDBPyConnection) -> set[str]:
    return {name for (name,) in db.execute("SHOW TABLES").fetchall()}


def own_tables(db: duckdb.DuckDBPyConnection) -> list[str]:
    """The tables of which each run has its own rows, without their underscore."""
    rows = db.execute(
        "SELECT table_name FROM duckdb_columns() "
        "JOIN duckdb_tables() USING (table_oid, table_name) "
        "WHERE column_name = 'run_id' AND starts_with(table_name, '_') ORDER BY 1"
    )
    return [name[1:] for (name,) in rows.fetchall()]


def is_current(db: duckdb.DuckDBPyConnection, path: Path) -> bool:
    return _version(db, path) == len(MIGRATIONS)


def _version(db: duckdb.DuckDBPyConnection, path: Path) -> int:
    # Asking the catalogue would have DuckDB load every table.
    try:
        version = int(db.execute("SELECT max(version) FROM schema_version").fetchall()[0][0])
    except duckdb.CatalogException:
        if relations(db):
            raise InputError(
                f"{path}: this database is not a romflow store. Choose another db."
            ) from None
        return 0
    if version > len(MIGRATIONS):
        raise InputError(
            f"{path}: the store has format {version}, from a newer romflow; this one reads up to "
            f"{len(MIGRATIONS)}. Upgrade romflow."
        )
    return version


def migrate(db: duckdb.DuckDBPyConnection, path: Path) -> None:
    """Back the store up, then apply the missing steps in one transaction."""
    version = _version(db, path)
    if version == len(MIGRATIONS):
        return
    if version:
        backup = _back_up(db, path, version)
        say(f"Upgrading the store to format {len(MIGRATIONS)}. Backup: {backup}")
    db.begin()
    db.execute("CREATE TABLE IF NOT EXISTS schema_version (version INTEGER)")
    for step in MIGRATIONS[version:]:
        db.execute(step)
    db.execute("DELETE FROM schema_version")
    db.execute("INSERT INTO schema_version VALUES (?)", [len(MIGRATIONS)])
    _build_views(db)
    if 0 < version <= _STEPS.index("record"):
        # It values positions, and so needs all of romflow, this module included.
        import_module("romflow.store.record.upgrade").build_record(db)
    db.commit()


def _back_up(db: duckdb.DuckDBPyConnection, path: Path, version: int) -> Path:
    # DuckDB makes the copy: opening the file ourselves would release this process's lock on it.
    backup = path.with_name(f"{path.name}.format{version}.bak")
    number = 1
    while backup.exists():
        number += 1
        backup = path.with_name(f"{path.name}.format{version}.{number}.bak")
    copy_database(db, backup)
    return backup


def copy_database(db: duckdb.DuckDBPyConnection, target: Path) -> None:
    catalog = db.execute("SELECT current_database()").fetchall()[0][0].replace('"', '""')
    db.execute("ATTACH '{}' AS _copy".format(str(target).replace("'", "''")))
    db.execute(f'COPY FROM DATABASE "{catalog}" TO _copy')
    db.execute("DETACH _copy")


def _build_views(db: duckdb.DuckDBPyConnection) -> None:
    private = {"runs", "spans", "sweep_points", *RECORD_TABLES, *SCENARIO_TABLES}
    for name in set(own_tables(db)) - private:
        db.execute(f"CREATE OR REPLACE VIEW _all_{name} AS FROM _{name}")
    db.execute(_script("views.sql"))
    for view in relations(db):
        if view.startswith("_all_"):
            db.execute(
                f"CREATE OR REPLACE VIEW {view.removeprefix('_all_')} AS FROM {view} "
                "WHERE run_id IN (SELECT run_id FROM _runs WHERE status = 'finished')"
            )
