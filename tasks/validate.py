"""Validate with Great Expectations. An error stops a portfolio; warnings go on to the report."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.data_docs import Evidence
from romflow.api.assembly import Assembly
from romflow.api.run.blocks import Block
from romflow.api.run.isolation import RunInputs, assemble
from romflow.book.book import Book
from romflow.measures.checks.validation import check_results
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.results import Result
from romflow.progress import say


@task(name="validate-market", cache_policy=NO_CACHE)
def market(run_inputs: RunInputs, evidence: Evidence) -> Assembly:
    assembly = assemble(run_inputs, evidence.suites())
    quotes = assembly.firm.market.quotes
    say(f"Validated {quotes.shape[1]:,} series over {len(quotes):,} dates")
    return assembly


@task(name="validate-portfolio", cache_policy=NO_CACHE)
def books(
    run_inputs: RunInputs, assembly: Assembly, names: list[str], evidence: Evidence
) -> tuple[Block[Book], Block[Result]]:
    with evidence.together() as suites:
        checked = Block(run_inputs, dict.fromkeys(names)).map(
            lambda name, _: assembly.checked_book(name, suites(name))
        )
    return checked.map(lambda _, own: own[0]), checked.map(lambda _, own: Result(findings=own[1]))


@task(name="validate-results", cache_policy=NO_CACHE)
def results(plans: Block[Plan], forecasts: Block[Forecasts], evidence: Evidence) -> Block[Result]:
    def check(name: str, plan: Plan) -> Result:
        risks, levels = forecasts[name].risks, plan.config.confidence
        return Result(findings=check_results(plan.book, risks, levels, suites(name)))

    with evidence.together() as suites:
        return plans.map(check)
