"""Look closely at the latest window."""

import pandas as pd
from prefect import task
from prefect.cache_policies import NO_CACHE

from romflow.book.book import Book
from romflow.config.portfolio import Limits
from romflow.market.market import Market
from romflow.measures import attribution, inventory, what_if
from romflow.measures.diagnostics import factor_diagnostics, scaling_diagnostics
from romflow.measures.insurance import insure
from romflow.measures.latest import latest_table, with_means
from romflow.measures.plan import Forecasts, Plan
from romflow.measures.risk_classes import risk_classes
from romflow.measures.risk_limits import limit_use
from romflow.measures.stress import worst_periods as stressed
from romflow.measures.stress.assumptions import stress_assumptions
from romflow.measures.stress.stress_tests import StressTest
from romflow.runs.blocks import Block, Tables
from romflow.runs.changes import Earlier
from romflow.runs.comparison import previous_run
from romflow.store.runs import Run, findings_table


@task(name="latest", cache_policy=NO_CACHE)
def latest(plans: Block[Plan], forecasts: Block[Forecasts]) -> Block[Tables]:
    def tables(name: str, plan: Plan) -> Tables:
        prepared = {model: plan.prepared(model) for model in plan.config.models}
        table = latest_table(plan.config, plan.book, forecasts[name].risks, prepared)
        found = {"latest": with_means(plan.config, table, prepared)}
        limited = plan.config.limits_of(name) != Limits()
        return found | ({"limits": limit_use(plan.config, table)} if limited else {})

    return plans.map(tables)


@task(name="attribute", cache_policy=NO_CACHE)
def sources(plans: Block[Plan], forecasts: Block[Forecasts]) -> Block[Tables]:
    def tables(name: str, plan: Plan) -> Tables:
        found = {
            "contributions": attribution.contributions(plan),
            "risk_classes": risk_classes(plan, forecasts[name].risks[plan.config.models[0], 1]),
            "stressed": stressed.stressed(plan.book),
            "drivers": attribution.drivers(plan, forecasts[name]),
            "tails": stressed.tails(plan),
        }
        return {table: rows.assign(portfolio=name) for table, rows in found.items()}

    return plans.map(tables)


@task(name="describe", cache_policy=NO_CACHE)
def describe(books: Block[Book]) -> Block[Tables]:
    return books.map(
        lambda _, book: {
            "positions": inventory.positions_table(book),
            "tenor_risks": inventory.tenors_table(book),
            "risk_factors": inventory.factors_table(book),
            "validations": findings_table(stress_assumptions(book)),
        }
    )


@task(name="recall", cache_policy=NO_CACHE)
def recall(run: Run, market: Market, previous: str | None) -> Earlier:
    with run.store.write() as db:
        previous = previous or previous_run(db, run.id, market.quotes.index[-1])
        return Earlier(db, previous, market.config, market.quotes.index[-1])


@task(name="explain-change", cache_policy=NO_CACHE)
def steps(earlier: Earlier, plans: Block[Plan], forecasts: Block[Forecasts]) -> Block[Tables]:
    return plans.map(
        lambda name, plan: {
            "steps": what_if.steps(plan.book.market, plan, forecasts[name], earlier.books.get(name))
        }
    )


@task(name="stress", cache_policy=NO_CACHE)
def stress(books: Block[Book]) -> Block[Tables]:
    return books.map(lambda _, book: StressTest(book.market, book).tables())


@task(name="diagnose", cache_policy=NO_CACHE)
def diagnose(plans: Block[Plan]) -> Block[Tables]:
    return plans.map(
        lambda _, plan: {
            "diagnostics": pd.concat([scaling_diagnostics(plan), factor_diagnostics(plan)]),
            "cppi": insure(plan.config, plan.book),
        }
    )
