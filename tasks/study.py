"""The trials of the scaling study."""

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romkernels.horizons.study import Design


@task(name="trials", cache_policy=NO_CACHE)
def trials(design: Design, first: int, stop: int) -> pd.DataFrame:
    return design.estimates(range(first, stop))


@task(name="true-var", cache_policy=NO_CACHE)
def true_var(design: Design) -> float:
    return design.true_var()
