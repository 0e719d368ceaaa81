"""What a daily run has that someone should hear about."""

import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, level, percent
from romflow.store.connection import Session
from romflow.store.runs import select

LIMIT_BREACHED = "romflow.limit.breached"
NEW_EXCEPTION = "romflow.exception.new"
ZONE_CHANGED = "romflow.traffic-light.changed"
VALIDATION_FAILED = "romflow.validation.failed"


def find_alerts(db: Session, config: RunConfig, run_id: str, previous: str | None) -> pd.DataFrame:
    """`portfolio`, `event` and `message`, for each portfolio's headline model and confidence."""
    alerts = [(row.portfolio, LIMIT_BREACHED, describe_breach(row)) for row in breaches(db, run_id)]
    for name in config.books:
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
