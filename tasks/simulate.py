"""Roll the windows: their moments, and each model's one-period forecasts."""

import numpy as np
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures import batches
from romflow.measures.batches import Rows
from romflow.measures.plan import Forecasts, Plan
from romflow.store.books import save_book
from romflow.store.jobs import Jobs, as_risk
from romflow.store.runs import Run
from tasks.fan_out import Batch, Workers, fan_out


@task(name="moments", cache_policy=NO_CACHE)
def moments(batch: Batch) -> Rows:
    return batch.apply(batches.moments)


@task(name="mardia", cache_policy=NO_CACHE)
def mardia(batch: Batch) -> Rows:
    return batch.apply(batches.mardia)


@task(name="forecast", cache_policy=NO_CACHE)
def forecast(batch: Batch) -> Rows:
    return batch.apply(batches.forecasts)


def roll_windows(run: Run, workers: Workers, plan: Plan) -> Forecasts:
    config = plan.config
    with run.store.write() as db:
        save_book(db, run, plan.book, {1, config.horizon})
    work = Jobs(plan)
    jobs = [(forecast, work.forecasts(model)) for model in config.models]
    results = fan_out(run, workers, [*jobs, (moments, work.moments()), (mardia, work.mardia())])
    by_model = dict(zip(config.models, results, strict=False))
    return Forecasts(
        {
            (m, 1): as_risk(rows["forecasts"], len(config.confidence))
            for m, rows in by_model.items()
        },
        {m: rows["transforms"]["pit"].to_numpy(np.float64) for m, rows in by_model.items()},
    )
