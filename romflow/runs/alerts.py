"""What a daily run has that someone should hear about."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, day, level, percent
from romflow.market.freshness import HOLDINGS_AGE
from romflow.runs.comparison import previous_runs
from romflow.store.connection import Session
from romflow.store.dated import dated_rows, outcomes_of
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
            for name, row in _new_exceptions(db, run_id, before, headline):
                loss = f"a loss of {percent(-row.pnl)} against a VaR of {percent(row.var)}"
                message = f"Exception on {row.date:%Y-%m-%d}: {loss} ({title})."
                alerts.append((name, NEW_EXCEPTION, message))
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


def _outcomes(db: Session, run_id: str, headline: dict[str, Any]) -> dict[str, pd.DataFrame]:
    labels = dict(headline)
    names = labels.pop("portfolio")
    forecasts = dated_rows(db, run_id, "forecasts", names, **labels)
    pnl = dated_rows(db, run_id, "pnl", names, horizon=1)
    return {name: outcomes_of(forecasts[name], pnl[name]) for name in sorted(names)}


def _new_exceptions(
    db: Session, run_id: str, previous: str | None, headline: dict[str, Any]
) -> Iterator[tuple[str, Any]]:
    """Those that the previous run did not have; with nothing to compare, only the last day's."""
    before = _outcomes(db, previous, headline) if previous else {}
    for name, days in _outcomes(db, run_id, headline).items():
        dates, known = days["date"].to_numpy(), before.get(name, days[:0])
        if not len(dates):
            continue
        since = known["date"].iloc[0] if len(known) else dates[-1]
        told = known["date"].to_numpy()[_beyond(known)]
        new = _beyond(days) & (dates >= since) & ~np.isin(dates, told)
        if new.any():
            yield from ((name, row) for row in days[new].itertuples())


def _beyond(days: pd.DataFrame) -> np.ndarray:
    return days["pnl"].to_numpy() < -days["var"].to_numpy()
