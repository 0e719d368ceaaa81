"""A grid over config fields."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from prefect import flow
from prefect.runtime import flow_run

from romflow.book.book import Book
from romflow.config.loading import override
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.measures.plan import Plan
from romflow.progress import say
from romflow.readers.inputs import Inputs
from romflow.report.sweep import sweep_summary, write_sweep_report
from romflow.runs.sweep_records import finished_point, save_ranking
from romflow.runs.sweeps import data_signature, sweep_points
from romflow.store.inputs import input_hash
from romflow.store.runs import findings_table, recorded_run, store_of
from romkernels.errors import InputError
from tasks import analyse, ingest, report, scale, simulate, validate
from tasks.fan_out import Workers, start_workers


@dataclass(frozen=True)
class SweepResult:
    ranking: pd.DataFrame
    """The rows that the view `sweep_points` has for this sweep."""
    report: Path


@flow(name="romflow-sweep", persist_result=False)
def parameter_sweep(config: RunConfig) -> SweepResult:
    """Run every point of `sweep.grid`, rank on an earlier period, and show the later one too."""
    config = override(config, {})
    points, run_ids = sweep_points(config), {}
    shared = _SharedStages()
    with start_workers(config) as workers:
        for number, point in enumerate(points):
            say(f"Point {number + 1} of {len(points)}: {point.settings}")
            try:
                if point.config:
                    run_ids[number] = _run_point(point.config, shared, workers)
            except Exception as error:  # One failed point must not lose the rest.
                points[number] = replace(point, error=str(error) or type(error).__name__)
    if not run_ids:
        raise InputError(f"every point of the sweep failed. The first: {points[0].error}")
    with store_of(config).write() as db:
        ranking = save_ranking(db, points, run_ids, config.sweep.holdout)
    report.publish("romflow-sweep", sweep_summary(ranking))
    return SweepResult(ranking, write_sweep_report(ranking, Path(config.out)))


class _SharedStages:
    """Reading and validation, done again only when a point changes what they depend on."""

    def __init__(self) -> None:
        self._read: tuple[RunConfig, Inputs] | None = None
        self._validated: tuple[str, list[Book], list[Finding]] | None = None

    def inputs(self, config: RunConfig) -> Inputs:
        self._read = config, ingest.read(config, self._read)
        return self._read[1]

    def books(self, config: RunConfig, inputs: Inputs) -> tuple[list[Book], list[Finding]]:
        if not self._validated or self._validated[0] != data_signature(config):
            market, findings = validate.market(config, inputs)
            checked = [validate.book(market, name) for name in market.held]
            findings += [finding for _, own in checked for finding in own]
            self._validated = data_signature(config), [book for book, _ in checked], findings
        return self._validated[1:]


def _run_point(config: RunConfig, shared: _SharedStages, workers: Workers) -> str:
    inputs = shared.inputs(config)
    with store_of(config).write() as db:
        if done := finished_point(db, config, input_hash(inputs)):
            return done
    books, findings = shared.books(config, inputs)
    with recorded_run(config, "sweep", flow_run_id=flow_run.id) as run:
        ingest.keep(run, inputs)
        for book in books:
            plan = Plan(book, config, salt="" if config.reuse else run.id)
            forecasts = simulate.roll_windows(run, workers, plan)
            forecasts = scale.to_horizon(run, workers, plan, forecasts)
            findings = findings + validate.results(config, book, forecasts)
            run.keep(**analyse.latest(plan, forecasts))
        run.keep(validations=findings_table(findings))
        run.finish()
    return run.id
