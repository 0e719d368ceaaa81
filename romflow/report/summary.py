"""The short summary, for the terminal and for Prefect's artifact."""

from dataclasses import replace

from romflow.findings import counted
from romflow.report.overview import overview_table
from romflow.report.page import Page, StoredRun
from romflow.report.rendering.blocks import Block, Table, Text, table
from romflow.report.sections import actuals, compliance, record
from romflow.report.sections.figures import figures_table
from romflow.report.sections.headline import corrections, coverage, verdict
from romflow.report.sections.side_by_side import old_and_new
from romflow.report.verdicts import with_p_value
from romflow.report.warnings import by_cause, on_history, on_today, with_owners
from romflow.runs.alerts import RULE_NOTICE
from romflow.store.connection import Session
from romflow.store.runs import failures_of, findings_of

__all__ = ["TRIAL_NOTICE", "alert_lines", "figures_table", "restated_lines", "summarise"]

TRIAL_NOTICE = Text(
    "This is a trial, and not the official run. It is not on record, and raised no alert.",
    "caution",
)
_MOST_WARNINGS = 5


def alert_lines(run: StoredRun, named: bool) -> list[Text]:
    """A line for each failed portfolio and then for each alert, `named` by portfolio if asked.

    A rerun or a trial has no alerts, but may have failed portfolios.
    """
    failures = failures_of(run.db, run.id)
    return [
        *(Text(f"{name} has no figures. {cause}", "bad") for name, cause in failures.items()),
        *(
            Text(
                f"{row.portfolio}: {row.message}" if named else row.message,
                "caution" if row.event == RULE_NOTICE else "bad",
            )
            for row in run.select("alerts").itertuples()
            if row.portfolio not in failures
        ),
    ]


def restated_lines(pages: list[Page], named: bool) -> list[Block]:
    """The days on record that a run restated, and whether it found earlier prices changed."""
    lines: list[Block] = [
        replace(line, text=f"{page.portfolio}: {line.text}") if named else line
        for page in pages
        for line in record.restatements(page)
    ]
    return lines + next(filter(None, map(corrections, pages)), [])


def summarise(db: Session, run_id: str) -> list[Block]:
    """The blocks that sum up a stored run: its figures, alerts and main warnings."""
    run, failures = StoredRun(db, run_id), failures_of(db, run_id)
    pages = [Page(run, name) for name in run.portfolios]
    blocks: list[Block] = []
    if several := len(pages) + len(failures) > 1:
        blocks.append(overview_table(pages, failures))
    else:
        page = pages[0]
        latest = page.in_model_order(page.select("latest", horizon=run.config.horizon))
        blocks = [figures_table(latest, page.currency, page.period), *coverage(page)]
        if run.config.replay != 0:
            blocks += [_backtests(page), verdict(page)]
        light = record.light(page)
        blocks.append(
            Text(f"Traffic light: {light.value.text}, with {light.lines[0]}.", light.value.tone)
        )
        if len(days := page.select("actual_outcomes", "date")):
            blocks.append(actuals.standing(page, days))
        if tests := page.rows("compliance", "line"):
            blocks.append(compliance.tests_table(tests, page.currency, notes=False))
    if run.row["kind"] == "trial":
        blocks.insert(0, TRIAL_NOTICE)
    if run.row["kind"] in ("rerun", "trial"):
        blocks += old_and_new(run)
    blocks += alert_lines(run, several)
    findings, alerted = findings_of(db, run_id, run.portfolios), {*run.select("alerts")["message"]}
    findings = with_owners([each for each in findings if each.message not in alerted])
    today = by_cause(on_today(findings, run.config.models[0]))
    blocks += [Text(f"Warning: {finding.message}") for finding in today[:_MOST_WARNINGS]]
    if (more := len(today) - _MOST_WARNINGS) > 0:
        blocks.append(Text(f"The report has {counted(more, 'more warning')} on today's figures."))
    blocks += map(Text, on_history(findings, "The report lists them."))
    work = run.select("work", kind="forecasts")[["computed", "reused"]].sum()
    new = counted(work["computed"], "forecast window")
    done = f"Run {run_id}: {new} computed, {work['reused']:,} reused."
    return [*blocks, *restated_lines(pages, several), Text(done)]


def _backtests(page: Page) -> Table:
    tests = page.select("backtests", confidence=page.confidence, horizon=1)
    cells = {(row.model, row.test): with_p_value(row) for row in tests.itertuples()}
    columns = {
        "Model": lambda r: r.model,
        "Exceptions": lambda r: f"{r.exceptions:,}",
        "Expected": lambda r: f"{r.observations * (1 - r.confidence):,.1f}",
        "Kupiec": lambda r: cells[r.model, "kupiec"],
        "Cond. coverage": lambda r: cells[r.model, "conditional-coverage"],
        "Traffic light": lambda r: cells[r.model, "traffic-light"],
    }
    rows = page.in_model_order(tests.drop_duplicates("model"))
    return table(
        f"Backtest of the one-{page.period} {page.level} VaR on {page.backtested}, with p-values",
        rows,
        columns,
    )
