"""A month on a few printed pages: limit use, exceptions, stress tests and the model's standing."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from romflow.findings import counted
from romflow.formats import day, percent
from romflow.report.folders import file_stem
from romflow.report.overview import overview_table
from romflow.report.page import Page, StoredRun
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Cards, Section, Table, Text
from romflow.report.rendering.html import render_bare, staged_files, with_script
from romflow.report.sections import actuals, compliance, headline, models, record, stress, trend
from romflow.report.sections.exceptions import exceptions_table, pnl_chart
from romflow.report.warnings import on_today
from romflow.runs.record import has_changed_since, record_of_run
from romflow.store.connection import Session, Store
from romflow.store.runs import failures_of, resolve
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.errors import InputError

_SCENARIOS, _WARNINGS = 6, 5
_LEAGUE = ("Model", "Exceptions", "Kupiec", "Cond. coverage", "Traffic light", "Loss / best")


def write_pack(
    store: Store, month: datetime | None, name: str, portfolio: str | None, folder: Path
) -> Path:
    with store.read() as db:
        current = StoredRun(db, resolve(db, f"current:{name}"))
        period = pd.Period(month or current.row["as_of"], "M")
        last = _last_run(db, current, period, portfolio)
        run = last or _for_the_record_alone(db, current, period)
        failures = failures_of(db, run.id)
        if portfolio in failures:
            raise InputError(f"'{portfolio}' has no figures in run {run.id}. {failures[portfolio]}")
        pages = [Page(run, each) for each in ([portfolio] if portfolio else run.portfolios)]
        several = len(pages) + len(failures) > 1 and not portfolio
        sections = []
        if several and last:
            sections.append(Section("Portfolios", [overview_table(pages, failures)]))
            earlier = {each: _last_run(db, current, period, each) for each in failures}
            pages += [Page(own, each) for each, own in earlier.items() if own]
        for page in pages:
            own = (
                _sections(page, period, current) if last else _sections_of_the_record(page, period)
            )
            if several:
                own = [replace(each, title=f"{page.portfolio}: {each.title}") for each in own]
                own[0] = replace(own[0], new_page=True)
            sections += own
        config, source = run.config, "from the record alone, as the month has no stored run"
        if last:
            model = f"{config.models[0]}, window {config.window:,}"
            source = f"as of {day(run.row['as_of'])} · {model} · run {run.id}"
        title, subtitle = period.strftime("%B %Y"), f"{portfolio or config.name} · {source}"
        text = run.relative(render_bare(f"Market risk in {title}", subtitle, sections))
    whose = f"-{file_stem(portfolio)}" if portfolio else ""
    with staged_files() as stage:
        return stage.write(folder / f"pack-{period}{whose}.html", with_script(text))


def _last_run(
    db: Session, current: StoredRun, month: pd.Period, portfolio: str | None
) -> StoredRun | None:
    """The month's last daily run, or its last with figures of one portfolio."""
    found = db.execute(
        "SELECT arg_max(run_id, (as_of, finished_at)) FROM runs JOIN _portfolios USING (run_id) "
        "WHERE kind = 'daily' AND name = ? AND strftime(as_of, '%Y-%m') = ? "
        "AND coalesce(portfolio = ?::VARCHAR, true)",
        [current.config.name, str(month), portfolio],
    ).fetchall()[0][0]
    return _up_to_the_end_of(month, StoredRun(db, found)) if found else None


def _for_the_record_alone(db: Session, current: StoredRun, month: pd.Period) -> StoredRun:
    query = "SELECT DISTINCT strftime(as_of, '%Y-%m') FROM _record_versions WHERE name = ?"
    months = [each for (each,) in db.execute(query, [current.config.name]).fetchall()]
    if str(month) not in months:
        raise InputError(
            f"no daily run is dated in {month}. The store has {min(months)} to {max(months)}, and "
            "`romflow backfill` adds days."
        )
    return _up_to_the_end_of(month, StoredRun(db, current.id))


def _up_to_the_end_of(month: pd.Period, run: StoredRun) -> StoredRun:
    """Let a run read the record of the whole month, with every restatement since."""
    run.record_bounds = {"last_day": month.end_time.date(), "known_at": datetime.max, "run_id": ""}
    return run


def _sections_of_the_record(page: Page, month: pd.Period) -> list[Section]:
    start = month.start_time
    return [
        Section("Limit use", _limit_use(page, start) or [Text("No limit is on record.")]),
        Section("Exceptions", _exceptions_on_record(page, start)),
    ]


def _sections(page: Page, month: pd.Period, current: StoredRun) -> list[Section]:
    cards = [card for card in headline.cards(page).cards if not card.label.startswith("Change")]
    summary: list[Block] = [*compliance.failures(page.rows("compliance", "line")), Cards(cards)]
    summary = [*_outdated(page), *summary]
    scenarios = stress.losses_chart(page, _SCENARIOS)
    return [
        Section(f"At the close of {day(page.latest['as_of'])}", [*summary, headline.verdict(page)]),
        Section("Limit use", _limits(page, month.start_time)),
        Section("Exceptions", _exceptions(page, month, current)),
        Section(
            "Stress tests",
            [*scenarios, stress.losses_table(page, _SCENARIOS)] if scenarios else [],
        ),
        Section("Model standing", _model_standing(page)),
    ]


def _outdated(page: Page) -> list[Block]:
    """A warning if the run's own counts may disagree with the record that the pack shows."""
    run = page.run
    record = record_of_run(run.db, run.id, run.config, [page.portfolio])
    since = run.row["finished_at"], page.latest["as_of"].date()
    if not page.rows("compliance", "line") or not has_changed_since(
        replace(record, **run.record_bounds), *since
    ):
        return []
    message = (
        f"The record has been restated since the run of {day(page.latest['as_of'])}, which made "
        "the rule's tests. Their counts may be out of date until that day is run again."
    )
    return [Text(message, "caution")]


def _limits(page: Page, start: pd.Timestamp) -> list[Block]:
    blocks = _limit_use(page, start)
    if tests := page.rows("compliance", "line"):
        blocks += [compliance.tests_table(tests, page.currency), *compliance.remarks(page.findings)]
        blocks.append(Text(compliance.NO_CERTIFICATE))
    return blocks or [Text("No limit is set.")]


def _limit_use(page: Page, start: pd.Timestamp) -> list[Block]:
    """The use of each limit on each day on record from `start`."""
    if not (points := [point for point in trend.limit_uses(page) if point[1] >= start]):
        return []
    blocks: list[Block] = [_use_table(points)]
    if len(dates := sorted({date for _, date, _ in points})) > 1:
        traces = [*trend.lines(points), charts.limit_line(np.array(dates, "datetime64[D]"))]
        blocks.append(charts.over_time("Day by day", traces, ".0%", 200))
    return blocks


def _use_table(points: list[tuple[str, Any, float]]) -> Table:
    rows: list[list[str | Text]] = []
    for name in dict.fromkeys(name for name, *_ in points):
        used = np.array([figure for own, _, figure in points if own == name])
        figures = percent(used.min(), 0), percent(used.mean(), 0), headline.shown_use(used.max())
        over, last = f"{(used > 1).sum()} of {len(used)}", headline.shown_use(used[-1])
        rows.append([name, *figures, last, over])
    header = ["Limit", "Lowest", "Average", "Highest", "Last", "Days in breach"]
    return Table("In the month, on the days on record", header, rows)


def _exceptions(page: Page, month: pd.Period, current: StoredRun) -> list[Block]:
    """Actual P&L comes from the current run if that covers the month, as figures arrive late."""
    start, source = month.start_time, page
    if page.portfolio in current.portfolios:
        newest = Page(current, page.portfolio)
        if newest.select("actual_outcomes", "date")["date"].min() <= max(
            start, page.select("actual_outcomes", "date")["date"].min()
        ):
            source = newest
    actual = source.select("actual_outcomes", "date")
    if not len(actual := actual[actual["date"] <= month.end_time]):
        return _exceptions_on_record(page, start)
    # A loss that only the replay has is none of the fund's.
    own = actual[(actual["date"] >= start) & (actual["exception"] | ~actual["replayed"])]
    listing = actuals.exceptions_table(source, "In the month", own)
    return [
        actuals.standing(source, actual),
        listing if listing.rows else Text(f"The month had no exception of the {page.level} VaR."),
        *record.restatements(page, start),
        _chart(page, "Actual P&L", actual[-BASEL_DAYS:].assign(pnl=actual["actual"])),
    ]


def _exceptions_on_record(page: Page, start: pd.Timestamp) -> list[Block]:
    blocks: list[Block] = [record.extent(page)]
    days, told = page.backtest_on_record, page.days_as_forecast
    if count := int((told["date"] >= start).sum()):
        month = exceptions_table(page, "In the month", told[-count:])
        none = f"The month's {counted(count, page.period)} on record had no exception."
        blocks.append(month if month.rows else Text(none))
    blocks += record.restatements(page, start)
    return [*blocks, _chart(page, "P&L", days)] if len(days) > 1 else blocks


def _chart(page: Page, kind: str, days: pd.DataFrame) -> Block:
    title = f"{kind} and minus VaR in the last {counted(len(days), page.period)}"
    chart = pnl_chart(title, days, f"VaR at {page.level}", ".1~%")
    chart.figure["layout"] |= {"xaxis": charts.time_axis(), "meta": {"height": 230}}
    return chart


def _model_standing(page: Page) -> list[Block]:
    league = models.league_table(page, page.confidence)
    shown = [league.header.index(name) for name in _LEAGUE]
    rows = [[row[column] for column in shown] for row in league.rows]
    blocks: list[Block] = []
    if rows:
        blocks.append(
            Table(f"On {page.backtested}, at {league.title}. Tests show p-values.", _LEAGUE, rows)
        )
    own = [f for f in on_today(page.findings, page.model) if f.stage != "compliance"]
    lines = [[finding.message] for finding in own[:_WARNINGS]]
    if len(own) > _WARNINGS:
        lines.append([f"The day's report has {len(own) - _WARNINGS} more."])
    if lines:
        blocks.append(Table("Warnings", ["On the last close's figures"], lines))
    return blocks
