"""Where a run's pages go: the dated archive with its index, and the folder of today's report."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from romflow.findings import counted
from romflow.formats import NOTHING, day, percent
from romflow.report.page import Page, StoredRun
from romflow.report.pages import REPORT, Copy, stage_report
from romflow.report.rendering.blocks import Section, Table, Text
from romflow.report.rendering.html import Stage, plotly_name, plotly_script, render, staged_files
from romflow.runs.alerts import is_breached
from romflow.store.runs import Run, would_be_current

ARCHIVE = "archive"
DATA_DOCS = "data-docs/index.html"
INDEX = "index.html"
_ENTRY = "run.json"


@contextmanager
def published(
    run: Run, out: Path, data_docs: str, force_report: bool, may_be_current: bool
) -> Iterator[tuple[Path, Path | None, bool]]:
    """Stage a daily run's pages, which appear when the block ends.

    Yields its page in the archive, `out/report.html` if it writes that, and whether it is current.
    """
    archive = out / ARCHIVE
    archive.mkdir(parents=True, exist_ok=True)
    # Of two runs at once, the older day must not be the last to write today's report.
    with FileLock(archive / ".lock"), staged_files() as stage:
        with run.store.read() as db:
            stored = StoredRun(db, run.id)
            entry, data_docs = _index_entry(stored), stored.relative(data_docs)
            current = may_be_current and would_be_current(db, run.id)
        own = archive / entry["as_of"] / run.id
        # A year of reports would hold 250 copies of the chart library.
        if not (script := archive / plotly_name()).exists():
            stage.write(script, plotly_script())
        copies, todays_report = [Copy(own, script)], None
        if current or force_report:
            copies.append(Copy(out))
            todays_report = out / REPORT
        stage_report(stage, run.store, run.id, copies)
        for copy in copies:
            stage.write(copy.folder / DATA_DOCS, data_docs)
        stage.write(own / _ENTRY, json.dumps(entry))
        _stage_index(stage, archive, entry)
        yield own / REPORT, todays_report, current


def _index_entry(run: StoredRun) -> dict[str, Any]:
    """A run's line in the archive's index. It is kept beside the report, to survive pruning."""
    latest, failed = run.select("latest"), len(run.select("failures"))
    headline = counted(len(run.portfolios) + failed, "portfolio")
    if len(run.portfolios) + failed == 1:
        page = Page(run, run.portfolios[0])
        headline = f"{percent(page.latest['var'], 3)} at {page.level} over {page.horizon}"
    notes = []
    if is_breached(run.db, run.id):
        notes.append("limit breached")
    if failed:
        notes.append(f"{counted(failed, 'portfolio')} failed")
    return {
        "as_of": day(latest["as_of"].max()),
        "started_at": run.record["started_at"].isoformat(),
        "name": run.config.name,
        "run_id": run.id,
        "headline": headline,
        "notes": notes,
    }


def _stage_index(stage: Stage, archive: Path, new: dict[str, Any]) -> None:
    entries = [new]
    for path in archive.glob(f"*/*/{_ENTRY}"):
        try:
            entries.append(json.loads(path.read_text(encoding="utf-8")))
        except ValueError:
            continue
    entries.sort(key=lambda entry: (entry["as_of"], entry["started_at"]), reverse=True)
    rows: list[list[str | Text]] = []
    seen = set()
    for entry in entries:
        folder, key = f"{entry['as_of']}/{entry['run_id']}", (entry["name"], entry["as_of"])
        notes = Text(", ".join(entry["notes"]), "bad") if entry["notes"] else NOTHING
        rows.append(
            [
                Text(entry["as_of"], link=f"{folder}/{REPORT}"),
                entry["name"],
                entry["headline"],
                "replaced by a later run" if key in seen else notes,
                Text("Data Docs", link=f"{folder}/{DATA_DOCS}"),
                f"run {entry['run_id']}",
            ]
        )
        seen.add(key)
    header = ["As of", "Name", "VaR", "Notes", "Validation", "Run"]
    section = Section("Reports", [Table("Newest first", header, rows)])
    days = counted(len({entry["as_of"] for entry in entries}), "day")
    stage.write(archive / INDEX, render("Market risk reports", days, [section]))
