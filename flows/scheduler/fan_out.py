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
from romflow.api.run.blocks import Block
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
# The tables that later stages need. The report reads the other tables from the store itself.
_READ_BACK = ("forecasts", "transforms")


class _JobState:
    """A job, with which of its windows must be computed and where the others are stored.

    It is not a dataclass, because Prefect would search one for futures, cell by cell.
    """

    def __init__(self, portfolio: str, mapped: Mapped, job: Job) -> None:
        self.portfolio, self.mapped, self.job = portfolio, mapped, job
        self.missing = np.zeros(len(job.windows), np.bool_)
        """Whether each window must be computed."""
        self.new = 0
        """How many windows the job's main table lacks."""
        self.ids = {kind: np.full(len(job.windows), -1) for kind in job.keys}
        """By table, the id of each window's entry in the store, or -1 until it is found."""
        self.searched_up_to = 0
        """The store's last id at the first look-up. Later look-ups search only newer entries."""
        self.rows: Rows = {}

    @property
    def main_table(self) -> str:
        return next(iter(self.job.keys))


_Parts = list[tuple[_JobState, slice]]
"""The job and the windows behind each piece of a batch."""


class _Unsaved:
    """Results of the mapped tasks that are not yet in the store, and errors by portfolio."""

    def __init__(self) -> None:
        self.rows: list[tuple[_JobState, slice, Rows]] = []
        self.errors: dict[str, Exception] = {}


def fan_out(
    run: Run,
    workers: Workers,
    jobs: Block[Sequence[tuple[Mapped, Job]]],
    build: Callable[[str, list[Rows]], Result],
    after: object,
) -> Block[Result]:
    """Compute the windows that the store lacks, and build a result for each portfolio.

    Args:
        run: The run under which the results are listed.
        workers: The threads or the cluster that run the mapped tasks.
        jobs: Each portfolio's jobs, each with the task that computes it.
        build: Gets a portfolio's name and the rows of each of its jobs, whether new or reused.
        after: The result of the task that this work follows in Prefect's graph.
    """
    work = jobs.map(lambda name, own: [_JobState(name, *pair) for pair in own])
    needed, parts, *batches = _find_new_windows(run, workers, work, wait_for=[after])
    pending: list[tuple[_Parts, Any]] = []
    for mapped, own_parts, own in zip(needed, parts, batches, strict=True):
        pending += zip(own_parts, workers.runner.map(mapped, {"batch": own}), strict=True)
    total, new = sum(len(w.missing) for w in _all_jobs(work)), sum(w.new for w in _all_jobs(work))
    say(f"Computing {new:,} windows in {len(pending):,} tasks; {total - new:,} come from the store")
    unsaved = _collect(run, pending)
    upstream: list[Any] = [future for _, future in pending] or [needed]
    return cast(Block[Result], _gather(run, work, unsaved, build, wait_for=upstream))


def _all_jobs(work: Block[list[_JobState]]) -> list[_JobState]:
    return [each for own in work.values() for each in own]


def _look_up(
    db: Session, work: list[_JobState]
) -> Iterator[tuple[str, list[_JobState], np.ndarray, IntArray]]:
    """Look up in the store the ids that the jobs still lack.

    Yields, for each table: its name, the jobs that fill it, all their keys, and the keys' ids.
    """
    for kind in dict.fromkeys(kind for each in work for kind in each.job.keys):
        own = [each for each in work if kind in each.job.keys]
        keys = np.vstack([each.job.keys[kind] for each in own])
        ids = np.concatenate([each.ids[kind] for each in own])
        ids[ids < 0] = entries.find(db, kind, keys[ids < 0], own[0].searched_up_to)
        for each, part in zip(own, entries.split_like(ids, [w.missing for w in own]), strict=True):
            each.ids[kind] = part
        yield kind, own, keys, ids


@task(name="find-new-windows", cache_policy=NO_CACHE)
def _find_new_windows(run: Run, workers: Workers, work: Block[list[_JobState]]) -> tuple[Any, ...]:
    """Find the windows that the store lacks, and pack them into batches.

    Returns the tasks that have work, the parts behind each task's batches, and then one list of
    batches for each task. A window that several portfolios share is computed only for the first.
    """
    with run.store.write() as db:
        for kind, own, keys, ids in _look_up(db, _all_jobs(work)):
            absent = ids < 0
            absent[absent] = ~entries.repeats(keys[absent])
            parts = entries.split_like(absent, [each.missing for each in own])
            for each, missing in zip(own, parts, strict=True):
                each.missing |= missing
                if kind == each.main_table:
                    each.new += missing.sum()
        searched_up_to = entries.last_id(db)
    for each in _all_jobs(work):
        each.searched_up_to = searched_up_to
    lacking = [each for each in _all_jobs(work) if each.missing.any()]
    needed = list(dict.fromkeys(each.mapped for each in lacking))
    packed = [list(_pack(workers, [w for w in lacking if w.mapped is m])) for m in needed]
    parts_of = [[parts for _, parts in own] for own in packed]
    return needed, parts_of, *([batch for batch, _ in own] for own in packed)


def _pack(workers: Workers, work: list[_JobState]) -> Iterator[tuple[Batch, _Parts]]:
    """Pack the missing windows into batches, so that every worker gets some.

    A long job is cut into several batches, and short jobs share one.
    """
    fixed = workers.windows_per_task
    effort_per_task = min(
        1.0, sum(each.missing.sum() * each.job.effort for each in work) / workers.count
    )
    pieces, parts, filled = list[Piece](), _Parts(), 0.0
    for each in work:
        job, cut = each.job, workers.cutter(each.job.windows)
        size = fixed or max(_FEWEST_WINDOWS, ceil(effort_per_task / job.effort))
        for part in stretches(each.missing, size):
            share = (part.stop - part.start) / size
            if pieces and filled + share > 1:
                yield Batch(pieces), parts
                pieces, parts, filled = [], [], 0.0
            pieces.append(Piece(cut(part), (*job.settings, *(x[part] for x in job.per_window))))
            parts.append((each, part))
            filled += share
    yield Batch(pieces), parts


def _collect(run: Run, pending: list[tuple[_Parts, Any]]) -> _Unsaved:
    """Wait for the mapped tasks, and save their results every few seconds.

    What has been saved can be reused even if the run then fails or is killed.
    """
    unsaved, last_write = _Unsaved(), time.monotonic()
    try:
        for parts, future in tracked(pending, len(pending), "Forecasting"):
            results: Results = future.result()
            for (each, part), rows in zip(parts, results, strict=True):
                if isinstance(rows, Exception):
                    unsaved.errors.setdefault(each.portfolio, rows)
                else:
                    unsaved.rows.append((each, part, rows))
            if time.monotonic() - last_write > _SECONDS_BETWEEN_WRITES:
                _write(run, unsaved)
                last_write = time.monotonic()
    except BaseException:
        _write(run, unsaved)
        raise
    return unsaved


def _write(run: Run, unsaved: _Unsaved) -> None:
    done, unsaved.rows = unsaved.rows, []
    if done:
        with run.store.write() as db:
            _store_rows(db, done)


def _store_rows(db: Session, done: list[tuple[_JobState, slice, Rows]]) -> None:
    for kind in dict.fromkeys(kind for each, _, _ in done for kind in each.ids):
        # A window is computed whole, though one of its tables may have it already.
        own = [(each, part, rows[kind]) for each, part, rows in done if kind in each.ids]
        new = np.concatenate([each.ids[kind][part] < 0 for each, part, _ in own])
        keys = np.vstack([each.job.keys[kind][part] for each, part, _ in own])
        columns = {
            name: np.concatenate([rows[name] for *_, rows in own])[new] for name in own[0][2]
        }
        entries.put_arrays(db, kind, keys[new], columns, own[0][0].searched_up_to)


@task(name="gather-windows", cache_policy=NO_CACHE)
def _gather(
    run: Run,
    work: Block[list[_JobState]],
    unsaved: _Unsaved,
    build: Callable[[str, list[Rows]], Any],
) -> Any:
    """Store the last results, list every window under the run, and read the forecasts back."""
    with run.store.write() as db:
        _store_rows(db, unsaved.rows)
        if unsaved.errors:
            _fail_portfolios(db, work, unsaved.errors)
        for kind, own, _, ids in _look_up(db, _all_jobs(work)):
            entries.list_in_run(db, run.id, kind, ((w.job.labels, w.ids[kind]) for w in own))
            if kind in _READ_BACK:
                sizes = [each.missing for each in own]
                for name, values in entries.fetch(db, kind, ids).items():
                    for each, part in zip(own, entries.split_like(values, sizes), strict=True):
                        each.rows.setdefault(kind, {})[name] = part
        counts = [
            each.job.labels
            | {"kind": each.main_table, "computed": each.new}
            | {"reused": len(each.missing) - each.new}
            for each in _all_jobs(work)
        ]
        run.save(db, {"work": pd.DataFrame(counts)})
    return work.map(lambda name, own: build(name, [each.rows for each in own]))


def _fail_portfolios(
    db: Session, work: Block[list[_JobState]], errors: dict[str, Exception]
) -> None:
    """Fail each portfolio that still lacks a window, even one that it shares with another."""
    for kind, own, _, _ in _look_up(db, _all_jobs(work)):
        for each in own:
            if (each.ids[kind] < 0).any():
                work.run_inputs.fail(
                    each.portfolio, errors.get(each.portfolio) or next(iter(errors.values()))
                )
