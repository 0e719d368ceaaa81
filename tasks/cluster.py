"""Dask as the runner of the mapped tasks."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from prefect.task_runners import TaskRunner

from romflow.progress import say
from romkernels.errors import InputError

_SECONDS_FOR_A_WORKER = 120


@contextmanager
def dask_runner(address: str | None, workers: int) -> Iterator[tuple[TaskRunner[Any], int]]:
    """A runner on the scheduler at `address`, or on a new local cluster, and its thread count."""
    try:
        from prefect_dask.task_runners import DaskTaskRunner
    except ImportError:
        raise InputError(
            "runner: Dask is not installed. Install romflow's extra 'cluster'."
        ) from None
    local = {
        "n_workers": workers,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0", "dashboard": False},
        "silence_logs": logging.CRITICAL,
    }
    say(f"Connecting to Dask at {address}" if address else f"Starting {workers} Dask workers")
    with DaskTaskRunner(address=address, cluster_kwargs=None if address else local) as runner:
        try:
            runner.client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
        except OSError as error:
            raise InputError(f"runner: no Dask worker answers ({error}). Check address.") from None
        yield runner, sum(runner.client.nthreads().values())
