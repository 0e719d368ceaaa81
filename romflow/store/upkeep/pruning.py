"""Remove old runs, and the shared rows that no run lists any more."""

from datetime import datetime

from romflow.store.connection import Session
from romflow.store.runs import refuse_running
from romflow.store.schema import RECORD_TABLES, SHARED_TABLES, own_tables
from romkernels.errors import InputError


def prunable(db: Session, keep: int | None, before: datetime | None) -> list[str]:
    """The runs that are both beyond the newest `keep` and started before `before`.

    Only finished daily runs count towards `keep`, by name. The newest of each and the current one
    always stay.
    """
    if keep is None and before is None:
        raise InputError("say what to prune, with --keep, --before or both.")
    rows = db.execute(
        """
        SELECT run_id FROM all_runs AS run
        WHERE NOT current AND started_at < coalesce($before, 'infinity'::TIMESTAMP)
        AND greatest($keep, 1) <= (
            SELECT count(*) FROM runs AS later
            WHERE later.name = run.name AND later.kind = 'daily'
                AND later.started_at > run.started_at)
        ORDER BY started_at
        """,
        {"before": before, "keep": keep or 1},
    )
    return [run_id for (run_id,) in rows.fetchall()]


def prune(db: Session, run_ids: list[str], wrong: bool = False) -> None:
    """Delete these runs. Later runs reuse the freed space, but the file does not shrink.

    What they put on record is kept, unless the runs were `wrong`.
    """
    refuse_running(db, "Prune")
    on_record = {run_id for (run_id,) in db.execute("SELECT run_id FROM _record_runs").fetchall()}
    off_record = [run_id for run_id in run_ids if wrong or run_id not in on_record]
    for table in own_tables(db):
        own = off_record if table in RECORD_TABLES else run_ids
        db.execute(f"DELETE FROM _{table} WHERE run_id IN (SELECT unnest(?::VARCHAR[]))", [own])
    db.execute(
        "DELETE FROM _sweep_points WHERE sweep_id NOT IN "
        "(SELECT sweep_id FROM _sweep_points WHERE run_id IS NOT NULL)"
    )
    db.execute(
        "DELETE FROM _entries WHERE id NOT IN (SELECT unnest(range(first_id, last_id + 1)) "
        "FROM (SELECT DISTINCT first_id, last_id FROM _spans))"
    )
    for table in SHARED_TABLES:
        db.execute(f"DELETE FROM _{table} WHERE id NOT IN (SELECT id FROM _entries)")
