"""A run's figures beside those of the daily runs before it."""

from typing import Literal

import pandas as pd

from romflow.config.run import RunConfig
from romflow.store.connection import Session

Trend = Literal["var", "use", "contributors"]

_DAYS, _CONTRIBUTORS = 260, 5

# The last run of each earlier day, as things stood when this one ended.
_RUNS = f"""
    WITH own AS (
        SELECT name, coalesce(finished_at, 'infinity') AS ended,
            (SELECT max(as_of) FROM _latest WHERE run_id = $run) AS day
        FROM _runs WHERE run_id = $run),
    days AS (
        (SELECT arg_max(run_id, finished_at) AS run_id, as_of AS date
         FROM runs JOIN own USING (name)
         WHERE kind = 'daily' AND as_of < day AND finished_at <= ended
         GROUP BY as_of ORDER BY as_of DESC LIMIT {_DAYS})
        UNION ALL SELECT $run, day FROM own)
"""
_QUERIES: dict[Trend, str] = {
    "var": """
        SELECT portfolio, date, confidence, var, es, value FROM days JOIN _latest USING (run_id)
        WHERE model = $model AND horizon = $horizon
    """,
    "use": """
        SELECT portfolio, date, measure AS name, used FROM days JOIN _limits USING (run_id)
        UNION ALL
        SELECT portfolio, date, test, figure / "limit" FROM days JOIN _compliance USING (run_id)
        WHERE "limit" IS NOT NULL AND unit <> 'count'
    """,
    "contributors": f"""
        SELECT portfolio, date, confidence, part, component_var
        FROM days JOIN _contributions USING (run_id) SEMI JOIN (
            FROM _contributions WHERE run_id = $run AND grouping = 'position'
            QUALIFY row_number() OVER (
                PARTITION BY portfolio, confidence ORDER BY abs(component_var) DESC
            ) <= {_CONTRIBUTORS}
        ) USING (portfolio, model, confidence, grouping, part)
    """,
}


def trend(
    db: Session, run_id: str, config: RunConfig, portfolios: list[str], what: Trend
) -> pd.DataFrame:
    """The figures of this run and of the daily runs before it, by portfolio and date.

    VaR and contributors come only from runs that had this run's first model.
    """
    query = f"{_RUNS} FROM ({_QUERIES[what]}) WHERE list_contains($names, portfolio) ORDER BY ALL"
    parameters: dict[str, object] = {"run": run_id, "names": portfolios}
    if what == "var":
        parameters |= {"model": config.models[0], "horizon": config.horizon}
    return db.execute(query, parameters).df()
