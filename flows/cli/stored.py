"""The commands that work on the store alone."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Literal

import typer

from flows.cli.flags import DEFAULT_DB, AsJson, Database, RunReference

Folder = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write to.")]


def runs(db: Database = DEFAULT_DB, as_json: AsJson = False) -> None:
    """List the runs, oldest first."""
    from romflow.report.rendering.terminal import print_json, show
    from romflow.report.sections.history import runs_table
    from romflow.store.connection import Store
    from romflow.store.runs import list_runs

    with Store(Path(db)).read() as session:
        found = list_runs(session)
    if as_json:
        print_json(found.assign(as_of=found["as_of"].dt.strftime("%Y-%m-%d")).to_dict("records"))
    else:
        show([runs_table(found)])


def diff(
    old: Annotated[str, typer.Argument(metavar="A")],
    new: Annotated[str, typer.Argument(metavar="B")],
    db: Database = DEFAULT_DB,
) -> None:
    """Show what changed from run A to run B, in inputs, config and figures."""
    from romflow.report.rendering.terminal import show
    from romflow.report.sections.history import comparison_blocks
    from romflow.runs.comparison import compare
    from romflow.store.connection import Store
    from romflow.store.runs import resolve

    with Store(Path(db)).read() as session:
        found = compare(session, resolve(session, old), resolve(session, new))
    show(comparison_blocks(found))


def report(
    reference: RunReference = "latest",
    db: Database = DEFAULT_DB,
    out: Annotated[
        Path | None,
        typer.Option(
            metavar="DIR", help="Default: the run's out if it is current, else out/RUN_ID."
        ),
    ] = None,
    portfolio: Annotated[str | None, typer.Option(help="One portfolio's page alone.")] = None,
) -> None:
    """Rebuild a run's report from the store."""
    from romflow.config.locations.places import public_name
    from romflow.report.current import rebuild_report, write_portfolio_report
    from romflow.store.connection import Store
    from romflow.store.runs import resolve

    store = Store(Path(db))
    with store.read() as session:
        run_id = resolve(session, reference)
    if portfolio:
        page = write_portfolio_report(store, run_id, portfolio, out)
    else:
        page = rebuild_report(store, run_id, out)
    print(page if out else public_name(str(page)))


def pack(
    month: Annotated[
        datetime | None,
        typer.Argument(formats=["%Y-%m"], metavar="[YYYY-MM]", help="Default: the current run's."),
    ] = None,
    db: Database = DEFAULT_DB,
    out: Folder = Path("out"),
    name: Annotated[str, typer.Option(help="The runs' name, if the store has several.")] = "",
    portfolio: Annotated[str | None, typer.Option(help="One portfolio alone.")] = None,
) -> None:
    """Write a month's pack for a board, from its last daily run and those before."""
    from romflow.report.standalone.board import write_pack
    from romflow.store.connection import Store

    print(write_pack(Store(Path(db)), month, name, portfolio, out))


def export(
    reference: RunReference = "latest",
    db: Database = DEFAULT_DB,
    out: Folder = Path("out"),
    form: Annotated[Literal["csv", "parquet", "xlsx"], typer.Option("--format")] = "csv",
    view: Annotated[list[str] | None, typer.Option(help="Only this view. Repeatable.")] = None,
) -> None:
    """Write a run's views as CSV, Parquet or xlsx."""
    from romflow.store.connection import Store
    from romflow.store.runs import resolve
    from romflow.store.upkeep.export import export as write

    with Store(Path(db)).read() as session:
        paths = write(session, resolve(session, reference), out, form, view or [])
    print(*paths, sep="\n")


def prune(
    db: Database = DEFAULT_DB,
    keep: Annotated[
        int | None, typer.Option(min=1, help="Keep this many of the newest runs.")
    ] = None,
    before: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Keep runs from this date on.")
    ] = None,
    run: Annotated[
        list[str] | None,
        typer.Option("--run", metavar="RUN", help="Remove just this run, even if it is current."),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only list what would go.")] = False,
) -> None:
    """Remove old runs. The current and the newest daily run of each name stay."""
    from romflow.report.current import reports_kept_current
    from romflow.store.connection import Store
    from romflow.store.runs import resolve
    from romflow.store.upkeep import pruning
    from romflow.store.upkeep.copies import refresh_snapshot
    from romkernels.errors import InputError

    if run and (keep or before):
        raise InputError("give --run, or --keep and --before, but not both.")
    store = Store(Path(db))
    with store.read() as session:
        named = sorted({resolve(session, each, finished=False) for each in run or []})
        run_ids = named or pruning.prunable(session, keep, before)
    if run_ids and not dry_run:
        with reports_kept_current(store):
            with store.write() as session:
                pruning.prune(session, run_ids, wrong=bool(named))
            refresh_snapshot(store)
    print(*run_ids, f"{'Would remove' if dry_run else 'Removed'} {len(run_ids)} runs.", sep="\n")
