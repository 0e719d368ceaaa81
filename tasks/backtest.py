"""Test the forecasts against what happened."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.measures.backtests import backtest
from romflow.measures.plan import Forecasts, Plan
from romflow.runs.blocks import Block, Tables


@task(name="backtest", cache_policy=NO_CACHE)
def tests(plans: Block[Plan], forecasts: Block[Forecasts]) -> Block[Tables]:
    return plans.map(lambda name, plan: backtest(plan.config, plan.book, forecasts[name]))
