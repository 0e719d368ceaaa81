"""What all of romflow's flows have in common."""

import logging
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

from prefect import Flow
from prefect.context import FlowRunContext, TaskRunContext
from prefect.logging.handlers import APILogHandler

from flows import failures
from flows.parameters import abridged
from flows.secret_blocks import allow_secret_blocks
from romflow.config.locations.secrets import conceal
from romflow.progress import LOG

Parameters = ParamSpec("Parameters")
Result = TypeVar("Result")


class RiskFlow(Flow[Parameters, Result]):
    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        """Only Prefect's record of a call changes. The flow gets what it was given."""
        record = conceal(super().serialize_parameters(parameters))
        return {name: abridged(value) for name, value in record.items()}

    def with_options(self, **options: Any) -> Flow[Parameters, Result]:
        changed = super().with_options(**options)
        changed.__class__ = RiskFlow
        return changed


def risk_flow(
    name: str, emit_failure_event: bool = False
) -> Callable[[Callable[Parameters, Result]], Flow[Parameters, Result]]:
    """`@flow`, with the hooks that report a failure. An experiment emits no event for one."""
    hooks: Any = [failures.announce, failures.mend_report] if emit_failure_event else []
    starting: Any = [_prepare, failures.watch]
    return lambda function: RiskFlow(
        function,
        name=name,
        persist_result=False,
        on_running=starting,
        on_failure=list(hooks),
        on_crashed=[*hooks, failures.end_tasks],
    )


def _prepare(flow: Any, flow_run: Any, state: Any) -> None:
    """Here, because a worker has set up Prefect's logging before it imports anything of ours."""
    allow_secret_blocks()
    if LOG.level == logging.NOTSET:
        LOG.setLevel(logging.INFO)
    if not any(isinstance(handler, APILogHandler) for handler in LOG.handlers):
        handler = APILogHandler()
        handler.addFilter(lambda _: bool(FlowRunContext.get() or TaskRunContext.get()))
        LOG.addHandler(handler)
