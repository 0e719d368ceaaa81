"""The commands that run a flow."""

from __future__ import annotations

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.flags import (
    DEFAULT_DB,
    LIMIT_BREACHED,
    SOME_FAILED,
    Input,
    RunReference,
    config_flags,
)

if TYPE_CHECKING:
    from romflow.config.run import RunConfig
    from tasks.report import RunResult


@config_flags
def demo(
    overrides: dict[str, Any],
    example: Annotated[
        str, typer.Argument(metavar="[EXAMPLE]", help="Another bundled example, such as fund.")
    ] = "demo",
) -> None:
    """Run the full flow on twelve of the ECB's euro reference rates."""
    from romflow.config.examples import bundled
    from romkernels.errors import InputError, suggest

    if example not in (names := sorted(path.stem for path in bundled("").glob("*.toml"))):
        raise InputError(f"there is no example '{example}'. {suggest(example, names)}")
    _run(str(bundled(f"{example}.toml")), overrides)


@config_flags
def run(
    overrides: dict[str, Any],
    source: Input,
    trial: Annotated[
        bool,
        typer.Option(
            "--trial", help="Stay out of the record, raise no alert, keep today's report."
        ),
    ] = False,
) -> None:
    """Run the full Prefect flow, and write the store and the report."""
    _run(source, overrides, trial)


def _run(source: str, overrides: dict[str, Any], trial: bool = False) -> None:
    from flows.preflight import check_daily
    from romflow.config.loading import load_config

    config = load_config(source, overrides)
    check_daily(config, trial)
    usual, out = _with_out_apart(config, source, overrides)
    with _server():
        from flows.daily import daily_risk

        result = daily_risk(usual, out=out, kind="trial" if trial else "official")
    if not result.current and not trial:
        print(
            f"The store has a later day of '{config.name}', so this run raised no alert and left "
            "today's report alone.",
            file=sys.stderr,
        )
    _show(result)


def _with_out_apart(
    config: RunConfig, source: str, overrides: dict[str, Any]
) -> tuple[RunConfig, str]:
    """The config with its usual folder, and the folder of `--out`, as a flow takes them."""
    from romflow.config.loading import load_config

    if "out" not in overrides:
        return config, ""
    others = {key: value for key, value in overrides.items() if key != "out"}
    return load_config(source, others), config.out


@config_flags
def backfill(
    overrides: dict[str, Any],
    source: Input,
    start: Annotated[datetime, typer.Option("--from", formats=["%Y-%m-%d"], help="The first day.")],
    end: Annotated[
        datetime | None,
        typer.Option("--to", formats=["%Y-%m-%d"], help="Default: the last with prices."),
    ] = None,
) -> None:
    """Run each day of a range as of that day, and keep its report in the archive."""
    from flows.preflight import check_places
    from romflow.api.run.backfills import backfill_days
    from romflow.api.run.isolation import read_run_inputs
    from romflow.config.loading import load_config
    from romflow.config.locations.places import public_name
    from romflow.config.operations import UNSCHEDULED
    from romflow.findings import counted

    overrides = overrides | UNSCHEDULED | ({"as_of": end.date()} if end else {})
    config = load_config(source, overrides)
    usual, out = _with_out_apart(config, source, overrides)
    check_places(config)
    backfill_days(read_run_inputs(config), start.date())
    with _server():
        from flows.backfill import backfill_risk

        result = backfill_risk(usual, start.date(), out=out)
    faults = [f"{day} failed. {cause}" for day, cause in result.failed.items()]
    for day, each in result.runs.items():
        print(f"{day}  {each.run_id}" + ("  limit breached" if each.limit_breached else ""))
        faults += [f"{day}: {name} has no figures. {cause}" for name, cause in each.failed.items()]
    print(f"{counted(len(result.runs), 'day')} computed, {len(result.skipped):,} already stored.")
    print(f"Archive: {public_name(str(result.index))}")
    if faults:
        print(*faults, sep="\n", file=sys.stderr)
        raise typer.Exit(SOME_FAILED)
    if any(each.current and each.limit_breached for each in result.runs.values()):
        raise typer.Exit(LIMIT_BREACHED)


@contextmanager
def _server() -> Iterator[None]:
    from expectations.validation import load
    from flows.serving.server import prefect_server

    def import_the_stack() -> None:
        import flows.daily  # noqa: F401

        load()

    with prefect_server(meanwhile=import_the_stack):
        yield


def _show(result: RunResult) -> None:
    from romflow.config.locations.places import public_name
    from romflow.report.rendering.terminal import show
    from romflow.report.summary import summarise
    from romflow.store.connection import Store

    with Store(result.db).read() as db:
        show(summarise(db, result.run_id))
    print(f"Report: {public_name(str(result.report))}\nStore:  {public_name(str(result.db))}")
    if result.failed:
        print(f"Failed portfolios: {', '.join(result.failed)}", file=sys.stderr)
        raise typer.Exit(SOME_FAILED)
    if result.limit_breached:
        raise typer.Exit(LIMIT_BREACHED)


@config_flags
def rerun(overrides: dict[str, Any], reference: RunReference) -> None:
    """Repeat a stored run from its stored inputs, as it was or with overrides."""
    from flows.preflight import check_places, screen_inputs
    from romflow.api.run.isolation import read_run_inputs
    from romflow.runs.reruns import recall

    old = recall(overrides.pop("db", DEFAULT_DB), reference, overrides)
    check_places(old.config)
    screen_inputs(read_run_inputs(old.config, old.earlier))
    with _server():
        from flows.rerun import Overrides, rerun_risk

        result = rerun_risk(old.run_id, old.config.db, Overrides(settings=overrides))
    _show(result)


@config_flags
def sweep(
    overrides: dict[str, Any],
    source: Input,
    grid: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=A,B", help="Values to try, or KEY=FIRST:LAST:STEP. Repeatable."),
    ] = None,
) -> None:
    """Run a grid over config fields, and rank the points."""
    from flows.preflight import check_places, screen_inputs
    from romflow.api.run.isolation import read_run_inputs
    from romflow.config.loading import load_config, parse_grid
    from romflow.config.locations.places import public_name
    from romflow.report.rendering.terminal import show
    from romflow.report.standalone.sweep import sweep_summary
    from romflow.runs.sweeps import sweep_points
    from romkernels.errors import InputError

    config = load_config(source, overrides | {"sweep.grid": parse_grid(grid or [])})
    check_places(config)
    errors = []
    for point in filter(None, (point.config for point in sweep_points(config))):
        try:
            screen_inputs(read_run_inputs(point), with_rule=False)
            break
        except InputError as error:
            errors.append(error)
    else:
        raise errors[0]
    with _server():
        from flows.sweep import parameter_sweep

        result = parameter_sweep(config)
    show(sweep_summary(result.ranking))
    print(f"Report: {public_name(str(result.report))}")
    if result.ranking["error"].notna().any():
        raise typer.Exit(SOME_FAILED)


@config_flags
def study(
    overrides: dict[str, Any],
    source: Annotated[
        str | None, typer.Argument(metavar="[INPUT]", help="Fit the process to this portfolio.")
    ] = None,
    process: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A known process. Repeatable.")
    ] = None,
    method: Annotated[
        list[str] | None, typer.Option(metavar="NAME", help="A scaling to study. Repeatable.")
    ] = None,
    trials: Annotated[int, typer.Option(help="Samples of the process.")] = 1000,
) -> None:
    """Measure how well each scaling recovers the true VaR of a simulated process."""
    from flows.preflight import screen_inputs
    from romflow.api.run.isolation import read_run_inputs
    from romflow.config.loading import load_config
    from romflow.config.locations.places import public_name
    from romflow.config.study import Study
    from romflow.report.rendering.terminal import show
    from romflow.report.standalone.study import study_summary

    own = {
        key: overrides.pop(key)
        for key in list(overrides)
        if key in Study.model_fields or not source
    }
    given = {"processes": process, "methods": method, "trials": trials}
    settings = Study.parse(own | {key: value for key, value in given.items() if value is not None})
    config = load_config(source, overrides | {"window": settings.window}) if source else None
    if config:
        screen_inputs(read_run_inputs(config), with_rule=False)
    with _server():
        from flows.study import study_scaling

        result = study_scaling(settings, config)
    show(study_summary(result.table))
    print(f"Report: {public_name(str(result.report))}")
