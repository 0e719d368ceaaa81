"""Validate with Great Expectations. An error stops a portfolio; warnings go on to the report."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.data_docs import Evidence
from expectations.suites import SCREENING
from romflow.book.book import Book
from romflow.findings import Finding
from romflow.market.freshness import check_holdings_age
from romflow.market.market import Market
from romflow.measures import validation
from romflow.measures.plan import Forecasts, Plan
from romflow.progress import say
from romflow.runs.isolation import Intake, sound_market


@task(name="validate-market", cache_policy=NO_CACHE)
def market(intake: Intake, evidence: Evidence) -> tuple[Market, list[Finding]]:
    found, findings = sound_market(intake, evidence.suites(), SCREENING)
    say(f"Validated {found.quotes.shape[1]:,} series over {len(found.quotes):,} dates")
    return found, findings


@task(name="validate-portfolio", cache_policy=NO_CACHE)
def book(market: Market, name: str, evidence: Evidence) -> tuple[Book, list[Finding]]:
    found, findings = validation.check_book(market, name, evidence.suites(name))
    age = check_holdings_age(market.config, market.inputs.holdings[name], found.as_of, name)
    return found, [*age, *findings]


@task(name="validate-results", cache_policy=NO_CACHE)
def results(plan: Plan, forecasts: Forecasts, evidence: Evidence) -> list[Finding]:
    suites = evidence.suites(plan.book.name)
    return validation.check_results(plan.book, forecasts.risks, plan.config.confidence, suites)
