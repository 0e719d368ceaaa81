"""Keep the results of measures."""

from collections.abc import Iterable

import pandas as pd

from romflow.findings import Finding
from romflow.measures.results import Result
from romflow.store.connection import Session
from romflow.store.runs import Run, findings_table


def save_results(db: Session, run: Run, results: Iterable[tuple[str, Result]]) -> None:
    """Each result comes with its portfolio's name. A table is written once for all of them."""
    parts: dict[str, list[tuple[str, pd.DataFrame]]] = {}
    findings: list[Finding] = []
    for portfolio, result in results:
        findings += result.findings
        for table, rows in result.tables().items():
            parts.setdefault(table, []).append((portfolio, rows))
    tables = {"validations": findings_table(findings)}
    for table, own in parts.items():
        rows = pd.concat([rows for _, rows in own], ignore_index=True)
        rows["portfolio"] = [portfolio for portfolio, part in own for _ in range(len(part))]
        tables[table] = rows
    if (vectors := tables.get("scenario_vectors")) is not None:
        tables["scenario_vectors"] = _new_vectors(db, run, vectors)
    run.save(db, tables)


def _new_vectors(db: Session, run: Run, vectors: pd.DataFrame) -> pd.DataFrame:
    """Portfolios that hold the same series share its vector, which a run must have only once."""
    rows = db.execute("SELECT vector_id FROM _scenario_vectors WHERE run_id = ?", [run.id])
    is_stored = vectors["vector_id"].isin([key for (key,) in rows.fetchall()])
    return vectors[~is_stored].drop(columns="portfolio").drop_duplicates("vector_id")
