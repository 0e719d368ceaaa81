"""Read the record as it stood at some time."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, datetime
from typing import Any

import pandas as pd

from romflow.config.run import RunConfig
from romflow.currencies.codes import major
from romflow.store.connection import Session

# Days without a named currency are in today's, unless something that they held is now converted.
IN_TODAYS_CURRENCY = "coalesce(currency = $currency::VARCHAR, owner NOT IN (FROM converted))"

_TABLES = f"""
    WITH writers AS (
        SELECT run_id, as_of AS run_day, entered_at, alerted FROM _record_runs
        WHERE name = $name AND entered_at <= $known_at AND run_id <> $run
        UNION ALL SELECT $run, NULL, 'infinity'::TIMESTAMP, false),
    names AS (SELECT unnest($names::VARCHAR[]) AS portfolio, unnest($owners::VARCHAR[]) AS owner),
    versions AS (
        SELECT *, row_number() OVER (PARTITION BY owner, as_of ORDER BY entered_at DESC) AS version
        FROM _record_days JOIN writers USING (run_id) JOIN names USING (portfolio)
        WHERE as_of <= $last_day),
    converted AS (
        SELECT owner FROM versions JOIN _record_positions USING (run_id, portfolio, as_of)
        WHERE len($foreign::VARCHAR[]) > 0 AND versions.currency IS NULL
            AND list_contains($foreign::VARCHAR[], series)),
    days AS (
        SELECT *, row_number() OVER (PARTITION BY owner ORDER BY as_of DESC) AS age
        FROM versions WHERE version = 1 AND {IN_TODAYS_CURRENCY}),
    outcomes AS (
        SELECT coalesce(day_run, run_id) AS run_id, coalesce(day_portfolio, portfolio) AS portfolio,
            as_of, horizon, arg_max(date, entered_at) AS date, arg_max(pnl, entered_at) AS pnl,
            arg_max(CASE WHEN provisional THEN pnl ELSE 'nan' END, entered_at) AS provisional_pnl
        FROM _record_outcomes JOIN writers USING (run_id) SEMI JOIN names USING (portfolio)
        WHERE date <= $last_day GROUP BY ALL),
    headlines AS (
        SELECT owner, age, run_id, portfolio, as_of, source, model, value, confidence, horizon,
            var, es, date, pnl, confidence = days_level AS at_own_confidence
        FROM (SELECT * EXCLUDE (horizon) RENAME (confidence AS days_level) FROM days)
        JOIN _record_forecasts USING (run_id, portfolio, as_of, model)
        LEFT JOIN outcomes USING (run_id, portfolio, as_of, horizon))
"""


@dataclass(frozen=True)
class RecordInForce:
    """The record of the runs of one `name`, for some of their portfolios."""

    db: Session
    name: str
    portfolios: Mapping[str, Sequence[str]]
    """Each portfolio with all the names that it has had."""
    currency: str | None
    """Days in another base currency are left out."""
    foreign: Sequence[str] = ()
    """The series that are known to be in another currency than the base."""
    last_day: date = date.max
    """Later days and outcomes are left out."""
    known_at: datetime = datetime.max
    """Runs that finished later are left out."""
    run_id: str = ""
    """A run of any kind and status whose own rows count, and prevail."""

    def rows(self, select: str, **parameters: Any) -> pd.DataFrame:
        """Run a query that may use these tables. In each, `owner` is the portfolio's present name.

        - `writers`: the runs whose rows count.
        - `versions`: every version of each day, of which the one in force has `version` 1.
        - `days`: the days in force. The last has `age` 1.
        - `outcomes`: the outcome in force for each version of a day, by `horizon`.
        - `headlines`: each day's forecasts by the model that was its first, with their outcomes.
          `at_own_confidence` marks those at that day's headline confidence.
        """
        names = [(name, owner) for owner, own in self.portfolios.items() for name in own]
        given = {
            "name": self.name,
            "names": [name for name, _ in names],
            "owners": [owner for _, owner in names],
            "currency": self.currency,
            "foreign": list(self.foreign),
            "last_day": self.last_day,
            "known_at": self.known_at,
            "run": self.run_id,
        }
        return self.db.execute(_TABLES + select, given | parameters).df()


def foreign_series(
    config: RunConfig, base: str | None, held: Iterable[tuple[str, str | None]]
) -> list[str]:
    """Of the config's series and some that are `held` with their currencies, the foreign ones."""
    declared = [(name, series.currency) for name, series in config.series.items()]
    return sorted({name for name, code in (*declared, *held) if code and major(code)[0] != base})
