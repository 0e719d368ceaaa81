"""Roll the windows: their moments, and each model's one-period forecasts."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.api.run.blocks import Block
from romflow.book.book import Book
from romflow.measures.forecasting import batches
from romflow.measures.forecasting.plan import Plan
from romflow.runs.batches import Batch, Results
from romflow.store.runs import Run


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
    config = books.run_inputs.config
    # Each book keeps its outcomes. Working them out here makes a fault in them its own alone.
    books.map(lambda _, book: [book.outcomes(horizon) for horizon in {1, config.horizon}])
    return books.map(lambda _, book: Plan(book, config, salt="" if config.reuse else run.id))
