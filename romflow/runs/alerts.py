"""What a daily run has that someone should hear about."""

from typing import Any

import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, day, level, percent
from romflow.market.freshness import HOLDINGS_AGE
from romflow.runs.comparison import previous_runs
from romflow.store.connection import Session
from romflow.store.runs import failures_of, select, would_be_current

LIMIT_BREACHED = "romflow.limit.breached"
NEW_EXCEPTION = "romflow.exception.new"
ZONE_CHANGED = "romflow.traffic-light.changed"
OLD_HOLDINGS = "romflow.holdings.stale"
PORTFOLIO_FAILED = "romflow.portfolio.failed"
VALIDATION_FAILED = "romflow.validation.failed"
RUN_FAILED = "romflow.run.failed"
NOT_CURRENT = "romflow.run.not-current"
SNAPSHOT_FAILED = "romflow.snapshot.failed"

_PORTFOLIOS_AT_ONCE = 100


def find_alerts(db: Session, config: RunConfig, run_id: str) -> pd.DataFrame:
    """`portfolio`, `event` and `message`, for each portfolio's headline model and confidence.

    What is new is judged against the last run that told anyone of that portfolio. So nothing goes
    unheard that happened on a day when it failed, or on one that was backfilled.
    """
    alerts = [(row.portfolio, LIMIT_BREACHED, describe_breach(row)) for row in breaches(db, run_id)]
    for row in select(db, "validations", run_id, rule=HOLDINGS_AGE).itertuples():
        alerts.append((row.portfolio, OLD_HOLDINGS, row.message))
    for name, message in failures_of(db, run_id).items():
        alerts.append((name, PORTFOLIO_FAILED, f"Portfolio '{name}' has no figures. {message}"))
    as_of, current = select(db, "latest", run_id)["as_of"].max(), would_be_current(db, run_id)
    previous, model = previous_runs(db, run_id, as_of, current), config.models[0]
    alike: dict[tuple[str | None, float], list[str]] = {}
    for name in config.books:
        alike.setdefault((previous.get(name), config.headline_confidence(name)), []).append(name)
    for (before, confidence), names in alike.items():
        for start in range(0, len(names), _PORTFOLIOS_AT_ONCE):
            block = names[start : start + _PORTFOLIOS_AT_ONCE]
            headline = {"portfolio": block, "model": model, "confidence": confidence, "horizon": 1}
            title = f"{model} at {level(confidence)}"
            for row in _new_exceptions(db, run_id, before, headline).itertuples():
                loss = f"a loss of {percent(-row.pnl)} against a VaR of {percent(row.var)}"
                message = f"Exception on {row.date:%Y-%m-%d}: {loss} ({title})."
                alerts.append((row.portfolio, NEW_EXCEPTION, message))
            old, new = (_zones(db, run, headline) for run in (before or run_id, run_id))
            for name in (name for name in new if old.get(name, new[name]) != new[name]):
                message = f"The traffic light went from {old[name]} to {new[name]} ({title})."
                alerts.append((name, ZONE_CHANGED, message))
    return pd.DataFrame(alerts, columns=["portfolio", "event", "message"])


def _zones(db: Session, run_id: str, headline: dict[str, Any]) -> dict[str, str]:
    rows = select(db, "backtests", run_id, test="traffic-light", **headline)
    return dict(rows.dropna(subset="statistic")[["portfolio", "note"]].to_numpy())


def alerts_to_send(db: Session, run_id: str) -> list[dict[str, str]]:
    """With the run and the date of its portfolio's figures, or of the others' if it has none."""
    dates = select(db, "latest", run_id).groupby("portfolio")["as_of"].max()
    return [
        row | {"run_id": run_id, "as_of": day(dates.get(row["portfolio"], dates.max()))}
        for row in select(db, "alerts", run_id).to_dict("records")
    ]


def breaches(db: Session, run_id: str) -> list[pd.Series]:
    use = select(db, "limits", run_id)
    return [row for _, row in use[use["used"] > 1].iterrows()]


def describe_breach(row: pd.Series) -> str:
    show = amount if row["measure"].endswith("amount") else percent
    name = "VaR" if row["measure"].startswith("var") else "ES"
    return (
        f"Limit breached: {level(row['confidence'])} {name} is {show(row['figure'])} against a "
        f"limit of {show(row['limit'])}."
    )


def _new_exceptions(
    db: Session, run_id: str, previous: str | None, headline: dict[str, Any]
) -> pd.DataFrame:
    """Those that the previous run did not have; with nothing to compare, only the last day's."""
    query = f"""
        SELECT portfolio, min(date) AS first, max(date) AS last,
            list((date, pnl, var) ORDER BY date) FILTER (exception) AS exceptions
        FROM _all_outcomes
        WHERE run_id = ? AND model = ? AND confidence = ? AND horizon = 1
            AND portfolio IN ({", ".join("?" * len(headline["portfolio"]))})
        GROUP BY portfolio ORDER BY portfolio
    """
    given = [headline["model"], headline["confidence"], *headline["portfolio"]]
    now, before = (
        {name: rest for name, *rest in db.execute(query, [run, *given]).fetchall()} if run else {}
        for run in (run_id, previous)
    )
    rows = []
    for name, (_, last, exceptions) in now.items():
        since, _, known = before.get(name, (last, None, None))
        dates = {date for date, *_ in known or []}
        rows += [
            (name, *row) for row in exceptions or [] if row[0] >= since and row[0] not in dates
        ]
    return pd.DataFrame(rows, columns=["portfolio", "date", "pnl", "var"])
