"""Look closely at the latest window."""

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow import insight, what_if
from romflow.diagnostics import factor_diagnostics, scaling_diagnostics
from romflow.insurance import insure
from romflow.latest import latest_table
from romflow.limit_use import limit_use
from romflow.market import Market
from romflow.store.runs import Run
from romflow.stress_tests import StressTest
from romflow.work import Forecasts, Plan


@task(name="latest", cache_policy=NO_CACHE)
def latest(plan: Plan, forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    prepared = {model: plan.prepared(model) for model in plan.config.models}
    table = latest_table(plan.config, plan.book, forecasts.risks, prepared)
    return {"latest": table, "limits": limit_use(plan.config, table)}


@task(name="attribute", cache_policy=NO_CACHE)
def sources(plan: Plan, forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    tables = {
        "contributions": insight.contributions(plan),
        "stressed": insight.stressed(plan),
        "drivers": insight.drivers(plan, forecasts),
        "tails": insight.tails(plan),
    }
    return {name: table.assign(portfolio=plan.book.name) for name, table in tables.items()}


@task(name="explain-change", cache_policy=NO_CACHE)
def steps(
    run: Run, previous: str | None, market: Market, plan: Plan, forecasts: Forecasts
) -> dict[str, pd.DataFrame]:
    with run.store.write() as db:
        before = what_if.recall_previous(db, previous, plan) if previous else None
    return {"steps": what_if.steps(market, plan, forecasts, before)}


@task(name="stress", cache_policy=NO_CACHE)
def stress(market: Market, plan: Plan) -> dict[str, pd.DataFrame]:
    return StressTest(market, plan.book).tables()


@task(name="diagnose", cache_policy=NO_CACHE)
def diagnose(plan: Plan) -> dict[str, pd.DataFrame]:
    diagnostics = pd.concat([scaling_diagnostics(plan), factor_diagnostics(plan)])
    return {"diagnostics": diagnostics, "cppi": insure(plan.config, plan.book)}
