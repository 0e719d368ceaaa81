"""What each day's own run found, across runs. It outlasts their pruning."""

import pandas as pd

from romflow.store.connection import Session

# Of several runs of one day the last counts, and any of them before a row that was handed on.
_STANDING = """
    SELECT _recorded.rowid AS number, name, run_id, portfolio, figure, date, amount
    FROM _recorded JOIN runs USING (run_id) WHERE kind = 'daily'
    QUALIFY 1 = row_number() OVER (
        PARTITION BY name, portfolio, figure, date ORDER BY date = as_of DESC, finished_at DESC)
"""


def recorded_up_to(db: Session, name: str, day: pd.Timestamp) -> dict[str, dict[str, pd.Series]]:
    """By portfolio and figure."""
    query = f"FROM ({_STANDING}) WHERE name = ? AND date <= ? ORDER BY date"
    found: dict[str, dict[str, pd.Series]] = {}
    rows = db.execute(query, [name, day.date()]).df().set_index("date")
    for (portfolio, figure), own in rows.groupby(["portfolio", "figure"]):
        found.setdefault(portfolio, {})[figure] = own["amount"]
    return found


def hand_on(db: Session, run_ids: list[str]) -> None:
    """Give the figures of runs that are about to go to the current run of their name."""
    db.execute(
        "DELETE FROM _recorded WHERE run_id IN (SELECT run_id FROM current) "
        f"AND rowid NOT IN (SELECT number FROM ({_STANDING}))"
    )
    db.execute(
        f"""
        INSERT INTO _recorded BY NAME
        SELECT current.run_id, portfolio, figure, date, amount
        FROM ({_STANDING}) AS standing JOIN current USING (name)
        WHERE list_contains(?, standing.run_id)
        """,
        [run_ids],
    )
