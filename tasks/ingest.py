"""Read the inputs, waiting until the deadline for what is late, and keep them with the run."""

from math import ceil
from typing import Any

from prefect import task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State

from romflow.api.run.isolation import RunInputs, read_run_inputs, transient_failure
from romflow.config.run import RunConfig
from romflow.findings import PassingError
from romflow.progress import say
from romflow.readers.inputs import Inputs
from romflow.store.inputs import save_inputs
from romflow.store.runs import Run


class NotYetError(Exception):
    """An input is late, and there is time to try again."""


@task(name="ingest", cache_policy=NO_CACHE)
def read(config: RunConfig, earlier: tuple[RunConfig, Inputs] | None = None) -> RunInputs:
    return read_run_inputs(config, earlier)


def _is_not_yet(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, NotYetError)


@task(name="ingest", cache_policy=NO_CACHE, retry_condition_fn=_is_not_yet)
def _read_unless_late(config: RunConfig) -> RunInputs:
    try:
        run_inputs = read_run_inputs(config)
        late = transient_failure(run_inputs) if config.schedule.seconds_left() else None
    except PassingError as error:
        if not config.schedule.seconds_left():
            raise
        late = error
    if late:
        say(f"{late} Trying again until {config.schedule.deadline}")
        raise NotYetError(str(late))
    return run_inputs


def read_when_ready(config: RunConfig) -> RunInputs:
    """The last try is at the deadline. The run then goes on with what there is, or fails."""
    left = config.schedule.seconds_left()
    pauses = ceil(left / config.schedule.retry_every)
    patient = _read_unless_late.with_options(
        retries=pauses and pauses + 1, retry_delay_seconds=left / max(pauses, 1)
    )
    return patient(config)


@task(name="store-inputs", cache_policy=NO_CACHE)
def keep(run: Run, run_inputs: RunInputs) -> None:
    with run.store.write() as db:
        save_inputs(db, run, run_inputs.inputs)
        run_inputs.record_failures(db, run)
