"""Who runs the mapped tasks."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from romflow.config.run import RunConfig
from romkernels.support.threads import available_cores, serial_blas
from romkernels.windows import Windows

Cut = Callable[[slice], Windows | Callable[[], Windows]]


class Workers:
    def __init__(self, runner: TaskRunner[Any], count: int, windows_per_task: int | None) -> None:
        self.runner, self.count, self.windows_per_task = runner, count, windows_per_task

    def cutter(self, windows: Windows) -> Cut:
        """Gives parts of the windows in the form in which they go to a worker."""
        return windows.__getitem__


@contextmanager
def start_workers(config: RunConfig) -> Iterator[Workers]:
    """Chosen inside the flow, so that one deployment serves threads and clusters alike.

    BLAS stays on one thread meanwhile, as its own threads would spin against the workers.
    """
    count = config.runner.workers or available_cores()
    if config.runner.kind == "threads":
        with serial_blas(), ThreadPoolTaskRunner[Any](max_workers=count) as threads:
            yield Workers(threads, count, config.windows_per_task)
        return
    from tasks.cluster import dask_workers

    with (
        serial_blas(),
        dask_workers(config.runner.address, count, config.windows_per_task) as workers,
    ):
        yield workers
