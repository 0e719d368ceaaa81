"""Rebuild reports from the store, and keep the current run's folder in step with it."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import duckdb

from romflow.config.locations.places import public_name
from romflow.progress import say
from romflow.report.archive import locked, publish_again, remove_pages
from romflow.report.folders import (
    DATA_DOCS,
    REPORT,
    current_runs,
    current_runs_using,
    file_stem,
    folder_for,
    paths_of_runs,
    run_shown_in,
    subtitle_in,
)
from romflow.report.pages import portfolio_report, staged_report
from romflow.report.rendering.html import staged_files
from romflow.store.connection import Store
from romkernels.errors import InputError

_BY_PORTFOLIO = "by-portfolio"


def rebuild_report(store: Store, run_id: str, out: Path | None) -> Path:
    """Write a run's report to `out`, or else to the run's own folder. Returns its page."""
    with store.read() as db:
        (run,) = paths_of_runs(db, "run_id = ?", run_id)
        folder = out or run.folder(store)
        is_current, owners = run in current_runs(db), current_runs_using(db, folder)
        # What is current in a backup need not be so in the store.
        may_replace = not run.is_in_a_copy(store) or run_shown_in(folder) == run_id
        official = run_id in owners and may_replace
        if not official and out:
            folder = folder_for(db, run_id, out)
        elif not official and (owners or not is_current):
            folder = folder / run_id
    if official:
        with locked(folder):
            _show_current(store, run.name, folder)
        return folder / REPORT
    with staged_report(store, run_id, folder) as page:
        return page


def write_portfolio_report(store: Store, run_id: str, portfolio: str, out: Path | None) -> Path:
    """Write one portfolio's page to a file of its own, and return that.

    The folder's report.html becomes a copy of it, unless that is the report of a whole run.
    """
    with store.read() as db:
        (run,) = paths_of_runs(db, "run_id = ?", run_id)
        folder = folder_for(db, run_id, out) if out else run.folder(store) / run_id
    text = portfolio_report(store, run_id, portfolio)
    with staged_files() as stage:
        page = stage.write(folder / _BY_PORTFOLIO / f"{file_stem(portfolio)}.html", text)
        if _has_a_whole_report(folder):
            say(f"{public_name(str(folder / REPORT))} is a whole run's report, and stays as it is")
        else:
            stage.write(folder / REPORT, text)
    return page


def _has_a_whole_report(folder: Path) -> bool:
    """Whether its report.html is anything but the page of one portfolio, written alone."""
    if not (folder / REPORT).exists():
        return False
    if (folder / DATA_DOCS).exists():
        return True
    subtitle = subtitle_in(folder)
    return ", window " not in subtitle and " · failed · " not in subtitle


def follow_current(store: Store, name: str, folder: Path) -> None:
    """If `folder` shows a daily run of `name` that is not current any more, show the one that is.

    A run that is given another `out` moves the current run without writing to the usual folder.
    """
    if not (shown := run_shown_in(folder)):
        return
    with store.read() as db:
        behind = paths_of_runs(
            db, """run_id = ? AND name = ? AND kind = 'daily' AND NOT "current" """, shown, name
        )
    if behind:
        _catch_up(store, name, folder)


def complete_report(store: Store, run_id: str) -> None:
    """Write the report of a run that became current, and died before its pages were in place."""
    with store.read() as db:
        found = paths_of_runs(db, 'run_id = ? AND "current"', run_id)
    for run in found:
        _catch_up(store, run.name, run.out)


@contextmanager
def reports_kept_current(store: Store) -> Iterator[None]:
    """After a block that may change which runs are current, bring their folders in step."""
    before: dict[Path, str] = {}
    # A store that is being restored may be missing or damaged.
    with suppress(InputError, duckdb.Error):
        before = _folders_of_current_runs(store)
    yield
    for folder, name in (before | _folders_of_current_runs(store)).items():
        if run_shown_in(folder):
            _catch_up(store, name, folder)


def _folders_of_current_runs(store: Store) -> dict[Path, str]:
    """Each folder that shows a current run or should do so, with that run's name."""
    with store.read() as db:
        current = {run.run_id: run for run in current_runs(db) if not run.is_in_a_copy(store)}
        used = {run.folder(store).resolve() for run in paths_of_runs(db, "kind = 'daily'")}
    folders = {run.folder(store).resolve(): run.name for run in current.values()}
    for folder in used:
        if run := current.get(run_shown_in(folder) or ""):
            folders[folder] = run.name
    return folders


def _catch_up(store: Store, name: str, folder: Path) -> None:
    """Show the current run of `name` in `folder`, unless that shows a current run already."""
    with locked(folder):
        with store.read() as db:
            if run_shown_in(folder) in [run.run_id for run in current_runs(db)]:
                return
        run_id, page = _show_current(store, name, folder), public_name(str(folder / REPORT))
    if run_id:
        say(f"{page} now shows the current run, {run_id}")
    else:
        say(f"Removed {page}, since '{name}' has no current run")


def _show_current(store: Store, name: str, folder: Path) -> str | None:
    """Write the current run's pages and return its id. If there is none, remove the old pages."""
    with store.read() as db:
        found = paths_of_runs(db, 'name = ? AND "current"', name)
    if not found:
        remove_pages(folder)
        return None
    publish_again(store, found[0], folder)
    return found[0].run_id
