"""Find out before a run what would stop it."""

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romflow.findings import Finding, ValidationError
from romflow.market.market import Market
from romflow.measures.checks.validation import Suites, check_books, check_market
from romflow.measures.compliance.assessing import assess
from romflow.measures.compliance.recorded import Figures
from romflow.measures.insurance import insure
from romflow.measures.latest import forecast_latest
from romflow.measures.stress.stress_tests import StressTest
from romflow.measures.what_if import after_trade
from romflow.readers.inputs import Inputs
from romkernels.errors import InputError


def rehearse(market: Market, book: Book) -> None:
    """Try on the last window everything that could still refuse the config."""
    config = market.config
    forecast_latest(config, book)
    insure(config, book)
    if config.has_trade:
        after_trade(market, book)
    if config.stress.scenarios:
        StressTest(market, book).tables()


def rehearse_rule(book: Book, suites: Suites) -> list[Finding]:
    return assess(Figures(book), suites, brief=True)[1]


def all_findings(config: RunConfig, inputs: Inputs, suites: Suites) -> list[Finding]:
    """Everything that can be said about the inputs, with errors listed and not raised."""
    findings = inputs.findings
    try:
        market = Market(config, inputs)
        findings += check_market(market, suites)
        for book, found in check_books(market, suites, latest=False):
            findings += found
            rehearse(market, book)
            findings += rehearse_rule(book, suites)
    except ValidationError as error:
        findings += error.findings
    except InputError as error:
        findings.append(Finding("book", "usable", "error", str(error)))
    return findings
