"""What a daily run has that someone should hear about."""

import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, day, level, percent
from romflow.market.freshness import HOLDINGS_AGE
from romflow.runs.comparison import previous_run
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
    for name in config.books:
        previous = previous_run(db, run_id, as_of, name, alerted=current)
        headline = {
            "portfolio": name,
            "model": config.models[0],
            "confidence": config.headline_confidence(name),
            "horizon": 1,
        }
        title = f"{config.models[0]} at {level(config.headline_confidence(name))}"
        for row in _new_exceptions(db, run_id, previous, headline).itertuples():
            loss = f"a loss of {percent(-row.pnl)} against a VaR of {percent(row.var)}"
            alerts.append(
                (name, NEW_EXCEPTION, f"Exception on {row.date:%Y-%m-%d}: {loss} ({title}).")
            )
        zones = [
            select(db, "backtests", run, test="traffic-light", **headline).dropna(
                subset="statistic"
            )
            for run in (previous or run_id, run_id)
        ]
        if all(map(len, zones)) and (old := zones[0]["note"][0]) != (new := zones[1]["note"][0]):
            alerts.append(
                (name, ZONE_CHANGED, f"The traffic light went from {old} to {new} ({title}).")
            )
    return pd.DataFrame(alerts, columns=["portfolio", "event", "message"])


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
    db: Session, run_id: str, previous: str | None, headline: dict[str, object]
) -> pd.DataFrame:
    """Those that the previous run did not have; with nothing to compare, only the last day's."""
    now = select(db, "outcomes", run_id, "date", **headline)
    before = select(db, "outcomes", previous, "date", **headline) if previous else now[:0]
    if not len(before):
        return now[-1:].query("exception")
    known = before.loc[before["exception"], "date"]
    return now[now["exception"] & ~now["date"].isin(known) & (now["date"] >= before["date"].min())]
