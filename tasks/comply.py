"""Backtest the actual P&L, and test the fund's rule."""

from functools import partial

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.suites import SCREENING
from romflow.measures.compliance.oversight import oversee
from romflow.measures.plan import Forecasts, Plan
from romflow.runs.blocks import Block, Tables
from romflow.runs.changes import Earlier
from romflow.store.recent import remembered_risk
from romflow.store.runs import Run, findings_table


@task(name="comply", cache_policy=NO_CACHE)
def tests(
    run: Run, earlier: Earlier, plans: Block[Plan], forecasts: Block[Forecasts]
) -> Block[Tables]:
    def tables(name: str, plan: Plan) -> Tables:
        past = earlier.recorded.get(name), earlier.books.get(name)
        source = partial(remembered_risk, run.store, plan)
        found, findings = oversee(plan, forecasts[name], *past, SCREENING, source)
        return found | ({"validations": findings_table(findings)} if findings else {})

    return plans.map(tables)
