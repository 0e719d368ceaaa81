"""The figures that each daily run recorded for its own day. They survive the run's pruning."""

import pandas as pd

from romflow.store.connection import Session

# The one row that counts for each figure and date. A day's own runs come before a row that was
# transferred from a pruned run, and of those the last to finish counts.
_IN_FORCE = """
    SELECT _recorded.rowid AS number, name, run_id, portfolio, figure, date, amount
    FROM _recorded JOIN runs USING (run_id) WHERE kind = 'daily'
    QUALIFY 1 = row_number() OVER (
        PARTITION BY name, portfolio, figure, date ORDER BY date = as_of DESC, finished_at DESC)
"""


def recorded_up_to(db: Session, name: str, day: pd.Timestamp) -> dict[str, dict[str, pd.Series]]:
    """The recorded figures of the config `name` up to `day`, by portfolio, figure and date."""
    query = f"FROM ({_IN_FORCE}) WHERE name = ? AND date <= ? ORDER BY date"
    found: dict[str, dict[str, pd.Series]] = {}
    rows = db.execute(query, [name, day.date()]).df().set_index("date")
    for (portfolio, figure), own in rows.groupby(["portfolio", "figure"]):
        found.setdefault(portfolio, {})[figure] = own["amount"]
    return found


def transfer_records(db: Session, run_ids: list[str]) -> None:
    """Copy the records of runs that will be pruned to the current run of the same name."""
    db.execute(
        "DELETE FROM _recorded WHERE run_id IN (SELECT run_id FROM current) "
        f"AND rowid NOT IN (SELECT number FROM ({_IN_FORCE}))"
    )
    db.execute(
        f"""
        INSERT INTO _recorded BY NAME
        SELECT current.run_id, portfolio, figure, date, amount
        FROM ({_IN_FORCE}) AS standing JOIN current USING (name)
        WHERE list_contains(?, standing.run_id)
        """,
        [run_ids],
    )
