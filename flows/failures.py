"""Make sure that a run which fails is heard of, and that one which is killed does not stay Running.

A flow run carries in its labels which process runs it and what it is about. So whoever finds that
process gone can report it: Prefect's runner, the watchdog, romflow's server, or the next run.
"""

from collections.abc import Mapping
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any
from uuid import uuid5

from prefect.client.orchestration import get_client
from prefect.client.schemas import filters
from prefect.client.schemas.objects import FlowRun, State, StateType
from prefect.exceptions import ParameterTypeError
from prefect.runtime import flow_run as this_flow_run
from prefect.states import Crashed

from flows import watchdog
from flows.serving.server import send_events
from romflow.api.run.isolation import describe
from romflow.config.locations.secrets import scrub
from romflow.config.run import RunConfig
from romflow.market.freshness import due_date
from romflow.progress import LOG
from romflow.readers.containers.download import FeedError
from romflow.runs.alerts import RUN_FAILED, VALIDATION_FAILED
from romflow.store.connection import Store, StoreError
from romflow.store.processes import is_dead, this_process
from romkernels.errors import InputError
from tasks.events import emit

_PROCESS, _EMITS_FAILURE, _NAME = "romflow.process", "romflow.heard", "romflow.name"
_AS_OF, _RUN, _STORE = "romflow.as-of", "romflow.run", "romflow.store"
_SECONDS_FOR_THE_STORE = 30


def event_for(error: BaseException | None) -> str:
    bad_input = isinstance(error, InputError | ParameterTypeError)
    ours = isinstance(error, StoreError | FeedError)
    return VALIDATION_FAILED if bad_input and not ours else RUN_FAILED


def day_of(config: RunConfig) -> str:
    """The day whose figures are missing if this run fails."""
    schedule = config.schedule.model_copy(update={"max_age": 0})
    return f"{config.as_of or due_date(schedule, datetime.now(UTC)):%Y-%m-%d}"


def _label(flow_run_id: Any, labels: Mapping[str, str | bool]) -> None:
    with get_client(sync_client=True) as client:
        client.update_flow_run_labels(flow_run_id, dict(labels))


def identify(config: RunConfig, run_id: str | None = None) -> None:
    """Note what this flow run is about, for the event that its failure would raise."""
    about = {_NAME: config.name, _AS_OF: day_of(config), _RUN: run_id or "", _STORE: config.db}
    _label(this_flow_run.id, about)


def watch(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """The hook for a run that starts."""
    _label(
        flow_run.id, {_PROCESS: this_process(), _EMITS_FAILURE: announce in flow.on_crashed_hooks}
    )
    watchdog.start()
    report_dead_runs()


def announce(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """The hook for a run that failed or crashed. Nobody is told of a trial."""
    if flow_run.parameters.get("kind") == "trial":
        return
    error = None
    with suppress(Exception):
        error = state.result(raise_on_failure=False) if state.is_failed() else None
    with get_client(sync_client=True) as client:
        labels = client.read_flow_run(flow_run.id).labels
    cause = (
        describe(error)
        if isinstance(error, Exception)
        else scrub(state.message or state.name or "")
    )
    given = flow_run.parameters.get("config")
    name = labels.get(_NAME) or (isinstance(given, dict) and given.get("name")) or "daily"
    about = {"prefect.resource.id": f"prefect.flow-run.{flow_run.id}"}
    emit(
        str(name),
        event_for(error),
        cause,
        as_of=str(labels.get(_AS_OF) or "") or None,
        run_id=str(labels.get(_RUN) or "") or None,
        related=[about | {"prefect.resource.role": "flow-run"}],
        # Several may find one death, and Prefect drops an event whose id it has just had.
        id=uuid5(flow_run.id, str(labels.get(_PROCESS))),
    )
    # After SIGTERM the process ends as soon as this returns.
    send_events()


def mend_report(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """The hook for a run that may have died as the current run, before its pages were in place."""
    from romflow.report.current import complete_report

    with get_client(sync_client=True) as client:
        labels = client.read_flow_run(flow_run.id).labels
    if labels.get(_RUN) and labels.get(_STORE):
        store = Store(Path(str(labels[_STORE])), _SECONDS_FOR_THE_STORE)
        try:
            complete_report(store, str(labels[_RUN]))
        except (OSError, InputError):
            LOG.warning("The report may be an older run's. `romflow report current` renews it.")


def report_dead_runs() -> None:
    """Mark as crashed each Running flow run whose process on this machine is gone."""
    running = filters.FlowRunFilterState(
        type=filters.FlowRunFilterStateType(any_=[StateType.RUNNING])
    )
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(
            flow_filter=filters.FlowFilter(name=filters.FlowFilterName(like_="romflow-")),
            flow_run_filter=filters.FlowRunFilter(state=running),
        ):
            if (process := run.labels.get(_PROCESS)) and is_dead(str(process)):
                state: State[Any] = Crashed(
                    message="Its process was killed, or the machine stopped."
                )
                if run.labels.get(_EMITS_FAILURE):
                    announce(None, run, state)
                client.set_flow_run_state(run.id, state)
                end_tasks(None, run, state)
                mend_report(None, run, state)


def end_tasks(flow: Any, flow_run: FlowRun, state: State[Any]) -> None:
    """The hook for a run that crashed, whose tasks would otherwise stay Running."""
    unfinished = filters.TaskRunFilterStateType(
        any_=[StateType.PENDING, StateType.RUNNING, StateType.SCHEDULED]
    )
    with get_client(sync_client=True) as client:
        for task_run in client.read_task_runs(
            flow_run_filter=filters.FlowRunFilter(id=filters.FlowRunFilterId(any_=[flow_run.id])),
            task_run_filter=filters.TaskRunFilter(
                state=filters.TaskRunFilterState(type=unfinished)
            ),
        ):
            client.set_task_run_state(task_run.id, Crashed(message=state.message), force=True)
