"""Take the forecasts from one period to the horizon."""

from dataclasses import replace

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures import batches
from romflow.measures.batches import Rows
from romflow.measures.plan import Forecasts, Plan
from romflow.store.jobs import Jobs, as_risk
from romflow.store.runs import Run
from tasks.fan_out import Batch, Workers, fan_out


@task(name="scale", cache_policy=NO_CACHE)
def scale(batch: Batch) -> Rows:
    return batch.apply(batches.scaled)


def to_horizon(run: Run, workers: Workers, plan: Plan, forecasts: Forecasts) -> Forecasts:
    config = plan.config
    if config.horizon == 1:
        return forecasts
    work = Jobs(plan)
    jobs = [(scale, work.scaled(model, forecasts.risks[model, 1])) for model in config.models]

    def build(results: list[dict[str, pd.DataFrame]]) -> Forecasts:
        scaled = {
            (model, config.horizon): as_risk(rows["forecasts"], len(config.confidence))
            for model, rows in zip(config.models, results, strict=True)
        }
        return replace(forecasts, risks=forecasts.risks | scaled)

    return fan_out(run, workers, jobs, build, forecasts)
