"""Remove passwords and tokens from the web addresses in a store."""

import json
import shutil

from pydantic_core import to_json

from romflow.config.locations.secrets import conceal, scrub
from romflow.store.connection import Session, Store
from romflow.store.runs import refuse_running
from romflow.store.schema import copy_database
from romflow.store.upkeep.copies import refresh_snapshot, replacing


def remove_secrets(store: Store) -> int:
    """Conceal the secrets in every stored address, and return how many values changed.

    The file is then written anew, because its freed blocks would keep the old bytes.
    """
    with store.read():
        pass
    with store.write() as db:
        refuse_running(db, "Redact")
        columns = db.execute(
            "SELECT table_name, column_name, data_type = 'JSON' FROM duckdb_columns() "
            "JOIN duckdb_tables() USING (table_oid, table_name) "
            "WHERE data_type IN ('VARCHAR', 'JSON') AND starts_with(table_name, '_')"
        ).fetchall()
        changed = sum(_redact(db, *column) for column in columns)
        db.commit()
        db.execute("CHECKPOINT")
        with replacing(store.path) as draft:
            copy_database(db, draft)
            shutil.copymode(store.path, draft)
        db.begin()
    refresh_snapshot(store)
    return changed


def _redact(db: Session, table: str, column: str, is_json: bool) -> int:
    cell, changed = f'"{column}"::VARCHAR', 0
    found = db.execute(f"SELECT DISTINCT {cell} FROM {table} WHERE {cell} ILIKE '%http%://%'")
    for (old,) in found.fetchall():
        if not is_json:
            new = scrub(old)
        elif (hidden := conceal(json.loads(old))) != json.loads(old):
            new = to_json(hidden).decode()
        else:
            continue
        if new != old:
            update = f'UPDATE {table} SET "{column}" = ? WHERE {cell} = ?'
            changed += db.execute(update, [new, old]).fetchall()[0][0]
    return changed
