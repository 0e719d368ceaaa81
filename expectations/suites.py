"""Every suite, bound to the engine that runs it."""

from collections.abc import Callable
from typing import ParamSpec

from expectations.portfolios import book_suite, holdings_suite
from expectations.quotes import quotes_suite
from expectations.results import results_suite
from expectations.rules import Suite
from expectations.validation import Verdict, screen, validate

Arguments = ParamSpec("Arguments")


class Suites:
    """The four suites, as functions that build their table, run `engine` on it and give verdicts.

    `suites.quotes(...)` takes the arguments of `quotes_suite`, and so on.
    """

    def __init__(self, engine: Callable[[Suite], list[Verdict]]) -> None:
        def bound(build: Callable[Arguments, Suite]) -> Callable[Arguments, list[Verdict]]:
            return lambda *given, **named: engine(build(*given, **named))

        self.holdings, self.quotes = bound(holdings_suite), bound(quotes_suite)
        self.book, self.results = bound(book_suite), bound(results_suite)


SCREENING = Suites(screen)
"""The rules alone, for the commands that start no flow."""
VALIDATION = Suites(validate)
"""The same rules in Great Expectations."""
