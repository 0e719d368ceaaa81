"""Build the record from the daily runs of a store that had none."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

import pandas as pd

from romflow.book.book import Book, build_book
from romflow.book.firm import Firm
from romflow.book.recorded import record_positions
from romflow.measures.record.days import Record
from romflow.measures.record.outcomes import LaterValuation, Outcome
from romflow.progress import say, tracked
from romflow.store.connection import Session, insert
from romflow.store.inputs import load_inputs
from romflow.store.record.loading import load_records
from romflow.store.runs import config_of, enter_in_record
from romkernels.errors import InputError

_FROM_THE_RUNS = """
    CREATE TEMP VIEW daily AS FROM _runs WHERE kind = 'daily' AND status = 'finished';
    INSERT INTO _record_days BY NAME
    SELECT run_id, portfolio, _latest.as_of, daily.as_of AS market_day, 'run' AS source, currency,
        value, measure, config->>'$.models[0]' AS model, (config->>'horizon')::INTEGER AS horizon,
        coalesce(max(limited), max(confidence) FILTER (confidence = 0.99), max(confidence))
            AS confidence
    FROM _latest JOIN daily USING (run_id) JOIN _portfolios USING (run_id, portfolio)
    LEFT JOIN (SELECT run_id, portfolio, confidence AS limited FROM _limits)
        USING (run_id, portfolio)
    GROUP BY ALL;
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
        with _going_on(f"Run {run_id}"):
            _add_positions_and_outcomes(db, run_id)
        enter_in_record(db, run_id)


@contextmanager
def _going_on(subject: str) -> Iterator[None]:
    """One old run or portfolio must not keep the store from opening."""
    try:
        yield
    except Exception as error:
        say(f"{subject} is on record without its positions, and so without an outcome: {error}")


def _add_positions_and_outcomes(db: Session, run_id: str) -> None:
    config = config_of(db, run_id).model_copy(update={"replay": 0})
    inputs, books = load_inputs(db, run_id), {}
    try:
        firm = Firm(config, inputs)
    except InputError:
        firm = None
    for name in config.books:
        with _going_on(f"Portfolio '{name}' of run {run_id}"):
            alone = replace(inputs, holdings={name: inputs.holdings[name]})
            others = config.portfolios.keys() - {name}
            books[name] = build_book(firm or Firm(config.without(others), alone), name)
    for name, record in load_records(db, config, books).items():
        with _going_on(f"Portfolio '{name}' of run {run_id}"):
            _add_portfolio(db, run_id, books[name], record)


def _add_portfolio(db: Session, run_id: str, book: Book, record: Record) -> None:
    components = db.execute(
        "SELECT part, component_var FROM _contributions "
        "WHERE run_id = ? AND portfolio = ? AND confidence = ? AND grouping = 'position'",
        [run_id, book.name, book.config.headline_confidence(book.name)],
    ).fetchall()
    held = record_positions(book)
    positions = held.table()
    positions["component_var"] = positions["position"].map(dict(components)).astype(float)
    outcomes = pd.DataFrame(LaterValuation(book, held, record).outcomes(), columns=Outcome._fields)
    insert(db, "record_positions", positions, run_id=run_id, portfolio=book.name)
    insert(db, "record_outcomes", outcomes, run_id=run_id, portfolio=book.name)
