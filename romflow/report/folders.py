"""Choose a report's folder. The current run's folder is reserved for it."""

import re
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

from romflow.config.locations.places import public_name
from romflow.progress import say
from romflow.store.connection import Session, Store

REPORT = "report.html"
PORTFOLIOS = "portfolios"
ARCHIVE = "archive"
DATA_DOCS = "data-docs/index.html"

# A page's styles come before its header, and its chart library comes after.
_HEADER_BYTES = 50_000
_LONGEST_NAME = 40


@dataclass(frozen=True)
class RunPaths:
    """The store and the folder that a stored run's config names."""

    run_id: str
    name: str
    db: Path
    out: Path

    def is_in_a_copy(self, store: Store) -> bool:
        """Whether `store` is a backup or a snapshot of a store that is still in its place."""
        return self.db.exists() and self.db.resolve() != store.path.resolve()

    def folder(self, store: Store) -> Path:
        """The run's own folder, or `out` in the working folder if the store is elsewhere now."""
        return self.out if self.db.resolve() == store.path.resolve() else Path("out")


def paths_of_runs(db: Session, condition: str, *values: str) -> list[RunPaths]:
    """The places of the finished runs that meet an SQL condition on the view `runs`."""
    query = f"SELECT run_id, name, config->>'db', config->>'out' FROM runs WHERE {condition}"
    return [
        RunPaths(run_id, name, Path(store).expanduser(), Path(out).expanduser())
        for run_id, name, store, out in db.execute(query, values).fetchall()
    ]


def current_runs(db: Session) -> list[RunPaths]:
    """The current run of each name."""
    return paths_of_runs(db, '"current"')


def subtitle_in(folder: Path) -> str:
    """The line under the title of the folder's report.html. It is empty if there is none."""
    if not (folder / REPORT).is_file():
        return ""
    with (folder / REPORT).open("rb") as page:
        start = page.read(_HEADER_BYTES).decode(errors="replace")
    found = re.search(r"</h1>\s*<p>(.*?)</p>", start, re.DOTALL)
    return found[1] if found else ""


def run_shown_in(folder: Path) -> str | None:
    """The id of the run that the folder's report.html is of."""
    found = re.search(r"· run (\S+)$", subtitle_in(folder))
    return found[1] if found else None


def current_runs_using(db: Session, folder: Path) -> list[str]:
    """The ids of the current runs whose folder this is. Several names may share one."""
    # Daily runs have written to a folder with an archive, whichever `out` the last one was given.
    shown = run_shown_in(folder) if (folder / ARCHIVE).is_dir() else None
    return [
        run.run_id
        for run in current_runs(db)
        if run.run_id == shown or run.out.resolve() == folder.resolve()
    ]


def folder_for(db: Session, run_id: str, asked: Path) -> Path:
    """Where the report of a run that is not current goes, if the user asks for a folder."""
    if not current_runs_using(db, asked):
        return asked
    say(
        f"{public_name(str(asked))} is kept for the current run's report, so this one goes to "
        f"{public_name(str(asked / run_id))}"
    )
    return asked / run_id


def file_stem(portfolio: str) -> str:
    """A portfolio's name for a file. No two names share one, even where case is ignored.

    Example:
        >>> file_stem("fund-a"), file_stem("Fund A")
        ('fund-a', 'fund-a.bc9c551b')
    """
    plain = re.sub(r"[^a-z0-9_]+", "-", portfolio.lower()).strip("-")[:_LONGEST_NAME]
    if plain and plain == portfolio:
        return plain
    return f"{plain or 'portfolio'}.{sha256(portfolio.encode()).hexdigest()[:8]}"
