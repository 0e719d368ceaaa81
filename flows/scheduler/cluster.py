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


class _SharedReturns(WorkerPlugin):
    """Series of returns on every worker. Unlike scattered data, a plugin reaches new workers."""

    def __init__(self, columns: list[FloatArray]) -> None:
        self.columns = columns


@dataclass(frozen=True)
class _WindowsReference:
    """Windows in a small form, which a worker calls to rebuild them from its shared returns."""

    windows: Windows
    places: list[tuple[str, int]]
    """For each asset, the name of the plugin that holds its returns, and its column there."""
    rows: slice
    repeats: IntArray
    """The number of consecutive windows that have each row of weights."""

    def __call__(self) -> Windows:
        plugins: Any = get_worker().plugins
        returns = np.column_stack([plugins[name].columns[i][self.rows] for name, i in self.places])
        return replace(
            self.windows, returns=returns, weights=self.windows.weights.repeat(self.repeats, 0)
        )


class Cluster(Workers):
    """Dask workers. Each series is sent once, however many portfolios and tasks need it."""

    def __init__(self, runner: DaskTaskRunner, windows_per_task: int | None) -> None:
        client: Any = runner.client
        super().__init__(runner, sum(client.nthreads().values()), windows_per_task)
        self.client = client
        self._sent: dict[bytes, tuple[str, int]] = {}

    def cutter(self, windows: Windows) -> Cut:
        if not windows.assets:
            return super().cutter(windows)
        places = self._send(np.ascontiguousarray(windows.returns.T))

        def cut(part: slice) -> _WindowsReference:
            own = windows[part]
            starts = np.flatnonzero(np.r_[True, (own.weights[1:] != own.weights[:-1]).any(axis=1)])
            bare = replace(own, returns=np.empty((0, 0)), weights=own.weights[starts])
            rows = slice(part.start, part.start + len(own.dates))
            return _WindowsReference(bare, places, rows, np.diff(starts, append=len(own)))

        return cut

    def _send(self, columns: FloatArray) -> list[tuple[str, int]]:
        """Send the series that the workers lack, and return the plugin and column of each."""
        keys = [blake2b(column.data, digest_size=16).digest() for column in columns]
        if new := {key: i for i, key in enumerate(keys) if key not in self._sent}:
            name = f"romflow-{secrets.token_hex(6)}"
            self.client.register_plugin(_SharedReturns([columns[i] for i in new.values()]), name)
            self._sent |= {key: (name, place) for place, key in enumerate(new)}
        return [self._sent[key] for key in keys]

    def release(self) -> None:
        """Free the memory that the shared returns take on the workers."""
        for name in {name for name, _ in self._sent.values()}:
            with suppress(OSError):
                self.client.unregister_worker_plugin(name)


@contextmanager
def dask_workers(
    address: str | None, workers: int, windows_per_task: int | None
) -> Iterator[Cluster]:
    """Connect to the Dask scheduler at `address`, or without one start a local cluster."""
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
            cluster.release()
