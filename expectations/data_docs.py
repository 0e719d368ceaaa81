"""Great Expectations' Data Docs for one run, as a page that loads nothing from the network."""

import html
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from importlib.resources import files
from typing import Any

import pandas as pd

from expectations.rules import Rule, Suite
from expectations.suites import Suites
from expectations.validation import Verdict, load, screen, validate

_MAX_MESSAGES = 20
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_FROM_THE_WEB = re.compile(
    r"<(script|style|footer)\b.*?</\1>|<(link|img)\b[^>]*>|\s(onclick|href)=\"(?!#)[^\"]*\""
    r"|<nav class=\"navbar .*?</ol>\s*</nav>\s*</div>\s*</nav>",
    re.DOTALL,
)


@dataclass(frozen=True)
class _SuiteResult:
    """What one suite found, for the market or for one portfolio."""

    rules: list[Rule]
    rows: int
    verdicts: list[Verdict]


@dataclass
class _Tally:
    """One rule's counts and messages, summed over portfolios."""

    rule: Rule
    rows: int = 0
    unexpected: int = 0
    messages: list[str] = field(default_factory=list)


class Evidence:
    """Validates with Great Expectations, and keeps the results for the Data Docs page."""

    def __init__(self) -> None:
        self._results: dict[tuple[str, str | None], _SuiteResult] = {}
        """By the suite's name and the portfolio, which is None for a suite of the whole run."""

    def suites(self) -> Suites:
        """The suites, each validated by Great Expectations as soon as it is called."""
        return Suites(lambda suite: self._record(None, suite, validate(suite)))

    @contextmanager
    def together(self) -> Iterator[Callable[[str], Suites]]:
        """Validate many portfolios in one batch. Yields a function from a portfolio to its suites.

        Starting a validation takes longer than running it. So inside the block each portfolio is
        only screened, which gives its verdicts at once. On leaving it, Great Expectations validates
        the tables of all portfolios as one.
        """
        pending: list[Suite] = []

        def engine(portfolio: str, suite: Suite) -> list[Verdict]:
            pending.append(suite)
            return self._record(portfolio, suite, screen(suite))

        yield lambda portfolio: Suites(partial(engine, portfolio))
        while pending:
            alike = [suite for suite in pending if suite.rules == pending[0].rules]
            pending = [suite for suite in pending if suite.rules != alike[0].rules]
            table = pd.concat([suite.table for suite in alike], ignore_index=True)
            for verdict in validate(replace(alike[0], table=table)):
                if verdict.severity == "error" and not verdict.count:
                    raise RuntimeError(verdict.message)

    def _record(
        self, portfolio: str | None, suite: Suite, verdicts: list[Verdict]
    ) -> list[Verdict]:
        # The market is validated again without the portfolios that failed it. Their errors stay.
        key = suite.name, portfolio
        before = self._results[key].verdicts if key in self._results else []
        errors = [verdict for verdict in before if verdict.severity == "error"]
        self._results[key] = _SuiteResult(suite.rules, len(suite.table), errors + verdicts)
        return verdicts

    def _tallies(self) -> dict[str, _Tally]:
        """Each rule's results summed over portfolios, so that a thousand still make one page."""
        tallies: dict[str, _Tally] = {}
        several = len({portfolio for _, portfolio in self._results} - {None}) > 1
        for (stage, portfolio), result in self._results.items():
            for rule in {rule.name: rule for rule in result.rules}.values():
                tally = tallies.setdefault(f"{stage}: {rule.name}", _Tally(rule))
                failed = [
                    v for v in result.verdicts if v.rule == rule.name and v.severity != "passed"
                ]
                tally.rows += result.rows
                tally.unexpected += sum(verdict.count for verdict in failed)
                prefix = f"{portfolio}: " if several and portfolio else ""
                tally.messages += [f"{prefix}{v.severity}: {v.message}" for v in failed]
        return tallies

    def page(self, name: str, run_id: str) -> str:
        """The Data Docs of everything validated so far, as HTML. `name` is the run's name."""
        gx, _ = load()
        from great_expectations.core import ExpectationSuiteValidationResult
        from great_expectations.render.renderer.page_renderer import ValidationResultsPageRenderer
        from great_expectations.render.view.view import DefaultJinjaPageView

        results = [_result(gx, title, tally) for title, tally in self._tallies().items()]
        met = sum(result.success for result in results)
        outcome = ExpectationSuiteValidationResult(
            success=met == len(results),
            results=results,
            suite_name="romflow",
            statistics={
                "evaluated_expectations": len(results),
                "successful_expectations": met,
                "unsuccessful_expectations": len(results) - met,
                "success_percent": 100 * met / max(len(results), 1),
            },
            meta={
                "great_expectations_version": gx.__version__,
                "run_id": {"run_name": run_id, "run_time": ""},
                "batch_kwargs": {"data_asset_name": re.sub(r"[^\w .-]", "", name)},
            },
        )
        renderer: Any = ValidationResultsPageRenderer
        view: Any = DefaultJinjaPageView
        return _self_contained(view().render(renderer().render(outcome)), run_id)


def _result(gx: Any, title: str, tally: _Tally) -> Any:
    """A tally as the result object that Great Expectations' renderer takes."""
    from great_expectations.core import ExpectationValidationResult

    configuration = tally.rule.expectation(gx.expectations).configuration
    configuration.kwargs["column"] = title
    return ExpectationValidationResult(
        success=not tally.messages,
        expectation_config=configuration,
        result={
            "element_count": tally.rows,
            "unexpected_count": tally.unexpected,
            "unexpected_percent": 100 * tally.unexpected / max(tally.rows, 1),
            "partial_unexpected_list": list(map(html.escape, tally.messages[:_MAX_MESSAGES])),
        },
    )


def _self_contained(page: str, run_id: str) -> str:
    """The page with our own CSS, in place of the styles, scripts and logo from the web."""
    style = files(__package__).joinpath("data_docs.css").read_text(encoding="utf-8")
    head = (
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<link rel="icon" href="data:,"><style>{style}</style></head>'
    )
    heading = (
        f"<h1>Data Docs of run {run_id}</h1><p>A rule that is not met is a warning in the report, "
        "or an error that stopped a portfolio.</p>"
    )
    page = _FROM_THE_WEB.sub("", page).replace("</head>", head, 1)
    return page.replace("<body>", f"<body>{heading}", 1)
