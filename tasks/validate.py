"""Validate with Great Expectations. An error stops the run; warnings go on to the report."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.validation import validate
from romflow.book import Book
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.inputs import Inputs
from romflow.market import Market
from romflow.progress import say
from romflow.work import Forecasts
from tasks import checks


@task(name="validate-market", cache_policy=NO_CACHE)
def market(config: RunConfig, inputs: Inputs) -> tuple[Market, list[Finding]]:
    found = Market(config, inputs)
    say(f"Validating {found.quotes.shape[1]:,} series over {len(found.quotes):,} dates")
    return found, checks.check_market(found, validate)


@task(name="validate-portfolio", cache_policy=NO_CACHE)
def book(market: Market, name: str) -> tuple[Book, list[Finding]]:
    return checks.check_book(market, name, validate)


@task(name="validate-results", cache_policy=NO_CACHE)
def results(config: RunConfig, book: Book, forecasts: Forecasts) -> list[Finding]:
    return checks.check_results(book, forecasts.risks, config.confidence, validate)
