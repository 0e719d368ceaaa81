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
    run.save(db, tables)
