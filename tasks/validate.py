"""Validate with Great Expectations. An error stops a portfolio; warnings go on to the report."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.data_docs import Evidence
from expectations.suites import SCREENING
from romflow.book.book import Book
from romflow.findings import Finding
from romflow.market.market import Market
from romflow.measures.checks import validation
from romflow.measures.plan import Forecasts, Plan
from romflow.progress import say
from romflow.runs.blocks import Block, Tables
from romflow.runs.isolation import RunInputs, sound_market
from romflow.store.runs import findings_table


@task(name="validate-market", cache_policy=NO_CACHE)
def market(intake: RunInputs, evidence: Evidence) -> tuple[Market, list[Finding]]:
    found, findings = sound_market(intake, evidence.suites(), SCREENING)
    say(f"Validated {found.quotes.shape[1]:,} series over {len(found.quotes):,} dates")
    return found, findings


@task(name="validate-portfolio", cache_policy=NO_CACHE)
def books(
    intake: RunInputs, market: Market, names: list[str], evidence: Evidence
) -> tuple[Block[Book], Block[Tables]]:
    with evidence.together() as suites:
        checked = Block(intake, dict.fromkeys(names)).map(
            lambda name, _: validation.check_book(market, name, suites(name))
        )
    return checked.map(lambda _, own: own[0]), checked.map(lambda _, own: _tables(own[1]))


@task(name="validate-results", cache_policy=NO_CACHE)
def results(plans: Block[Plan], forecasts: Block[Forecasts], evidence: Evidence) -> Block[Tables]:
    def check(name: str, plan: Plan) -> Tables:
        risks, levels = forecasts[name].risks, plan.config.confidence
        return _tables(validation.check_results(plan.book, risks, levels, suites(name)))

    with evidence.together() as suites:
        return plans.map(check)


def _tables(findings: list[Finding]) -> Tables:
    return {"validations": findings_table(findings)}
