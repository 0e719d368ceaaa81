"""Where a run's pages go: the dated archive with its index, and the folder of today's report."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from filelock import FileLock

from romflow.findings import counted
from romflow.formats import NOTHING, day, percent
from romflow.report.folders import ARCHIVE, DATA_DOCS, PORTFOLIOS, REPORT, RunPaths, folder_for
from romflow.report.page import Page, StoredRun
from romflow.report.pages import Copy, stage_report
from romflow.report.rendering.blocks import Section, Table, Text
from romflow.report.rendering.html import Stage, plotly_name, plotly_script, render, staged_files
from romflow.runs.alerts import is_breached
from romflow.store.connection import Store
from romflow.store.runs import Run, would_be_current

INDEX = "index.html"
_ENTRY = "run.json"


def locked(out: Path) -> FileLock:
    """Of two programs at once, the one with the older day must not be the last to write."""
    (out / ARCHIVE).mkdir(parents=True, exist_ok=True)
    return FileLock(out / ARCHIVE / ".lock")


@contextmanager
def published(
    run: Run, out: Path, data_docs: str, force_report: bool
) -> Iterator[tuple[Path, Path | None, bool]]:
    """Stage a daily run's pages, which appear when the block ends.

    Yields its page in the archive, its page outside that if it has one, and whether it is current.
    """
    with locked(out), staged_files() as stage:
        folder = None
        with run.store.read() as db:
            stored = StoredRun(db, run.id)
            entry, data_docs = _index_entry(stored), stored.relative(data_docs)
            if current := would_be_current(db, run.id):
                folder = out
            elif force_report:
                folder = folder_for(db, run.id, out)
        archived = _stage_entry(stage, out / ARCHIVE, entry)
        copies = [archived, Copy(folder)] if folder else [archived]
        _stage_pages(stage, run.store, run.id, copies, data_docs)
        yield archived.folder / REPORT, folder / REPORT if folder else None, current
        if current:
            _remove_portfolio_pages(out, stage.drafts)


def publish_again(store: Store, run: RunPaths, out: Path) -> None:
    """Make `out` show a finished daily run, and put the run into the archive if that lacks it."""
    with store.read() as db:
        entry = _index_entry(StoredRun(db, run.run_id))
    own = Path(ARCHIVE, entry["as_of"], run.run_id)
    data_docs = _kept_data_docs(run.run_id, [run.out / own, out / own])
    with staged_files() as stage:
        copies = [Copy(out)]
        if not (out / own / REPORT).exists():
            copies.insert(0, _stage_entry(stage, out / ARCHIVE, entry))
        _stage_pages(stage, store, run.run_id, copies, data_docs)
        _remove_portfolio_pages(out, stage.drafts)


def remove_pages(out: Path) -> None:
    """Remove the report from `out`. The archive stays."""
    _remove_portfolio_pages(out, [])
    (out / DATA_DOCS).unlink(missing_ok=True)
    (out / REPORT).unlink(missing_ok=True)


def _remove_portfolio_pages(out: Path, keep: Collection[Path]) -> None:
    """A portfolio that has left the config must not leave the page of an older run behind."""
    for page in (out / PORTFOLIOS).glob("[0-9]*-*.html"):
        if page not in keep and page.name.partition("-")[0].isdigit():
            page.unlink()


def _kept_data_docs(run_id: str, folders: list[Path]) -> str:
    """The store has no Data Docs. They are in the archive, as a draft if the run was killed."""
    for page in (folder / DATA_DOCS for folder in folders):
        for kept in (page, *page.parent.glob(f".{page.name}.*")):
            if kept.is_file():
                return kept.read_text(encoding="utf-8")
    text = Text("This run's Data Docs were not kept. Its report lists what validation found.")
    return render("Data Docs", f"run {run_id}", [Section("Data Docs", [text])])


def _stage_entry(stage: Stage, archive: Path, entry: dict[str, Any]) -> Copy:
    """Stage a run's place in the archive, and return where its pages go."""
    own = archive / entry["as_of"] / entry["run_id"]
    # A year of reports would hold 250 copies of the chart library.
    if not (script := archive / plotly_name()).exists():
        stage.write(script, plotly_script())
    stage.write(own / _ENTRY, json.dumps(entry))
    _stage_index(stage, archive, entry)
    return Copy(own, script)


def _stage_pages(
    stage: Stage, store: Store, run_id: str, copies: list[Copy], data_docs: str
) -> None:
    """The last copy's report.html comes last, so if that is this run's, every other file is too."""
    for copy in copies:
        stage.write(copy.folder / DATA_DOCS, data_docs)
    stage_report(stage, store, run_id, copies)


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
        "started_at": run.row["started_at"].isoformat(),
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
    entries = list({entry["run_id"]: entry for entry in entries}.values())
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
