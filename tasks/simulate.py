"""Roll the windows: their moments, and each model's one-period forecasts."""

from collections.abc import Sequence

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.book.book import Book
from romflow.measures import batches
from romflow.measures.batches import Rows
from romflow.measures.plan import Forecasts, Plan
from romflow.runs.blocks import Block
from romflow.store.jobs import Job, Jobs, as_risk
from romflow.store.runs import Run
from tasks.batch import Batch, Results
from tasks.fan_out import Mapped, fan_out
from tasks.workers import Workers


@task(name="moments", cache_policy=NO_CACHE)
def moments(batch: Batch) -> Results:
    return batch.apply(batches.moments)


@task(name="mardia", cache_policy=NO_CACHE)
def mardia(batch: Batch) -> Results:
    return batch.apply(batches.mardia)


@task(name="forecast", cache_policy=NO_CACHE)
def forecast(batch: Batch) -> Results:
    return batch.apply(batches.forecasts)


@task(name="plan", cache_policy=NO_CACHE)
def make_plans(run: Run, books: Block[Book]) -> Block[Plan]:
    config = books.intake.config
    books.map(lambda _, book: [book.outcomes(horizon) for horizon in {1, config.horizon}])
    return books.map(lambda _, book: Plan(book, config, salt="" if config.reuse else run.id))


def roll_windows(run: Run, workers: Workers, plans: Block[Plan]) -> Block[Forecasts]:
    models = plans.intake.asked.models

    def jobs(name: str, plan: Plan) -> Sequence[tuple[Mapped, Job]]:
        work = Jobs(plan)
        own = [(forecast, work.forecasts(model)) for model in models]
        return [*own, (moments, work.moments()), (mardia, work.mardia())]

    def build(name: str, results: list[Rows]) -> Forecasts:
        by_model = dict(zip(models, results, strict=False))
        return Forecasts(
            {(model, 1): as_risk(rows) for model, rows in by_model.items()},
            {model: rows["transforms"]["pit"][:, 0] for model, rows in by_model.items()},
        )

    return fan_out(run, workers, plans.map(jobs), build, plans)
