"""Take the forecasts from one period to the horizon."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures.forecasting import batches
from romflow.runs.batches import Batch, Results


@task(name="scale", cache_policy=NO_CACHE)
def scale(batch: Batch) -> Results:
    return batch.apply(batches.scaled)
