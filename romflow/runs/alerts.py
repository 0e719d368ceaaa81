"""The alerts of a daily run: breaches, new exceptions, changes of zone and failures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, day, in_unit, level, percent
from romflow.market.freshness import HOLDINGS_AGE
from romflow.runs.comparison import previous_runs
from romflow.store.connection import Session
from romflow.store.dated import dated_rows, outcomes_of
from romflow.store.runs import failures_of, select, would_be_current
from romkernels.regulation import RULES

LIMIT_BREACHED = "romflow.limit.breached"
RULE_BREACHED = "romflow.compliance.breached"
RULE_NOTICE = "romflow.compliance.reportable"
NEW_EXCEPTION = "romflow.exception.new"
ZONE_CHANGED = "romflow.traffic-light.changed"
OLD_HOLDINGS = "romflow.holdings.stale"
PORTFOLIO_FAILED = "romflow.portfolio.failed"
VALIDATION_FAILED = "romflow.validation.failed"
RUN_FAILED = "romflow.run.failed"
NOT_CURRENT = "romflow.run.not-current"
SNAPSHOT_FAILED = "romflow.snapshot.failed"

_PORTFOLIOS_AT_ONCE = 100


def alerts_of_run(db: Session, config: RunConfig, run_id: str) -> pd.DataFrame:
    """A run's alerts as `portfolio`, `event` and `message`, for each headline figure.

    What is new is judged against the last run that raised alerts for that portfolio. So an event is
    not lost if it happened on a day when the portfolio failed, or on a day that was backfilled.
    """
    alerts = [(row.portfolio, LIMIT_BREACHED, describe_breach(row)) for row in breaches(db, run_id)]
    alerts += [
        (r.portfolio, RULE_BREACHED, describe_failure(r)) for r in rules_breached(db, run_id)
    ]
    for row in select(db, "validations", run_id, rule=HOLDINGS_AGE).itertuples():
        alerts.append((row.portfolio, OLD_HOLDINGS, row.message))
    for name, message in failures_of(db, run_id).items():
        alerts.append((name, PORTFOLIO_FAILED, f"Portfolio '{name}' has no figures. {message}"))
    as_of, current = select(db, "latest", run_id)["as_of"].max(), would_be_current(db, run_id)
    previous, model = previous_runs(db, run_id, as_of, current), config.models[0]
    groups: dict[tuple[str | None, float], list[str]] = {}
    for name in config.books:
        groups.setdefault((previous.get(name), config.headline_confidence(name)), []).append(name)
    for (before, confidence), names in groups.items():
        for start in range(0, len(names), _PORTFOLIOS_AT_ONCE):
            block = names[start : start + _PORTFOLIOS_AT_ONCE]
            headline = {"portfolio": block, "model": model, "confidence": confidence, "horizon": 1}
            title = f"{model} at {level(confidence)}"
            for name, row in _new_exceptions(db, run_id, before, headline):
                loss = f"a loss of {percent(-row.pnl)} against a VaR of {percent(row.var)}"
                message = f"Exception on {row.date:%Y-%m-%d}: {loss} ({title})."
                alerts.append((name, NEW_EXCEPTION, message))
            for row in _new_actual_exceptions(db, run_id, before, block):
                loss = (
                    f"an actual loss of {percent(-row.actual)} against a VaR of {percent(row.var)}"
                )
                message = f"Exception on {row.date:%Y-%m-%d}: {loss} ({title})."
                alerts.append((row.portfolio, NEW_EXCEPTION, message))
            for row in _newly_reportable(db, run_id, before, block):
                alerts.append((row.portfolio, RULE_NOTICE, describe_failure(row)))
            old, new = (_zones(db, run, headline) for run in (before or run_id, run_id))
            for name in (name for name in new if old.get(name, new[name]) != new[name]):
                message = f"The traffic light went from {old[name]} to {new[name]} ({title})."
                alerts.append((name, ZONE_CHANGED, message))
    return pd.DataFrame(alerts, columns=["portfolio", "event", "message"])


def _zones(db: Session, run_id: str, headline: dict[str, Any]) -> dict[str, str]:
    rows = select(db, "backtests", run_id, test="traffic-light", **headline)
    return dict(rows.dropna(subset="statistic")[["portfolio", "note"]].to_numpy())


def alerts_to_send(db: Session, run_id: str) -> list[dict[str, str]]:
    """A run's stored alerts, each with `run_id` and the `as_of` of its portfolio's figures.

    A portfolio that failed has no figures, and gets the latest date of the other portfolios.
    """
    dates = select(db, "latest", run_id).groupby("portfolio")["as_of"].max()
    return [
        row | {"run_id": run_id, "as_of": day(dates.get(row["portfolio"], dates.max()))}
        for row in select(db, "alerts", run_id).to_dict("records")
    ]


def breaches(db: Session, run_id: str) -> list[pd.Series]:
    use = select(db, "limits", run_id)
    return [row for _, row in use[use["used"] > 1].iterrows()]


def rules_breached(db: Session, run_id: str) -> list[Any]:
    return list(select(db, "compliance", run_id, "portfolio, line", breach=True).itertuples())


def is_breached(db: Session, run_id: str) -> bool:
    """Whether any portfolio in the run breaches a limit or its fund's rule."""
    return bool(breaches(db, run_id) or rules_breached(db, run_id))


def describe_failure(row: Any) -> str:
    """The message for a failed test, from its row in the view `compliance`."""
    figure, limit = (in_unit(value, row.unit) for value in (row.figure, row.limit))
    kind = "breached" if row.breach else "asks for a report"
    summary = f"{RULES[row.rule].title} {kind}. {row.title}: {figure} against a limit of {limit}."
    return f"{summary} {row.note}".strip()


def describe_breach(row: pd.Series) -> str:
    """The message for a breached limit, from its row in the view `limits`."""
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
    """The exceptions that the previous run lacked. Without such a run, only the last day's."""
    before = _outcomes(db, previous, headline) if previous else {}
    for name, days in _outcomes(db, run_id, headline).items():
        dates, known = days["date"].to_numpy(), before.get(name, days[:0])
        if not len(dates):
            continue
        since = known["date"].iloc[0] if len(known) else dates[-1]
        old_exceptions = known["date"].to_numpy()[_is_exception(known)]
        new = _is_exception(days) & (dates >= since) & ~np.isin(dates, old_exceptions)
        if new.any():
            yield from ((name, row) for row in days[new].itertuples())


def _new_actual_exceptions(
    db: Session, run_id: str, previous: str | None, portfolios: list[str]
) -> list[Any]:
    """The exceptions of actual P&L that the previous run lacked.

    Actual P&L often arrives a day late, so an exception on an earlier date can be new.
    """
    query = """
        WITH known AS (FROM _actual_outcomes WHERE run_id = $previous)
        FROM _actual_outcomes AS own
        WHERE run_id = $run AND list_contains($names, portfolio) AND exception AND NOT missing
            AND date >= coalesce(
                (SELECT min(date) FROM known WHERE portfolio = own.portfolio),
                (SELECT max(date) FROM _actual_outcomes
                 WHERE run_id = $run AND portfolio = own.portfolio AND NOT missing))
            AND (portfolio, date) NOT IN (
                SELECT (portfolio, date) FROM known WHERE exception AND NOT missing)
        ORDER BY portfolio, date
    """
    given = {"run": run_id, "previous": previous or "", "names": portfolios}
    return list(db.execute(query, given).df().itertuples())


def _newly_reportable(
    db: Session, run_id: str, previous: str | None, portfolios: list[str]
) -> list[Any]:
    """The reportable tests whose figure has risen since the previous run.

    A count of exceptions stays over its limit for months, and must not raise an alert every day.
    """
    asked = {"portfolio": portfolios, "passed": False, "breach": False}
    now, before = (
        select(db, "compliance", run or "", "line", **asked) for run in (run_id, previous)
    )
    reported = {(row.portfolio, row.test): row.figure for row in before.itertuples()}
    return [
        row for row in now.itertuples() if row.figure > reported.get((row.portfolio, row.test), -1)
    ]


def _is_exception(days: pd.DataFrame) -> np.ndarray:
    return days["pnl"].to_numpy() < -days["var"].to_numpy()
