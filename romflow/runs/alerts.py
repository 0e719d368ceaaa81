"""The alerts of a daily run: breaches, new exceptions, changes of zone and failures."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import pandas as pd

from romflow.config.run import RunConfig
from romflow.formats import amount, day, in_unit, level, percent
from romflow.market.freshness import HOLDINGS_AGE
from romflow.measures.record.days import OWN_RUN
from romflow.measures.record.missed_days import MISSED_EXCEPTION
from romflow.runs.comparison import previous_runs
from romflow.runs.record import (
    SHORT,
    as_forecast,
    backtest_of,
    is_exception,
    read_record,
    record_of_run,
    zone_of,
)
from romflow.store.connection import Session
from romflow.store.record.in_force import RecordInForce
from romflow.store.runs import by_portfolio, failures_of, select, would_be_current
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

_Portfolio = tuple[str, str]
"""A run's id, and a portfolio's name in that run."""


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
    alerts += _from_the_record(db, config, run_id, current)
    previous = previous_runs(db, run_id, as_of, current)
    for row in select(db, "validations", run_id, rule=MISSED_EXCEPTION).itertuples():
        earlier = previous.get(row.portfolio, "")
        told = select(db, "validations", earlier, rule=MISSED_EXCEPTION, portfolio=row.portfolio)
        if row.message not in told["message"].tolist():
            alerts.append((row.portfolio, NEW_EXCEPTION, row.message))
    for name in (n for n in config.books if config.regime_of(n) or config.accounts_of(n)):
        names = [each for each in config.names_on_record[name] if each in previous]
        before = (previous[names[0]], names[0]) if names else ("", "")
        for row in _new_actual_exceptions(db, (run_id, name), before):
            loss = f"an actual loss of {percent(-row.actual)}"
            filled = " That VaR was filled, as its day is not on record." if row.replayed else ""
            alerts.append((name, NEW_EXCEPTION, _describe_exception(row, loss) + filled))
        for row in _newly_reportable(db, (run_id, name), before):
            alerts.append((name, RULE_NOTICE, describe_failure(row)))
    return pd.DataFrame(alerts, columns=["portfolio", "event", "message"])


def _from_the_record(
    db: Session, config: RunConfig, run_id: str, current: bool
) -> Iterator[tuple[str, str, str]]:
    """The exceptions and the zone on record, where they differ from those that were last told."""
    names = list(config.books)
    record = record_of_run(db, run_id, config, names)
    figures = by_portfolio(read_record(record, "figures"), names)
    told = _as_last_told(replace(record, run_id=""), only_alerted=current)
    for name in names:
        confidence, before = config.headline_confidence(name), told.get(name)
        days = as_forecast(figures[name])
        old = days[:0] if before is None else as_forecast(before)
        for row in days[is_exception(days)].itertuples():
            if before is None:
                is_news = row.date == figures[name]["as_of"].max()
            else:
                # Older days that are filled from dated holdings are history, and not news.
                is_news = row.source == OWN_RUN or row.date >= before["as_of"].max()
            if is_news and row.date not in set(old["date"][is_exception(old)]):
                loss = f"a loss of {percent(-row.pnl)}"
                yield name, NEW_EXCEPTION, _describe_exception(row, loss)
        if before is None:
            continue
        was, now = (
            zone_of(backtest_of(f, confidence), confidence) for f in (before, figures[name])
        )
        if was != now and {was, now} != {SHORT, "green"}:
            title = f"{config.models[0]} at {level(confidence)}"
            yield name, ZONE_CHANGED, f"The traffic light went from {was} to {now} ({title})."


def _as_last_told(record: RecordInForce, only_alerted: bool) -> dict[str, pd.DataFrame]:
    """Each portfolio's figures on record, as they stood when its alerts were last raised."""
    last = record.rows(
        "SELECT owner, max(entered_at) AS time FROM versions "
        "WHERE alerted OR NOT $only_alerted GROUP BY owner",
        only_alerted=only_alerted,
    )
    found: dict[str, pd.DataFrame] = {}
    for time, owners in last.groupby("time")["owner"]:
        names = {name: record.portfolios[name] for name in owners}
        then = replace(record, portfolios=names, known_at=time)
        figures = by_portfolio(read_record(then, "figures"), list(names))
        found |= {name: rows for name, rows in figures.items() if len(rows)}
    return found


def _describe_exception(row: Any, loss: str) -> str:
    title = f"{row.model} at {level(row.confidence)}"
    return (
        f"Exception on {row.date:%Y-%m-%d}: {loss} against a VaR of {percent(row.var)} ({title})."
    )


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


def _new_actual_exceptions(db: Session, now: _Portfolio, before: _Portfolio) -> list[Any]:
    """The exceptions of actual P&L that the previous run lacked.

    Actual P&L often arrives a day late, so an exception on an earlier date can be new.
    """
    query = """
        WITH own AS (FROM _actual_outcomes WHERE run_id = ? AND portfolio = ? AND NOT missing),
            known AS (FROM _actual_outcomes WHERE run_id = ? AND portfolio = ?)
        FROM own WHERE exception
            AND date >= coalesce((SELECT min(date) FROM known), (SELECT max(date) FROM own))
            AND date NOT IN (SELECT date FROM known WHERE exception AND NOT missing)
        ORDER BY date
    """
    return list(db.execute(query, [*now, *before]).df().itertuples())


def _newly_reportable(db: Session, now: _Portfolio, before: _Portfolio) -> list[Any]:
    """The reportable tests whose figure has risen since the previous run.

    A count of exceptions stays over its limit for months, and must not raise an alert every day.
    """
    new, old = (
        select(db, "compliance", run, "line", portfolio=name, passed=False, breach=False)
        for run, name in (now, before)
    )
    reported = dict(zip(old["test"], old["figure"], strict=True))
    return [row for row in new.itertuples() if row.figure > reported.get(row.test, -1)]
