"""Roll the windows: their moments, and each model's one-period forecasts."""

import numpy as np
import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.book.book import Book
from romflow.measures import batches
from romflow.measures.batches import Rows
from romflow.measures.plan import Forecasts, Plan
from romflow.runs.isolation import Intake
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


@task(name="plan", cache_policy=NO_CACHE)
def make_plan(run: Run, book: Book, intake: Intake) -> Plan:
    config = intake.config
    with run.store.write() as db:
        save_book(db, run, book, {1, config.horizon})
    return Plan(book, config, salt="" if config.reuse else run.id)


def roll_windows(run: Run, workers: Workers, plan: Plan) -> Forecasts:
    config, work = plan.config, Jobs(plan)

    def build(results: list[dict[str, pd.DataFrame]]) -> Forecasts:
        by_model = dict(zip(config.models, results, strict=False))
        return Forecasts(
            {
                (m, 1): as_risk(rows["forecasts"], len(config.confidence))
                for m, rows in by_model.items()
            },
            {m: rows["transforms"]["pit"].to_numpy(np.float64) for m, rows in by_model.items()},
        )

    jobs = [(forecast, work.forecasts(model)) for model in config.models]
    jobs += [(moments, work.moments()), (mardia, work.mardia())]
    return fan_out(run, workers, jobs, build, plan)
