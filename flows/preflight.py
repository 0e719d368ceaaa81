"""Refuse bad input before a server starts or the store is touched."""

import os
import re
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

from romflow.api.run.isolation import (
    RunInputs,
    assemble,
    describe,
    is_transient,
    read_run_inputs,
    transient_failure,
)
from romflow.api.run.rehearsal import rehearse
from romflow.config.loading import override
from romflow.config.locations.places import MissingFileError
from romflow.config.operations import UNSCHEDULED
from romflow.config.run import RunConfig
from romflow.findings import PassingError
from romflow.progress import say
from romflow.store.runs import store_of
from romkernels.errors import InputError


def check_places(config: RunConfig) -> None:
    """The store, the report's folder and the runner."""
    store_of(config).check()
    for key, folder in (("out", Path(config.out)), ("db", Path(config.db).parent)):
        existing = next(path for path in (folder, *folder.parents) if path.exists())
        if not existing.is_dir() or not os.access(existing, os.W_OK):
            raise InputError(
                f"{key}: {existing} is not a folder that can be written. Choose another."
            )
    if config.runner.kind == "dask" and not find_spec("prefect_dask"):
        raise InputError("runner: Dask is not installed. Install romflow's extra 'cluster'.")


def screen_inputs(run_inputs: RunInputs, with_rule: bool = True) -> None:
    """The suites' rules without Great Expectations, and each model on the last window.

    It passes with the first portfolio that does. The flow finds out about the others.
    """
    assembly = assemble(run_inputs)
    for name in assembly.names:
        with run_inputs.isolating(name):
            rehearse(assembly.evaluation(name, latest=False), with_rule)
            return


def check_daily(config: RunConfig, trial: bool = False) -> None:
    """Refuse what waiting cannot mend.

    No flow run starts then, but a server still hears of it, unless the run is a trial.
    """
    try:
        check_places(config)
        if _first_portfolio_passes(config):
            return
        run_inputs = read_run_inputs(config)
        if not (config.schedule.seconds_left() and transient_failure(run_inputs)):
            screen_inputs(run_inputs)
    except Exception as error:
        if not (is_transient(error) and config.schedule.seconds_left()):
            if not trial:
                _tell_server(config, error)
            raise


def _first_portfolio_passes(config: RunConfig) -> bool:
    """Then the run will have a figure, and the other portfolios' files need not be read twice."""
    if len(config.portfolios) < 2:
        return False
    try:
        screen_inputs(read_run_inputs(config.without(list(config.portfolios)[1:])))
    except InputError:
        return False
    return True


def check_service(config: RunConfig) -> None:
    """Today's prices may well arrive, and a feed come back, between now and the scheduled run."""
    check_places(config)
    try:
        run_inputs = read_run_inputs(override(config, UNSCHEDULED))
        screen_inputs(run_inputs)
    except PassingError as error:
        if isinstance(error, MissingFileError) and not config.schedule.deadline:
            raise
        say(f"Warning: {error}")
    else:
        for name, fault in run_inputs.failures.items():
            say(f"Warning: portfolio '{name}' would fail. {describe(fault)}")


def _may_have_server() -> bool:
    """A quick no, without importing Prefect, when nothing could name a server."""
    home = Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()
    profiles = os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml")
    files = (
        Path(name).expanduser() for name in (profiles, ".env", "prefect.toml", "pyproject.toml")
    )
    return bool(os.environ.get("PREFECT_API_URL")) or any(
        os.access(file, os.R_OK) and re.search(rb"(?i)api_url|api.*\burl", file.read_bytes(), re.S)
        for file in files
        if file.is_file()
    )


def _tell_server(config: RunConfig, error: Exception) -> None:
    if not _may_have_server():
        return
    from flows.serving.server import configured_url, prefect_server

    if configured_url():
        from flows.failures import day_of, event_for
        from flows.serving.automations import report_for_duty
        from tasks.events import emit

        with suppress(InputError), prefect_server():
            report_for_duty(config)
            emit(config.name, event_for(error), describe(error), as_of=day_of(config))
