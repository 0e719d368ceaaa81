"""Take the forecasts from one period to the horizon."""

from collections.abc import Sequence
from dataclasses import replace

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures import batches
from romflow.measures.batches import Rows
from romflow.measures.plan import Forecasts, Plan
from romflow.runs.blocks import Block
from romflow.store.jobs import Job, Jobs, as_risk
from romflow.store.runs import Run
from tasks.batch import Batch, Results
from tasks.fan_out import Mapped, fan_out
from tasks.workers import Workers


@task(name="scale", cache_policy=NO_CACHE)
def scale(batch: Batch) -> Results:
    return batch.apply(batches.scaled)


def to_horizon(
    run: Run, workers: Workers, plans: Block[Plan], forecasts: Block[Forecasts]
) -> Block[Forecasts]:
    config = plans.intake.asked
    if config.horizon == 1:
        return forecasts

    def jobs(name: str, plan: Plan) -> Sequence[tuple[Mapped, Job]]:
        work, risks = Jobs(plan), forecasts[name].risks
        return [(scale, work.scaled(model, risks[model, 1])) for model in config.models]

    def build(name: str, results: list[Rows]) -> Forecasts:
        scaled = {
            (model, config.horizon): as_risk(rows)
            for model, rows in zip(config.models, results, strict=True)
        }
        return replace(forecasts[name], risks=forecasts[name].risks | scaled)

    return fan_out(run, workers, plans.map(jobs), build, forecasts)
