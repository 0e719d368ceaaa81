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

_MOST_MESSAGES = 20
_POLICY = "default-src 'none'; style-src 'unsafe-inline'; img-src data:"
_FROM_THE_WEB = re.compile(
    r"<(script|style|footer)\b.*?</\1>|<(link|img)\b[^>]*>|\s(onclick|href)=\"(?!#)[^\"]*\""
    r"|<nav class=\"navbar .*?</ol>\s*</nav>\s*</div>\s*</nav>",
    re.DOTALL,
)


@dataclass
class _Tally:
    rule: Rule
    rows: int = 0
    unexpected: int = 0
    messages: list[str] = field(default_factory=list)


class Evidence:
    """Validates with Great Expectations, and keeps what it found."""

    def __init__(self) -> None:
        self._found: dict[tuple[str, str | None], tuple[list[Rule], int, list[Verdict]]] = {}

    def suites(self) -> Suites:
        return Suites(lambda suite: self._noted(None, suite, validate(suite)))

    @contextmanager
    def together(self) -> Iterator[Callable[[str], Suites]]:
        """Suites by portfolio, whose tables Great Expectations validates as one at the end.

        Its start takes longer than its work. Meanwhile the rules say which portfolio fails them.
        """
        seen: list[Suite] = []

        def engine(portfolio: str, suite: Suite) -> list[Verdict]:
            seen.append(suite)
            return self._noted(portfolio, suite, screen(suite))

        yield lambda portfolio: Suites(partial(engine, portfolio))
        while seen:
            alike = [suite for suite in seen if suite.rules == seen[0].rules]
            seen = [suite for suite in seen if suite.rules != alike[0].rules]
            table = pd.concat([suite.table for suite in alike], ignore_index=True)
            for verdict in validate(replace(alike[0], table=table)):
                if verdict.severity == "error" and not verdict.count:
                    raise RuntimeError(verdict.message)

    def _noted(self, portfolio: str | None, suite: Suite, verdicts: list[Verdict]) -> list[Verdict]:
        # The market is validated again without the portfolios that failed it. Their errors stay.
        _, _, before = self._found.get((suite.name, portfolio), (None, None, []))
        errors = [verdict for verdict in before if verdict.severity == "error"]
        self._found[suite.name, portfolio] = suite.rules, len(suite.table), errors + verdicts
        return verdicts

    def _tallies(self) -> dict[str, _Tally]:
        """Over all portfolios, so that a thousand of them still make one page."""
        tallies: dict[str, _Tally] = {}
        several = len({portfolio for _, portfolio in self._found} - {None}) > 1
        for (stage, portfolio), (rules, rows, verdicts) in self._found.items():
            for rule in {rule.name: rule for rule in rules}.values():
                tally = tallies.setdefault(f"{stage}: {rule.name}", _Tally(rule))
                failed = [v for v in verdicts if v.rule == rule.name and v.severity != "passed"]
                tally.rows += rows
                tally.unexpected += sum(verdict.count for verdict in failed)
                owner = f"{portfolio}: " * bool(several and portfolio)
                tally.messages += [f"{owner}{v.severity}: {v.message}" for v in failed]
        return tallies

    def page(self, name: str, run_id: str) -> str:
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
            "partial_unexpected_list": list(map(html.escape, tally.messages[:_MOST_MESSAGES])),
        },
    )


def _self_contained(page: str, run_id: str) -> str:
    """Great Expectations' page takes its styles, scripts and logo from several web sites."""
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
