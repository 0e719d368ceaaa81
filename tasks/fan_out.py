"""Run jobs as mapped tasks: skip what the store has, batch the rest, and write it as it arrives."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from prefect import Task, task
from prefect.cache_policies import NO_CACHE
from prefect.task_runners import TaskRunner, ThreadPoolTaskRunner

from romflow.config.run import RunConfig
from romflow.measures.batches import Rows
from romflow.progress import say, tracked
from romflow.store import entries
from romflow.store.connection import Session
from romflow.store.jobs import Job
from romflow.store.keys import code_version
from romflow.store.runs import Run
from romkernels.errors import InputError
from romkernels.threads import available_cores
from romkernels.windows import Windows

Result = TypeVar("Result")

_SECONDS_BETWEEN_WRITES = 2.0


@dataclass(frozen=True)
class Batch:
    """All that a mapped task gets. A worker needs neither the store nor the input files."""

    windows: Windows
    arguments: tuple[Any, ...]
    code_version: str

    def apply(self, function: Callable[..., Rows]) -> Rows:
        if self.code_version != code_version():
            raise InputError(
                "a worker has other versions of romflow or its numerical libraries than the flow. "
                "Install the same ones on every machine."
            )
        return function(self.windows, *self.arguments)


@dataclass(frozen=True)
class Workers:
    runner: TaskRunner[Any]
    count: int
    windows_per_task: int | None


@contextmanager
def start_workers(config: RunConfig) -> Iterator[Workers]:
    """Chosen inside the flow, so that one deployment serves threads and clusters alike."""
    count = config.runner.workers or available_cores()
    if config.runner.kind == "threads":
        with ThreadPoolTaskRunner[Any](max_workers=count) as threads:
            yield Workers(threads, count, config.windows_per_task)
        return
    from tasks.cluster import dask_runner

    with dask_runner(config.runner.address, count) as (runner, count):
        yield Workers(runner, count, config.windows_per_task)


def fan_out(
    run: Run,
    workers: Workers,
    jobs: Sequence[tuple[Task[[Batch], Any], Job]],
    build: Callable[[list[dict[str, pd.DataFrame]]], Result],
    after: object,
) -> Result:
    """`build` gets each job's rows by table, from the store, whether computed now or before.

    `after` is the result of the task that the work follows in Prefect's graph.
    """
    work = [_Work(job) for _, job in jobs]
    batches = _split(run, workers, work, wait_for=[after])
    pending = []
    for (mapped, _), each, own in zip(jobs, work, batches, strict=True):
        if own:
            futures = workers.runner.map(mapped, {"batch": own})
            pending += [(each.job, *pair) for pair in zip(each.parts, futures, strict=True)]
    total, new = sum(len(w.job.windows) for w in work), sum(w.new for w in work)
    say(f"Computing {new:,} windows in {len(pending):,} tasks; {total - new:,} come from the store")
    _collect(run, pending)
    upstream: list[Any] = [future for *_, future in pending] or [batches]
    return cast(Result, _gather(run, work, build, wait_for=upstream))


class _Work:
    """A job, and what it lacks. Prefect would search a dataclass for futures, cell by cell."""

    def __init__(self, job: Job) -> None:
        self.job, self.new = job, 0
        self.parts: list[slice] = []


@task(name="find-new-windows", cache_policy=NO_CACHE)
def _split(run: Run, workers: Workers, work: list[_Work]) -> tuple[list[Batch], ...]:
    with run.store.write() as db:
        absent = [
            [entries.find(db, kind, keys) < 0 for kind, keys in each.job.keys.items()]
            for each in work
        ]
    batches = []
    for each, missing in zip(work, absent, strict=True):
        job, each.new = each.job, missing[0].sum()
        each.parts += job.batches(np.any(missing, axis=0), workers.windows_per_task, workers.count)
        batches.append(
            [
                Batch(
                    job.windows[p], (*job.settings, *(x[p] for x in job.per_window)), code_version()
                )
                for p in each.parts
            ]
        )
    return tuple(batches)


@task(name="gather-windows", cache_policy=NO_CACHE)
def _gather(
    run: Run, work: list[_Work], build: Callable[[list[dict[str, pd.DataFrame]]], Any]
) -> Any:
    with run.store.write() as db:
        return build([_list(db, run, each.job, each.new) for each in work])


def _collect(run: Run, pending: list[tuple[Job, slice, Any]]) -> None:
    """What is written here outlives a run that fails or is killed."""
    done: list[tuple[Job, slice, Rows]] = []
    last_write = time.monotonic()
    try:
        for job, part, future in tracked(pending, len(pending), "Tasks done"):
            done.append((job, part, future.result()))
            if time.monotonic() - last_write > _SECONDS_BETWEEN_WRITES:
                ready, done = done, []
                _write(run, ready)
                last_write = time.monotonic()
    finally:
        _write(run, done)


def _write(run: Run, done: list[tuple[Job, slice, Rows]]) -> None:
    if not done:
        return
    with run.store.write() as db:
        for job in {id(job): job for job, _, _ in done}.values():
            own = [(part, rows) for each, part, rows in done if each is job]
            for kind, keys in job.keys.items():
                columns = {
                    name: np.concatenate([rows[kind][name] for _, rows in own])
                    for name in own[0][1][kind]
                }
                entries.put_arrays(db, kind, np.vstack([keys[part] for part, _ in own]), columns)


def _list(db: Session, run: Run, job: Job, computed: int) -> dict[str, pd.DataFrame]:
    tables = {}
    for kind, keys in job.keys.items():
        ids = entries.find(db, kind, keys)
        entries.list_in_run(db, run.id, kind, ids, **job.labels)
        tables[kind] = entries.fetch(db, kind, ids)
    counts = {
        "kind": next(iter(job.keys)),
        "computed": computed,
        "reused": len(job.windows) - computed,
    }
    run.save(db, {"work": pd.DataFrame([job.labels | counts])})
    return tables
