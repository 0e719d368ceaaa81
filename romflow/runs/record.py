"""What alerts, trends and the pack read of the record."""

from datetime import date, datetime
from functools import cache
from typing import Literal

import numpy as np
import pandas as pd

from romflow.config.run import RunConfig
from romflow.store.connection import Session
from romflow.store.record.in_force import RecordInForce, foreign_series
from romkernels.backtests.traffic_light import BASEL_DAYS, traffic_light

Topic = Literal["figures", "use", "contributors", "restated", "restated outcomes"]

SHORT = "short"
"""The zone of a record that has too few days to be green."""
_DAYS, _CONTRIBUTORS = BASEL_DAYS + 50, 5

_QUERIES: dict[Topic, str] = {
    "figures": f"""
        SELECT owner AS portfolio, as_of, date, confidence, horizon, var, es, pnl, value, source,
            model, at_own_confidence
        FROM headlines WHERE age <= {_DAYS}
    """,
    "use": f"""
        SELECT owner AS portfolio, as_of, _record_limits.measure AS name, used
        FROM days JOIN _record_limits USING (run_id, portfolio, as_of) WHERE age <= {_DAYS}
    """,
    "contributors": f"""
        , lines AS NOT MATERIALIZED (
            SELECT owner, age, as_of, position, component_var
            FROM days JOIN _record_positions USING (run_id, portfolio, as_of))
        SELECT owner AS portfolio, as_of, position, component_var FROM lines SEMI JOIN (
            FROM lines WHERE age = 1 QUALIFY {_CONTRIBUTORS} >= row_number() OVER (
                PARTITION BY owner ORDER BY abs(component_var) DESC, position)
        ) USING (owner, position) WHERE age <= {_DAYS}
    """,
    "restated": """
        , figures AS (
            SELECT owner, as_of, version, run_id, model, confidence, horizon, var, value, currency
            FROM (SELECT * EXCLUDE (confidence, horizon) FROM versions)
            JOIN _record_forecasts USING (run_id, portfolio, as_of, model))
        SELECT owner AS portfolio, as_of, new.run_id, confidence, horizon,
            old.var AS old_var, old.value AS old_value, old.currency AS old_currency, new.var,
            new.value, new.currency
        FROM figures AS new JOIN figures AS old USING (owner, as_of, confidence, horizon)
        WHERE old.version = new.version + 1 AND (abs(new.var - old.var) > 1e-9 * abs(old.var)
            OR abs(new.value - old.value) > 1e-9 * abs(old.value))
    """,
    "restated outcomes": """
        SELECT owner AS portfolio, as_of, date, run_id, pnl,
            lag(pnl) OVER (PARTITION BY owner, as_of ORDER BY entered_at) AS old_pnl
        FROM _record_outcomes JOIN writers USING (run_id) JOIN names USING (portfolio)
        WHERE horizon = 1 AND date <= $last_day QUALIFY abs(pnl - old_pnl) > 1e-9 * abs(old_pnl)
    """,
}


def record_of_run(
    db: Session, run_id: str, config: RunConfig, portfolios: list[str]
) -> RecordInForce:
    """The record as a run left it, up to its own day. Its own figures count, even in a trial."""
    finished, day, currency = db.execute(
        "SELECT (SELECT finished_at FROM _runs WHERE run_id = $run), "
        "(SELECT max(as_of) FROM _latest WHERE run_id = $run), "
        "(SELECT max(currency) FROM _portfolios WHERE run_id = $run)",
        {"run": run_id},
    ).fetchall()[0]
    names = config.names_on_record
    own = {name: names[name] for name in portfolios}
    query = "SELECT DISTINCT series, left(currency, 3) FROM _risk_factors WHERE run_id = ?"
    foreign = foreign_series(config, currency, db.execute(query, [run_id]).fetchall())
    known_at = finished or datetime.max
    return RecordInForce(db, config.name, own, currency, foreign, day, known_at, run_id)


def read_record(record: RecordInForce, topic: Topic) -> pd.DataFrame:
    """A topic's rows over the last year and more, by `portfolio` and `as_of`."""
    return record.rows(f"{_QUERIES[topic]} ORDER BY ALL")


def has_changed_since(record: RecordInForce, time: datetime, day: date) -> bool:
    """Whether a day or an outcome up to `day` was entered after that time."""
    query = """
        SELECT as_of FROM days WHERE as_of <= $day AND entered_at > $time
        UNION ALL SELECT date FROM _record_outcomes JOIN writers USING (run_id)
        SEMI JOIN names USING (portfolio) WHERE date <= $day AND entered_at > $time LIMIT 1
    """
    return bool(len(record.rows(query, time=time, day=day)))


def backtest_of(figures: pd.DataFrame, confidence: float) -> pd.DataFrame:
    """Of one portfolio's `figures`, the last 250 one-period forecasts that have an outcome."""
    wanted = (figures["confidence"].to_numpy() == confidence) & (figures["horizon"].to_numpy() == 1)
    return figures[wanted & ~np.isnan(figures["pnl"].to_numpy())][-BASEL_DAYS:]


def as_forecast(figures: pd.DataFrame) -> pd.DataFrame:
    """Like `backtest_of`, but with each day at the headline confidence that it had."""
    wanted = figures["at_own_confidence"].to_numpy(bool) & (figures["horizon"].to_numpy() == 1)
    return figures[wanted & ~np.isnan(figures["pnl"].to_numpy())][-BASEL_DAYS:]


def is_exception(days: pd.DataFrame) -> np.ndarray:
    return days["pnl"].to_numpy() < -days["var"].to_numpy()


@cache
def zone_for(exceptions: int, confidence: float) -> str:
    """The traffic light's zone for this many exceptions in 250 days."""
    return traffic_light(np.arange(BASEL_DAYS) < exceptions, confidence).zone


def zone_of(days: pd.DataFrame, confidence: float) -> str:
    """A backtest's zone. With under 250 days it can be amber or red already, and is never green."""
    zone = zone_for(int(is_exception(days).sum()), confidence)
    return SHORT if zone == "green" and len(days) < BASEL_DAYS else zone
