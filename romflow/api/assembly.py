"""From a config and its inputs to checked books. Every figure of romflow starts here."""

from collections.abc import Iterator
from dataclasses import replace

from expectations.suites import SCREENING
from romflow.book.book import Book, build_book
from romflow.book.firm import Firm
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.measures.checks.stakes import with_stakes
from romflow.measures.checks.validation import book_findings, check_book, check_market
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.record.days import Record
from romflow.measures.suites import Suites
from romflow.readers.inputs import Inputs


class Assembly:
    """The config's portfolios on their market, which has passed validation.

    The `suites` apply their rules directly, unless a flow passes those of Great Expectations.
    """

    def __init__(self, config: RunConfig, inputs: Inputs, suites: Suites = SCREENING) -> None:
        self.config, self.inputs = config, inputs
        self.firm = Firm(config, inputs)
        self.market_findings = check_market(self.firm, suites)
        self.findings = [*inputs.findings, *self.market_findings]
        """What has been found so far. `evaluations` and the figures add to it."""

    @property
    def names(self) -> list[str]:
        return list(self.firm.portfolios)

    def checked_book(
        self, name: str, suites: Suites = SCREENING, latest: bool = False
    ) -> tuple[Book, list[Finding]]:
        """One portfolio's book, and what validating it found. An error is raised.

        If only the `latest` figures are wanted, the book may have its last window alone.
        """
        return check_book(self.firm, name, suites, latest)

    def unchecked_book(self, name: str) -> Book:
        """A portfolio's latest book, to show what it holds even where a run would stop."""
        book = build_book(self.firm, name, latest=True)
        found = [
            replace(each, severity="warning") if each.severity == "error" else each
            for each in book_findings(book)
        ]
        self.findings = [*with_stakes(self.findings, book), *found]
        return book

    def evaluation(self, name: str, latest: bool) -> Evaluation:
        """A portfolio's checked book, ready for the measures in this process."""
        book, findings = self.checked_book(name, latest=latest)
        self.findings = [*with_stakes(self.findings, book), *findings]
        return evaluate(Plan(book, self.config))

    def evaluations(self, latest: bool) -> Iterator[Evaluation]:
        """Yield each portfolio's evaluation in turn, so that they need not share the memory."""
        return (self.evaluation(name, latest) for name in self.names)


def evaluate(
    plan: Plan, forecasts: Forecasts | None = None, record: Record | None = None
) -> Evaluation:
    """A plan, ready for the measures. A flow adds its forecasts and the portfolio's record."""
    return Evaluation(plan, SCREENING, forecasts, record)
