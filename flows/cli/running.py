"""The commands that run a flow."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.flags import LIMIT_BREACHED, POINTS_FAILED, Input, RunReference, config_flags

if TYPE_CHECKING:
    from romflow.config.run import RunConfig
    from tasks.report import RunResult


@config_flags
def demo(overrides: dict[str, Any]) -> None:
    """Run the full flow on twelve of the ECB's euro reference rates."""
    from romflow.config.examples import bundled

    _run(str(bundled("demo.toml")), overrides)


@config_flags
def run(overrides: dict[str, Any], source: Input) -> None:
    """Run the full Prefect flow, and write the store and the report."""
    _run(source, overrides)


def _run(source: str, overrides: dict[str, Any]) -> None:
    from flows.preflight import check_places, screen_inputs
    from romflow.config.loading import load_config
    from romflow.readers.inputs import read_inputs
    from romkernels.errors import InputError

    config = load_config(source, overrides)
    check_places(config)
    try:
        screen_inputs(config, read_inputs(config))
    except InputError as error:
        _tell_server(config, str(error))
        raise
    with _server():
        from flows.daily import daily_risk

        result = daily_risk(config)
    _show(result)


def _tell_server(config: RunConfig, message: str) -> None:
    """No flow run starts for bad input, but a server's automations should still hear of it."""
    if not os.environ.get("PREFECT_API_URL"):
        return
    from flows.server import prefect_server
    from romflow.runs.alerts import VALIDATION_FAILED
    from romkernels.errors import InputError
    from tasks.notify import emit

    with suppress(InputError), prefect_server():
        emit(config, VALIDATION_FAILED, message=message)


@contextmanager
def _server() -> Iterator[None]:
    from expectations.validation import load
    from flows.server import prefect_server

    def import_the_stack() -> None:
        import flows.daily  # noqa: F401

        load()

    with prefect_server(meanwhile=import_the_stack):
        yield


def _show(result: RunResult) -> None:
    from romflow.config.places import public_name
    from romflow.report.summary import summarise
    from romflow.report.terminal import show
    from romflow.store.connection import Store

    with Store(result.db).read() as db:
        show(summarise(db, result.run_id))
    print(f"Report: {public_name(str(result.report))}\nStore:  {public_name(str(result.db))}")
    if result.limit_breached:
        raise typer.Exit(LIMIT_BREACHED)


@config_flags
def rerun(overrides: dict[str, Any], reference: RunReference) -> None:
    """Repeat a stored run from its stored inputs, as it was or with overrides."""
    from flows.preflight import check_places, screen_inputs
    from romflow.readers.inputs import read_inputs
    from romflow.runs.reruns import recall

    db = overrides.pop("db", "romflow.duckdb")
    run_id, config, earlier = recall(db, reference, overrides)
    check_places(config)
    screen_inputs(config, read_inputs(config, earlier))
    with _server():
        from flows.rerun import Overrides, rerun_risk

        result = rerun_risk(run_id, config.db, Overrides(settings=overrides))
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
    from romflow.config.loading import load_config, parse_grid
    from romflow.config.places import public_name
    from romflow.readers.inputs import read_inputs
    from romflow.report.sweep import sweep_summary
    from romflow.report.terminal import show
    from romflow.runs.sweeps import sweep_points
    from romkernels.errors import InputError

    config = load_config(source, overrides | {"sweep.grid": parse_grid(grid or [])})
    check_places(config)
    errors = []
    for point in filter(None, (point.config for point in sweep_points(config))):
        try:
            screen_inputs(point, read_inputs(point))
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
        raise typer.Exit(POINTS_FAILED)


@config_flags
def serve(
    overrides: dict[str, Any],
    source: Input,
    port: Annotated[int, typer.Option(help="The port of the server, if one is started.")] = 4200,
) -> None:
    """Serve the daily, rerun and sweep deployments, with Prefect's UI, until Ctrl-C."""
    from flows.preflight import check_places, screen_inputs
    from flows.server import prefect_server
    from romflow.config.loading import load_config, override
    from romflow.readers.inputs import read_inputs

    config = load_config(source, overrides)
    check_places(config)
    # Today's prices may well arrive between now and the scheduled run.
    screen_inputs(override(config, {"schedule.max_age": None}), read_inputs(config))
    with prefect_server(port=port) as url:
        from prefect import serve as serve_deployments
        from prefect.settings import get_current_settings

        from flows.deployments import deployments

        served, schedule = deployments(config), config.schedule
        ui = get_current_settings().ui_url if url == os.environ.get("PREFECT_API_URL") else None
        print(f"Prefect UI: {ui or url.removesuffix('/api')}")
        print(f"Serving {', '.join(deployment.full_name for deployment in served)}")
        print(
            f"The daily run is on weekdays at {schedule.time} {schedule.timezone}.",
            flush=True,
        )
        serve_deployments(*served, print_starting_message=False)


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
    from romflow.config.loading import load_config
    from romflow.config.places import public_name
    from romflow.config.study import Study
    from romflow.readers.inputs import read_inputs
    from romflow.report.study import study_summary
    from romflow.report.terminal import show

    own = {
        key: overrides.pop(key)
        for key in list(overrides)
        if key in Study.model_fields or not source
    }
    given = {"processes": process, "methods": method, "trials": trials}
    settings = Study.parse(own | {key: value for key, value in given.items() if value is not None})
    config = load_config(source, overrides | {"window": settings.window}) if source else None
    if config:
        screen_inputs(config, read_inputs(config))
    with _server():
        from flows.study import study_scaling

        result = study_scaling(settings, config)
    show(study_summary(result.table))
    print(f"Report: {public_name(str(result.report))}")
