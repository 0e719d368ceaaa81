"""Build the record from the daily runs of a store that had none."""

import pandas as pd

from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.book.recorded import RecordedPosition, record_positions
from romflow.measures.record.outcomes import Outcome, Settlement
from romflow.progress import say, tracked
from romflow.store.connection import Session, insert
from romflow.store.inputs import load_inputs
from romflow.store.record.loading import load_records
from romflow.store.runs import config_of, enter_in_record

_FROM_THE_RUNS = """
    CREATE TEMP VIEW daily AS FROM _runs WHERE kind = 'daily' AND status = 'finished';
    INSERT INTO _record_days BY NAME
    SELECT DISTINCT run_id, portfolio, _latest.as_of, 'run' AS source, currency, value, measure,
        config->>'$.models[0]' AS model, (config->>'horizon')::INTEGER AS horizon
    FROM _latest JOIN daily USING (run_id) JOIN _portfolios USING (run_id, portfolio);
    INSERT INTO _record_forecasts BY NAME
    SELECT run_id, portfolio, as_of, model, confidence, horizon, var, es
    FROM _latest SEMI JOIN daily USING (run_id);
    INSERT INTO _record_limits BY NAME
    SELECT run_id, portfolio, as_of, _limits.measure, figure, "limit", used
    FROM _limits JOIN _record_days USING (run_id, portfolio)
    UNION ALL SELECT run_id, portfolio, as_of, test, figure, "limit", figure / "limit"
    FROM _compliance SEMI JOIN daily USING (run_id) WHERE "limit" IS NOT NULL AND unit <> 'count';
    UPDATE _recorded SET currency = _portfolios.currency FROM _portfolios
    WHERE _portfolios.run_id = _recorded.run_id AND _portfolios.portfolio = _recorded.portfolio;
"""


def build_record(db: Session) -> None:
    """Enter the runs in the order in which they finished, each from its own stored inputs."""
    db.execute(_FROM_THE_RUNS)
    runs = db.execute("SELECT run_id FROM daily ORDER BY finished_at").fetchall()
    db.execute("DROP VIEW daily")
    for (run_id,) in tracked(runs, len(runs), "Building the record"):
        try:
            rows = _positions_and_outcomes(db, run_id)
        except Exception as error:  # One old run must not keep the store from opening.
            say(f"Run {run_id} is on record without its positions, so without an outcome: {error}")
        else:
            for table, own in rows:
                insert(db, table, own, run_id=run_id)
        enter_in_record(db, run_id)


def _positions_and_outcomes(db: Session, run_id: str) -> list[tuple[str, pd.DataFrame]]:
    config = config_of(db, run_id).model_copy(update={"replay": 0})
    firm = Firm(config, load_inputs(db, run_id))
    books = {name: build_book(firm, name) for name in firm.portfolios}
    records, tables = load_records(db, config, books), []
    for name, book in books.items():
        components = db.execute(
            "SELECT part, component_var FROM _contributions "
            "WHERE run_id = ? AND portfolio = ? AND confidence = ? AND grouping = 'position'",
            [run_id, name, config.headline_confidence(name)],
        ).fetchall()
        held, labels = record_positions(book), {"portfolio": name}
        positions = pd.DataFrame(held.positions, columns=RecordedPosition._fields)
        positions["component_var"] = positions["position"].map(dict(components)).astype(float)
        positions = positions.astype({"mark_date": "datetime64[us]"})
        outcomes = Settlement(book, held, records[name]).outcomes()
        tables += [
            ("record_positions", positions.assign(as_of=book.as_of, **labels)),
            ("record_outcomes", pd.DataFrame(outcomes, columns=Outcome._fields).assign(**labels)),
        ]
    return tables
