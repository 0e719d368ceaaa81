"""A run's report. A new section is a function from a `Page` and a line here."""

import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from romflow.formats import day
from romflow.progress import tracked
from romflow.report.folders import PORTFOLIOS, REPORT
from romflow.report.overview import overview_table
from romflow.report.page import Page, StoredRun
from romflow.report.processes import in_blocks, map_blocks, start_processes
from romflow.report.rendering.blocks import Section, Text
from romflow.report.rendering.html import (
    Stage,
    plotly_script,
    render_bare,
    staged_files,
    with_script,
)
from romflow.report.sections import (
    actuals,
    compliance,
    custom,
    exceptions,
    factors,
    headline,
    history,
    horizons,
    models,
    pnl_explain,
    positions,
    provenance,
    record,
    sources,
    stress,
    trend,
)
from romflow.report.summary import TRIAL_NOTICE, alert_lines, restated_lines
from romflow.report.warnings import with_owners
from romflow.store.connection import Store
from romflow.store.runs import failures_of, findings_of

SECTIONS: list[Callable[[Page], Section]] = [
    headline.section,
    compliance.section,
    trend.section,
    pnl_explain.section,
    sources.section,
    stress.section,
    record.section,
    actuals.section,
    exceptions.section,
    positions.section,
    custom.section,
    models.league,
    models.tails,
    factors.section,
    horizons.section,
    horizons.insurance,
    history.section,
    provenance.quality,
    provenance.repeat,
]


_ALERTS_ON_TOP = 4


@dataclass(frozen=True)
class Copy:
    """A folder that gets a copy of a run's pages."""

    folder: Path
    script: Path | None = None
    """A shared file of the chart library. Unset: the folder's pages get their own copy."""


def prepare_pages(count: int) -> None:
    """Start the processes that will write `count` pages, while the run is still computing."""
    start_processes(count, __name__)


@contextmanager
def staged_report(store: Store, run_id: str, folder: Path) -> Iterator[Path]:
    """Write `folder/report.html`, which appears when the block ends."""
    with staged_files() as stage:
        stage_report(stage, store, run_id, [Copy(folder)])
        yield folder / REPORT


def portfolio_report(store: Store, run_id: str, portfolio: str) -> str:
    """One portfolio's page, complete in itself."""
    with store.read() as db:
        run, failures = StoredRun(db, run_id), failures_of(db, run_id)
        relative = run.relative
    return with_script(relative(_portfolio_pages(store, run, failures, [portfolio])[0]))


def stage_report(stage: Stage, store: Store, run_id: str, copies: list[Copy]) -> None:
    """Stage a run's pages in each of `copies`.

    For several portfolios, the report is an overview that links to a page for each.
    """
    with store.read() as db:
        run, failures = StoredRun(db, run_id), failures_of(db, run_id)
        relative = run.relative
    # A page keeps its name from day to day, whichever portfolios fail.
    asked = run.settings["portfolios"]
    names = list(dict.fromkeys([*asked, *run.config.books, *failures]))
    if len(names) == 1:
        pages = iter([(REPORT, _portfolio_pages(store, run, failures, names)[0])])
    else:
        pages = _overview_and_pages(store, run, names, failures)
    for name, text in ((name, relative(text)) for name, text in pages):
        for copy in copies:
            path, script = copy.folder / name, copy.script
            if not script and name != REPORT:
                script = path.with_name("plotly.min.js")
                if script not in stage.drafts:
                    stage.write(script, plotly_script())
            near = script and Path(os.path.relpath(script, path.parent)).as_posix()
            stage.write(path, with_script(text, near or None))


def _portfolio_pages(
    store: Store, whole: StoredRun, failures: Mapping[str, str], names: list[str]
) -> list[str]:
    with store.read() as db:
        run = whole.on(db, names)
        return [_portfolio_page(run, name, failures) for name in names]


def _portfolio_page(run: StoredRun, name: str, failures: Mapping[str, str]) -> str:
    if name in failures:
        cause = [Text(run.scope(name).failure(failures[name]), "bad")]
        return _render(run, "No figures", f"{name} · failed", [Section("Failed", cause)])
    page = Page(run, name)
    sections = [section(page) for section in SECTIONS]
    config = page.config
    subject = name if config.portfolios else config.name
    title = f"Market risk as of {day(page.latest['as_of'])}"
    subtitle = f"{subject} · {page.model}, window {config.window:,}"
    return _render(run, title, subtitle, sections)


def _render(run: StoredRun, title: str, subtitle: str, sections: list[Section]) -> str:
    """A page whose subtitle ends with the run's id, which `run_shown_in` reads back."""
    if run.row["kind"] == "trial":
        title = f"Trial: {title}"
        sections = [replace(sections[0], blocks=[TRIAL_NOTICE, *sections[0].blocks]), *sections[1:]]
    return render_bare(title, f"{subtitle} · run {run.id}", sections)


def _overview_and_pages(
    store: Store, run: StoredRun, names: list[str], failures: Mapping[str, str]
) -> Iterator[tuple[str, str]]:
    links = {
        name: f"{PORTFOLIOS}/{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}.html"
        for number, name in enumerate(names, 1)
    }
    blocks = in_blocks(names)
    rendered = map_blocks(partial(_portfolio_pages, store, run, failures), blocks)
    for block, texts in tracked(zip(blocks, rendered, strict=True), len(blocks), "Writing pages"):
        yield from zip((links[name] for name in block), texts, strict=True)
    with store.read() as db:
        run = run.on(db, run.portfolios)
        pages = [Page(run, name) for name in run.portfolios]
        alerts = alert_lines(run, named=True)
        few = len(alerts) <= _ALERTS_ON_TOP
        found = with_owners(findings_of(db, run.id, names))
        findings = {each.message: each for each in found if each.severity != "passed"}.values()
        sections = [
            Section(
                "Portfolios",
                [
                    *(alerts if few else []),
                    *restated_lines(pages, named=True),
                    overview_table(pages, failures, links),
                ],
            ),
            Section("Alerts", [] if few else alerts),
            Section("Data quality", provenance.findings_tables(findings)),
        ]
    title = f"Market risk as of {day(max(page.latest['as_of'] for page in pages))}"
    yield REPORT, _render(run, title, run.config.name, sections)
