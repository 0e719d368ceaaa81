"""A month on a few printed pages: limit use, exceptions, stress tests and the model's standing."""

from collections.abc import Iterator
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
from romflow.report.sections import actuals, compliance, headline, models, stress, trend
from romflow.report.sections import exceptions as record
from romflow.report.warnings import on_today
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
        run = StoredRun(db, _last_run(db, month, name))
        failures, as_of = failures_of(db, run.id), run.record["as_of"]
        if portfolio in failures:
            raise InputError(f"'{portfolio}' has no figures in run {run.id}. {failures[portfolio]}")
        pages = [Page(run, each) for each in ([portfolio] if portfolio else run.portfolios)]
        several = len(pages) + len(failures) > 1 and not portfolio
        sections = [Section("Portfolios", [overview_table(pages, failures)])] if several else []
        for page in pages:
            own = _sections(page, as_of.replace(day=1))
            if several:
                own = [replace(each, title=f"{page.portfolio}: {each.title}") for each in own]
                own[0] = replace(own[0], new_page=True)
            sections += own
        config = run.config
        subtitle = (
            f"{portfolio or config.name} · as of {day(as_of)} · {config.models[0]}, window "
            f"{config.window:,} · run {run.id}"
        )
        text = run.relative(render_bare(f"Market risk in {as_of:%B %Y}", subtitle, sections))
    whose = f"-{file_stem(portfolio)}" if portfolio else ""
    with staged_files() as stage:
        return stage.write(folder / f"pack-{as_of:%Y-%m}{whose}.html", with_script(text))


def _last_run(db: Session, month: datetime | None, name: str) -> str:
    current = resolve(db, f"current:{name}")
    if not month:
        return current
    days = db.execute(
        "SELECT strftime(as_of, '%Y-%m'), arg_max(run_id, (as_of, finished_at)) FROM runs "
        "WHERE kind = 'daily' AND name = (SELECT name FROM runs WHERE run_id = ?) GROUP BY 1",
        [current],
    ).fetchall()
    if not (found := dict(days).get(f"{month:%Y-%m}")):
        raise InputError(
            f"no daily run is dated in {month:%Y-%m}. The store has {min(days)[0]} to "
            f"{max(days)[0]}, and `romflow backfill` adds days."
        )
    return str(found)


def _sections(page: Page, start: pd.Timestamp) -> list[Section]:
    cards = [card for card in headline.cards(page).cards if not card.label.startswith("Change")]
    summary: list[Block] = [*compliance.failures(page.rows("compliance", "line")), Cards(cards)]
    scenarios = stress.losses_chart(page, _SCENARIOS)
    return [
        Section("At the last close", [*summary, headline.verdict(page)]),
        Section("Limit use", _limits(page, start)),
        Section("Exceptions", _exceptions(page, start)),
        Section(
            "Stress tests",
            [*scenarios, stress.losses_table(page, _SCENARIOS)] if scenarios else [],
        ),
        Section("Model standing", _model_standing(page)),
    ]


def _limits(page: Page, start: pd.Timestamp) -> list[Block]:
    """The use of each limit on each day from `start`.

    A day's figure is from its own run. For a day without one, it is from the last run's history.
    """
    tests = page.rows("compliance", "line")
    rule = [(row.test, row.date, row.used) for row in page.rows("compliance_use", "date")]
    found = [*_recomputed(page, start), *trend.limit_uses(page), *rule]
    standing = {(date, name): used for name, date, used in found if date >= start}
    points = [(name, date, used) for (date, name), used in sorted(standing.items())]
    blocks: list[Block] = []
    if points:
        blocks.append(_use_table(points))
        runs = {row.date for row in page.run.trend(page.portfolio, "var")}
        if without_run := len({date for _, date, _ in points} - runs):
            blocks.append(
                Text(f"Recomputed, for want of their own run: {counted(without_run, page.period)}.")
            )
    if len(dates := sorted({date for _, date, _ in points})) > 1:
        traces = [*trend.lines(points), charts.limit_line(np.array(dates, "datetime64[D]"))]
        blocks.append(charts.over_time("Day by day", traces, ".0%", 200))
    if tests:
        blocks += [compliance.tests_table(tests, page.currency), *compliance.remarks(page.findings)]
        blocks.append(Text(compliance.NO_CERTIFICATE))
    return blocks or [Text("No limit is set.")]


def _recomputed(page: Page, start: pd.Timestamp) -> Iterator[tuple[str, Any, float]]:
    for limit in page.rows("limits"):
        labels = {"model": limit.model, "confidence": limit.confidence, "horizon": limit.horizon}
        days = pd.DataFrame(page.run.dated(page.portfolio, "forecasts", **labels))
        values = pd.DataFrame(page.run.dated(page.portfolio, "pnl", horizon=1))[["as_of", "value"]]
        measure, _, in_money = limit.measure.partition("_")
        for row in days[days["as_of"] >= start].merge(values).itertuples():
            figure = getattr(row, measure) * (row.value if in_money else 1)
            yield trend.NAMES[limit.measure], row.as_of, figure / limit.limit


def _use_table(points: list[tuple[str, Any, float]]) -> Table:
    rows: list[list[str | Text]] = []
    for name in dict.fromkeys(name for name, *_ in points):
        used = np.array([figure for own, _, figure in points if own == name])
        figures = percent(used.min(), 0), percent(used.mean(), 0), headline.shown_use(used.max())
        over, last = f"{(used > 1).sum()} of {len(used)}", headline.shown_use(used[-1])
        rows.append([name, *figures, last, over])
    header = ["Limit", "Lowest", "Average", "Highest", "Last", "Days in breach"]
    return Table("In the month, on the days that have a figure", header, rows)


def _exceptions(page: Page, start: pd.Timestamp) -> list[Block]:
    if not len(days := page.outcomes(page.model, page.confidence)[-BASEL_DAYS:]):
        return [Text("No forecast has an outcome yet.")]
    blocks: list[Block] = []
    name, listing, kind = f"{page.model} {page.level}", record.exceptions_table, "P&L"
    if len(actual := page.select("actual_outcomes", "date")):
        blocks.append(actuals.standing(page, actual))
        days = actual[-BASEL_DAYS:].assign(pnl=actual["actual"])
        listing, kind = actuals.exceptions_table, "Actual P&L"
    month = listing(page, "In the month", days[days["date"] >= start])
    blocks.append(
        month if month.rows else Text(f"The month had no exception of the {page.level} VaR.")
    )
    title = f"{kind} and minus VaR in the last {counted(len(days), page.period)}"
    chart = record.pnl_chart(title, days, name, ".1~%")
    chart.figure["layout"] |= {"xaxis": charts.time_axis(), "meta": {"height": 230}}
    return [*blocks, chart]


def _model_standing(page: Page) -> list[Block]:
    league = models.league_table(page, page.confidence)
    shown = [league.header.index(name) for name in _LEAGUE]
    rows = [[row[column] for column in shown] for row in league.rows]
    blocks: list[Block] = []
    if rows:
        blocks.append(Table(f"{league.title}. Tests show p-values.", _LEAGUE, rows))
    own = [f for f in on_today(page.findings, page.model) if f.stage != "compliance"]
    lines = [[finding.message] for finding in own[:_WARNINGS]]
    if len(own) > _WARNINGS:
        lines.append([f"The day's report has {len(own) - _WARNINGS} more."])
    if lines:
        blocks.append(Table("Warnings", ["On the last close's figures"], lines))
    return blocks
