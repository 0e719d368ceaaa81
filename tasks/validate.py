"""Validate with Great Expectations. An error stops the run; warnings go on to the report."""

from prefect import task
from prefect.cache_policies import NO_CACHE

from expectations.suites import VALIDATION
from romflow.book.book import Book
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.market.market import Market
from romflow.measures import validation
from romflow.measures.plan import Forecasts
from romflow.progress import say
from romflow.readers.inputs import Inputs


@task(name="validate-market", cache_policy=NO_CACHE)
def market(config: RunConfig, inputs: Inputs) -> tuple[Market, list[Finding]]:
    found = Market(config, inputs)
    say(f"Validating {found.quotes.shape[1]:,} series over {len(found.quotes):,} dates")
    return found, validation.check_market(found, VALIDATION)


@task(name="validate-portfolio", cache_policy=NO_CACHE)
def book(market: Market, name: str) -> tuple[Book, list[Finding]]:
    return validation.check_book(market, name, VALIDATION)


@task(name="validate-results", cache_policy=NO_CACHE)
def results(config: RunConfig, book: Book, forecasts: Forecasts) -> list[Finding]:
    return validation.check_results(book, forecasts.risks, config.confidence, VALIDATION)
