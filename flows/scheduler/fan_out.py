"""Run jobs as mapped tasks: skip what the store has, batch the rest, and write it as it arrives."""

import time
from collections.abc import Callable, Iterator, Sequence
from math import ceil
from typing import Any, TypeVar, cast

import numpy as np
import pandas as pd
from prefect import Task, task
from prefect.cache_policies import NO_CACHE

from flows.scheduler.workers import Workers
from romflow.api.blocks import Block
from romflow.measures.forecasting.batches import Rows
from romflow.progress import say, tracked
from romflow.runs.batches import Batch, Piece, Results
from romflow.store import entries
from romflow.store.connection import Session
from romflow.store.jobs import Job
from romflow.store.runs import Run
from romkernels.support.arrays import IntArray
from romkernels.windows import stretches

Result = TypeVar("Result")
Mapped = Task[[Batch], Any]

_SECONDS_BETWEEN_WRITES = 8.0
_FEWEST_WINDOWS = 10
# Only the report needs the others, and it reads them itself.
_READ_BACK = ("forecasts", "transforms")


class _Work:
    """A job, and what it lacks. Prefect would search a dataclass for futures, cell by cell."""

    def __init__(self, portfolio: str, mapped: Mapped, job: Job) -> None:
        self.portfolio, self.mapped, self.job = portfolio, mapped, job
        self.missing, self.new = np.zeros(len(job.windows), np.bool_), 0
        self.ids = {kind: np.full(len(job.windows), -1) for kind in job.keys}
        """By table, as far as they have been found in the store."""
        self.searched = 0
        """The store's last id when they were first looked for."""
        self.rows: Rows = {}


_Parts = list[tuple[_Work, slice]]
"""The job and the windows behind each piece of a batch."""


class _Arrived:
    """What the mapped tasks gave, as far as it is not yet in the store."""

    def __init__(self) -> None:
        self.rows: list[tuple[_Work, slice, Rows]] = []
        self.errors: dict[str, Exception] = {}


def fan_out(
    run: Run,
    workers: Workers,
    jobs: Block[Sequence[tuple[Mapped, Job]]],
    build: Callable[[str, list[Rows]], Result],
    after: object,
) -> Block[Result]:
    """`build` gets a portfolio's rows job by job, from the store, whether computed now or before.

    `after` is the result of the task that the work follows in Prefect's graph.
    """
    work = jobs.map(lambda name, own: [_Work(name, *pair) for pair in own])
    needed, parts, *batches = _split(run, workers, work, wait_for=[after])
    pending: list[tuple[_Parts, Any]] = []
    for mapped, own_parts, own in zip(needed, parts, batches, strict=True):
        pending += zip(own_parts, workers.runner.map(mapped, {"batch": own}), strict=True)
    total, new = sum(len(w.missing) for w in _all(work)), sum(w.new for w in _all(work))
    say(f"Computing {new:,} windows in {len(pending):,} tasks; {total - new:,} come from the store")
    arrived = _collect(run, pending)
    upstream: list[Any] = [future for _, future in pending] or [needed]
    return cast(Block[Result], _gather(run, work, arrived, build, wait_for=upstream))


def _all(work: Block[list[_Work]]) -> list[_Work]:
    return [each for own in work.values() for each in own]


def _found(
    db: Session, work: list[_Work]
) -> Iterator[tuple[str, list[_Work], np.ndarray, IntArray]]:
    """For each table: the jobs that fill it, all their keys, and the ids of those."""
    for kind in dict.fromkeys(kind for each in work for kind in each.job.keys):
        own = [each for each in work if kind in each.job.keys]
        keys = np.vstack([each.job.keys[kind] for each in own])
        ids = np.concatenate([each.ids[kind] for each in own])
        ids[ids < 0] = entries.find(db, kind, keys[ids < 0], own[0].searched)
        for each, part in zip(own, entries.split_like(ids, [w.missing for w in own]), strict=True):
            each.ids[kind] = part
        yield kind, own, keys, ids


@task(name="find-new-windows", cache_policy=NO_CACHE)
def _split(run: Run, workers: Workers, work: Block[list[_Work]]) -> tuple[Any, ...]:
    """The mapped tasks that are needed, their parts, and then the batches of each.

    What several portfolios share is left to the first.
    """
    with run.store.write() as db:
        for kind, own, keys, ids in _found(db, _all(work)):
            absent = ids < 0
            absent[absent] = ~entries.repeats(keys[absent])
            parts = entries.split_like(absent, [each.missing for each in own])
            for each, missing in zip(own, parts, strict=True):
                each.missing |= missing
                each.new += missing.sum() * (kind == next(iter(each.job.keys)))
        searched = entries.last_id(db)
    for each in _all(work):
        each.searched = searched
    lacking = [each for each in _all(work) if each.missing.any()]
    needed = list(dict.fromkeys(each.mapped for each in lacking))
    packed = [list(_pack(workers, [w for w in lacking if w.mapped is m])) for m in needed]
    parts_of = [[parts for _, parts in own] for own in packed]
    return needed, parts_of, *([batch for batch, _ in own] for own in packed)


def _pack(workers: Workers, work: list[_Work]) -> Iterator[tuple[Batch, _Parts]]:
    """A long job is cut up, and short ones share a task. Every worker gets some."""
    fixed = workers.windows_per_task
    room = min(1.0, sum(each.missing.sum() * each.job.effort for each in work) / workers.count)
    pieces, parts, filled = list[Piece](), _Parts(), 0.0
    for each in work:
        job, cut = each.job, workers.cutter(each.job.windows)
        size = fixed or max(_FEWEST_WINDOWS, ceil(room / job.effort))
        for part in stretches(each.missing, size):
            share = (part.stop - part.start) / size
            if pieces and filled + share > 1:
                yield Batch(pieces), parts
                pieces, parts, filled = [], [], 0.0
            pieces.append(Piece(cut(part), (*job.settings, *(x[part] for x in job.per_window))))
            parts.append((each, part))
            filled += share
    yield Batch(pieces), parts


def _collect(run: Run, pending: list[tuple[_Parts, Any]]) -> _Arrived:
    """What is written here outlives a run that fails or is killed."""
    arrived, last_write = _Arrived(), time.monotonic()
    try:
        for parts, future in tracked(pending, len(pending), "Forecasting"):
            results: Results = future.result()
            for (each, part), rows in zip(parts, results, strict=True):
                if isinstance(rows, Exception):
                    arrived.errors.setdefault(each.portfolio, rows)
                else:
                    arrived.rows.append((each, part, rows))
            if time.monotonic() - last_write > _SECONDS_BETWEEN_WRITES:
                _write(run, arrived)
                last_write = time.monotonic()
    except BaseException:
        _write(run, arrived)
        raise
    return arrived


def _write(run: Run, arrived: _Arrived) -> None:
    done, arrived.rows = arrived.rows, []
    if done:
        with run.store.write() as db:
            _put(db, done)


def _put(db: Session, done: list[tuple[_Work, slice, Rows]]) -> None:
    for kind in dict.fromkeys(kind for each, _, _ in done for kind in each.ids):
        # A window is computed whole, though one of its tables may have it already.
        own = [(each, part, rows[kind]) for each, part, rows in done if kind in each.ids]
        new = np.concatenate([each.ids[kind][part] < 0 for each, part, _ in own])
        keys = np.vstack([each.job.keys[kind][part] for each, part, _ in own])
        columns = {
            name: np.concatenate([rows[name] for *_, rows in own])[new] for name in own[0][2]
        }
        entries.put_arrays(db, kind, keys[new], columns, own[0][0].searched)


@task(name="gather-windows", cache_policy=NO_CACHE)
def _gather(
    run: Run,
    work: Block[list[_Work]],
    arrived: _Arrived,
    build: Callable[[str, list[Rows]], Any],
) -> Any:
    with run.store.write() as db:
        _put(db, arrived.rows)
        if arrived.errors:
            _fail(db, work, arrived.errors)
        for kind, own, _, ids in _found(db, _all(work)):
            entries.list_in_run(db, run.id, kind, ((w.job.labels, w.ids[kind]) for w in own))
            if kind in _READ_BACK:
                sizes = [each.missing for each in own]
                for name, values in entries.fetch(db, kind, ids).items():
                    for each, part in zip(own, entries.split_like(values, sizes), strict=True):
                        each.rows.setdefault(kind, {})[name] = part
        counts = [
            each.job.labels
            | {"kind": next(iter(each.job.keys)), "computed": each.new}
            | {"reused": len(each.missing) - each.new}
            for each in _all(work)
        ]
        run.save(db, {"work": pd.DataFrame(counts)})
    return work.map(lambda name, own: build(name, [each.rows for each in own]))


def _fail(db: Session, work: Block[list[_Work]], errors: dict[str, Exception]) -> None:
    """A portfolio fails too if windows that it shares with another did."""
    for kind, own, _, _ in _found(db, _all(work)):
        for each in own:
            if (each.ids[kind] < 0).any():
                work.intake.fail(
                    each.portfolio, errors.get(each.portfolio) or next(iter(errors.values()))
                )
