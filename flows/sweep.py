"""A grid over config fields."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd
from prefect.runtime import flow_run

from expectations.data_docs import Evidence
from flows.parameters import LAST, Config, chosen
from flows.risk_flow import risk_flow
from flows.scheduler import forecasting
from flows.scheduler.startup import start_workers
from flows.scheduler.workers import Workers
from romflow.api.assembly import Assembly
from romflow.api.run.blocks import Block, blocks_of
from romflow.api.run.isolation import RunInputs, describe
from romflow.book.book import Book
from romflow.config.loading import from_parameter, parse_grid
from romflow.config.run import ModelName, RunConfig
from romflow.measures.results import Result
from romflow.progress import say
from romflow.report.standalone.sweep import sweep_summary, write_sweep_report
from romflow.runs.sweep_records import save_ranking
from romflow.runs.sweeps import data_signature, sweep_points
from romflow.store.inputs import input_hash
from romflow.store.runs import finished_twin, recorded_run, store_of
from romkernels.errors import InputError
from tasks import ingest, keep, measure, report, simulate, validate


@dataclass(frozen=True)
class SweepResult:
    ranking: pd.DataFrame
    """The rows that the view `sweep_points` has for this sweep."""
    report: Path


@risk_flow("romflow-sweep")
def parameter_sweep(
    config: Config = LAST,
    models: list[ModelName] = [],  # noqa: B006
    windows: str = "",
    grid: list[str] = [],  # noqa: B006
) -> SweepResult:
    """Run every point of a grid, rank on an earlier period, and show the later one too.

    Args:
        config: Every other setting. The fields above add to its `sweep.grid`.
        models: The VaR models to compare.
        windows: The windows to compare, as 250,500 or as 250:1000:250.
        grid: Any other settings to vary, one to an item, as decay=0.94,0.97.
    """
    axes = chosen(model=models) | parse_grid([f"window={windows}", *grid] if windows else grid)
    config = from_parameter(config, {"sweep.grid": axes})
    points, run_ids = sweep_points(config), {}
    shared = _SharedStages()
    with start_workers(config) as workers:
        for number, point in enumerate(points):
            say(f"Point {number + 1} of {len(points)}: {point.settings}")
            try:
                if point.config:
                    run_ids[number] = _run_point(point.config, shared, workers)
            except Exception as error:  # One failed point must not lose the rest.
                points[number] = replace(point, error=describe(error))
    if not run_ids:
        raise InputError(f"every point of the sweep failed. The first: {points[0].error}")
    with store_of(config).write() as db:
        ranking = save_ranking(db, points, run_ids, config.sweep.holdout)
    page = write_sweep_report(ranking, Path(config.out))
    report.publish_page("romflow-sweep", sweep_summary(ranking), page, config)
    keep.snapshot(config, wait_for=shared.kept)
    return SweepResult(ranking, page)


_Checked = tuple[Block[Book], Block[Result]]


class _SharedStages:
    """Reading and validation, done again only when a point changes what they depend on."""

    def __init__(self) -> None:
        self.evidence, self.kept = Evidence(), list[keep.Kept]()
        self._read: RunInputs | None = None
        self._validated: tuple[str, list[_Checked], Assembly] | None = None

    def run_inputs(self, config: RunConfig) -> RunInputs:
        read = ingest.read(
            config, (last.full_config, last.inputs) if (last := self._read) else None
        )
        read.refuse_failures()
        self._read = read
        return read

    def books(self, run_inputs: RunInputs) -> tuple[list[_Checked], Assembly]:
        if not self._validated or self._validated[0] != data_signature(run_inputs.full_config):
            trial = run_inputs.with_config(run_inputs.full_config)
            assembly = validate.market(trial, self.evidence, wait_for=[run_inputs])
            trial.refuse_failures()
            checked = [
                validate.books(trial, assembly, names, self.evidence)
                for names in blocks_of(assembly.firm)
            ]
            trial.refuse_failures()
            self._validated = data_signature(run_inputs.full_config), checked, assembly
        return self._validated[1:]


def _run_point(config: RunConfig, shared: _SharedStages, workers: Workers) -> str:
    run_inputs = shared.run_inputs(config)
    with store_of(config).write() as db:
        if done := finished_twin(db, config, "sweep", input_hash(run_inputs.inputs)):
            return done
    blocks, assembly = shared.books(run_inputs)
    with recorded_run(config, "sweep", flow_run_id=flow_run.id) as run:
        ingest.keep(run, run_inputs)
        shared.kept.append(keep.findings(run, assembly))
        for books, checks in blocks:
            plans = simulate.make_plans(
                run, Block(run_inputs, dict(books.items())), wait_for=[books]
            )
            forecasts = forecasting.roll_windows(run, workers, plans)
            forecasts = forecasting.to_horizon(run, workers, plans, forecasts)
            own = validate.results(plans, forecasts, shared.evidence)
            latest = measure.run_measure("latest", measure.evaluations(plans, forecasts))
            run_inputs.refuse_failures()
            shared.kept.append(keep.results(run, plans, checks, own, latest))
        run.finish()
    return run.id
