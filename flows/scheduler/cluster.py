"""Dask as the runner of the mapped tasks."""

import logging
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from hashlib import blake2b
from typing import Any

import numpy as np

from flows.scheduler.workers import Cut, Workers
from romflow.progress import say
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.windows import Windows

try:
    from distributed import WorkerPlugin, get_worker
    from prefect_dask.task_runners import DaskTaskRunner
except ImportError:
    raise InputError("runner: Dask is not installed. Install romflow's extra 'cluster'.") from None

_SECONDS_FOR_A_WORKER = 120


class _Series(WorkerPlugin):
    """Returns that every worker keeps. Unlike scattered data, a plugin reaches a new worker too."""

    def __init__(self, columns: list[FloatArray]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class _Light:
    """Windows without their returns, and with a row of weights only where those change."""

    rest: Windows
    places: list[tuple[str, int]]
    """Each asset's plugin, and its column there."""
    rows: slice
    lasting: IntArray
    """For how many windows each row of weights stands."""

    def __call__(self) -> Windows:
        plugins: Any = get_worker().plugins
        returns = np.column_stack([plugins[name].columns[i][self.rows] for name, i in self.places])
        return replace(
            self.rest, returns=returns, weights=self.rest.weights.repeat(self.lasting, 0)
        )


class Cluster(Workers):
    """Sends each series once, however many portfolios, models and tasks need it."""

    def __init__(self, runner: DaskTaskRunner, windows_per_task: int | None) -> None:
        client: Any = runner.client
        super().__init__(runner, sum(client.nthreads().values()), windows_per_task)
        self.client = client
        self._sent: dict[bytes, tuple[str, int]] = {}

    def cutter(self, windows: Windows) -> Cut:
        if not windows.assets:
            return super().cutter(windows)
        places = self._send(np.ascontiguousarray(windows.returns.T))

        def cut(part: slice) -> _Light:
            own = windows[part]
            starts = np.flatnonzero(np.r_[True, (own.weights[1:] != own.weights[:-1]).any(axis=1)])
            rest = replace(own, returns=np.empty((0, 0)), weights=own.weights[starts])
            rows = slice(part.start, part.start + len(own.dates))
            return _Light(rest, places, rows, np.diff(starts, append=len(own)))

        return cut

    def _send(self, columns: FloatArray) -> list[tuple[str, int]]:
        keys = [blake2b(column.data, digest_size=16).digest() for column in columns]
        if new := {key: i for i, key in enumerate(keys) if key not in self._sent}:
            name = f"romflow-{secrets.token_hex(6)}"
            self.client.register_plugin(_Series([columns[i] for i in new.values()]), name)
            self._sent |= {key: (name, place) for place, key in enumerate(new)}
        return [self._sent[key] for key in keys]

    def forget(self) -> None:
        for name in {name for name, _ in self._sent.values()}:
            with suppress(OSError):
                self.client.unregister_worker_plugin(name)


@contextmanager
def dask_workers(
    address: str | None, workers: int, windows_per_task: int | None
) -> Iterator[Cluster]:
    """Those of the scheduler at `address`, or of a new local cluster."""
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
        cluster = Cluster(runner, windows_per_task)
        try:
            yield cluster
        finally:
            cluster.forget()
