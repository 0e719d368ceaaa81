"""Test the forecasts against what happened."""

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures.backtests import backtest
from romflow.measures.plan import Forecasts, Plan


@task(name="backtest", cache_policy=NO_CACHE)
def tests(plan: Plan, forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    return backtest(plan.config, plan.book, forecasts)
