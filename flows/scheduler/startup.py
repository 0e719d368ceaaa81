"""Starts the workers that the config asks for."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.task_runners import ThreadPoolTaskRunner

from flows.scheduler.workers import Workers
from romflow.config.run import RunConfig
from romkernels.support.threads import available_cores, serial_blas


@contextmanager
def start_workers(config: RunConfig) -> Iterator[Workers]:
    """Start the threads or the Dask cluster that `config.runner` names.

    The choice is made inside the flow, so that one deployment serves both. BLAS stays on one thread
    meanwhile, because its own threads would compete with the workers.
    """
    count = config.runner.workers or available_cores()
    if config.runner.kind == "threads":
        with serial_blas(), ThreadPoolTaskRunner[Any](max_workers=count) as threads:
            yield Workers(threads, count, config.windows_per_task)
        return
    from flows.scheduler.cluster import dask_workers

    with (
        serial_blas(),
        dask_workers(config.runner.address, count, config.windows_per_task) as workers,
    ):
        yield workers
