"""Look closely at the latest window."""

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.market.market import Market
from romflow.measures import attribution, inventory, stressed, what_if
from romflow.measures.assumptions import stress_assumptions
from romflow.measures.diagnostics import factor_diagnostics, scaling_diagnostics
from romflow.measures.insurance import insure
from romflow.measures.latest import latest_table
from romflow.measures.plan import Forecasts, Plan
from romflow.measures.risk_classes import risk_classes
from romflow.measures.risk_limits import limit_use
from romflow.measures.stress_tests import StressTest
from romflow.runs import changes
from romflow.store.runs import Run, findings_table


@task(name="latest", cache_policy=NO_CACHE)
def latest(plan: Plan, forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    prepared = {model: plan.prepared(model) for model in plan.config.models}
    table = latest_table(plan.config, plan.book, forecasts.risks, prepared)
    return {"latest": table, "limits": limit_use(plan.config, table)}


@task(name="attribute", cache_policy=NO_CACHE)
def sources(plan: Plan, forecasts: Forecasts) -> dict[str, pd.DataFrame]:
    tables = {
        "contributions": attribution.contributions(plan),
        "risk_classes": risk_classes(plan, forecasts.risks[plan.config.models[0], 1]),
        "stressed": stressed.stressed(plan.book),
        "drivers": attribution.drivers(plan, forecasts),
        "tails": stressed.tails(plan),
    }
    return {name: table.assign(portfolio=plan.book.name) for name, table in tables.items()}


@task(name="describe", cache_policy=NO_CACHE)
def describe(run: Run, plan: Plan) -> None:
    run.keep(
        positions=inventory.positions_table(plan.book),
        tenor_risks=inventory.tenors_table(plan.book),
        risk_factors=inventory.factors_table(plan.book),
        validations=findings_table(stress_assumptions(plan.book)),
    )


@task(name="explain-change", cache_policy=NO_CACHE)
def steps(
    run: Run, previous: str | None, market: Market, plan: Plan, forecasts: Forecasts
) -> dict[str, pd.DataFrame]:
    with run.store.write() as db:
        before = changes.recall_previous(db, previous, plan) if previous else None
    return {"steps": what_if.steps(market, plan, forecasts, before)}


@task(name="stress", cache_policy=NO_CACHE)
def stress(market: Market, plan: Plan) -> dict[str, pd.DataFrame]:
    return StressTest(market, plan.book).tables()


@task(name="diagnose", cache_policy=NO_CACHE)
def diagnose(plan: Plan) -> dict[str, pd.DataFrame]:
    diagnostics = pd.concat([scaling_diagnostics(plan), factor_diagnostics(plan)])
    return {"diagnostics": diagnostics, "cppi": insure(plan.config, plan.book)}
