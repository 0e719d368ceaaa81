"""A run's report. A new section is a function from a `Page` and a line here."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from romflow.formats import day
from romflow.progress import tracked
from romflow.report import (
    factors,
    headline,
    history,
    horizons,
    models,
    positions,
    provenance,
    record,
    sources,
    stress,
)
from romflow.report.blocks import Section, Text
from romflow.report.html import Stage, plotly_script, render, staged_files
from romflow.report.page import Page, StoredRun
from romflow.store.connection import Store

SECTIONS: list[Callable[[Page], Section]] = [
    headline.section,
    record.section,
    positions.section,
    sources.section,
    models.league,
    models.tails,
    stress.section,
    factors.section,
    horizons.section,
    horizons.insurance,
    history.section,
    provenance.quality,
    provenance.repeat,
]


@contextmanager
def staged_report(
    store: Store, run_id: str, folder: Path, portfolio: str | None = None
) -> Iterator[Path]:
    """Write `folder/report.html`, which appears when the block ends.

    For several portfolios it is an overview that links to a page for each.
    """
    with store.read() as db:
        names = [portfolio] if portfolio else list(StoredRun(db, run_id).config.books)
    with staged_files() as stage:
        if len(names) == 1:
            text = _portfolio_page(store, run_id, names[0], None)
        else:
            text = _overview(store, run_id, names, folder, stage)
        yield stage.write(folder / "report.html", text)


def _portfolio_page(store: Store, run_id: str, name: str, script_file: str | None) -> str:
    with store.read() as db:
        page = Page(StoredRun(db, run_id), name)
        sections = [section(page) for section in SECTIONS]
    config = page.config
    subject = name if config.portfolios else config.name
    title = f"Market risk as of {day(page.latest['as_of'])}"
    subtitle = f"{subject} · {page.model}, window {config.window:,} · run {run_id}"
    return render(title, subtitle, sections, script_file)


def _overview(store: Store, run_id: str, names: list[str], folder: Path, stage: Stage) -> str:
    links = {
        name: f"portfolios/{number}-{re.sub(r'[^A-Za-z0-9]+', '-', name)[:40]}.html"
        for number, name in enumerate(names, 1)
    }
    stage.write(folder / "portfolios" / "plotly.min.js", plotly_script())
    for name in tracked(names, len(names), "Pages written"):
        stage.write(folder / links[name], _portfolio_page(store, run_id, name, "plotly.min.js"))
    with store.read() as db:
        run = StoredRun(db, run_id)
        pages = [Page(run, name) for name in names]
        alerts = [
            Text(f"{r.portfolio}: {r.message}", "bad") for r in run.select("alerts").itertuples()
        ]
        findings = (
            run.select("validations").query("severity != 'passed'").drop_duplicates("message")
        )
        sections = [
            Section(
                "Portfolios",
                [
                    *alerts,
                    *headline.restated(run.select("restatements")),
                    headline.overview_table(pages, links),
                ],
            ),
            Section("Data quality", [provenance.findings_table(findings)] if len(findings) else []),
        ]
    as_of = max(page.latest["as_of"] for page in pages)
    return render(f"Market risk as of {day(as_of)}", f"{run.config.name} · run {run_id}", sections)
