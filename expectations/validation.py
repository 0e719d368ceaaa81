"""Run a suite, and turn its failures into messages."""

import threading
import warnings
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

import pandas as pd

from expectations.rules import Rule, Suite

_MAX_SUBJECTS = 25
_MAX_DATES = 5
_LOCK = threading.Lock()


@dataclass(frozen=True)
class Verdict:
    """The outcome of one rule: a pass, or its failures for one subject, such as one series."""

    stage: str
    rule: str
    severity: Literal["error", "warning", "passed"]
    message: str
    count: int
    """The number of failing rows."""
    today: bool = True
    """False if the failures are only in history that the latest figures do not use."""
    series: str | None = None
    """The series that failed, in the suite for market data."""


def screen(suite: Suite) -> list[Verdict]:
    """Give the same verdicts as `validate`, without the slow import of Great Expectations."""
    return [verdict for rule in suite.rules for verdict in _verdicts(suite, rule, None)]


def validate(suite: Suite) -> list[Verdict]:
    """Validate the suite's table with Great Expectations."""
    with _LOCK:
        gx, batches = load()
        expectations = [rule.expectation(gx.expectations) for rule in suite.rules]
        for index, expectation in enumerate(expectations):
            expectation.meta = {"rule": index}
        columns = list(dict.fromkeys(rule.column for rule in suite.rules))
        batch = batches.get_batch(batch_parameters={"dataframe": suite.table[columns]})
        outcome = batch.validate(
            gx.ExpectationSuite(name=suite.name, expectations=expectations),
            result_format="BOOLEAN_ONLY",
        )
    passed = {result.expectation_config.meta["rule"]: result.success for result in outcome.results}
    return [
        verdict
        for index, rule in enumerate(suite.rules)
        for verdict in _verdicts(suite, rule, bool(passed[index]))
    ]


@cache
def load() -> tuple[Any, Any]:
    """Import Great Expectations, and set up an in-memory context that keeps no file.

    Returns:
        The module, and a batch definition that takes any DataFrame.
    """
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import great_expectations as gx
        from great_expectations.data_context.types import base

    context = gx.get_context(
        project_config=base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        ),
        mode="ephemeral",
    )
    asset = context.data_sources.add_pandas("romflow").add_dataframe_asset("table")
    return gx, asset.add_batch_definition_whole_dataframe("whole")


def _verdicts(suite: Suite, rule: Rule, passed: bool | None) -> list[Verdict]:
    """One rule's verdicts. `passed` is Great Expectations' answer, or None if it was not asked."""
    rows = suite.table[:0] if passed else rule.failing(suite.table)
    if not len(rows):
        if passed is False:
            message = f"Great Expectations could not evaluate the rule '{rule.name}'."
            return [Verdict(suite.name, rule.name, "error", message, 0)]
        return [Verdict(suite.name, rule.name, "passed", "", 0)]
    if "old" not in rows or rule.severity == "error":
        return _failures(suite, rule, rows, today=True)
    recent, old = rows[~rows["old"]], rows[rows["old"]]
    return _failures(suite, rule, recent, today=True) + _failures(suite, rule, old, today=False)


def _failures(suite: Suite, rule: Rule, rows: pd.DataFrame, today: bool) -> list[Verdict]:
    """A verdict for each subject among the failing `rows`. Beyond a limit, the rest share one."""
    groups = [group for _, group in rows.groupby(suite.subject, sort=False, observed=True)]
    verdicts = [
        Verdict(
            suite.name,
            rule.name,
            rule.severity,
            _message(rule, group),
            len(group),
            today,
            _series(suite, group),
        )
        for group in groups[:_MAX_SUBJECTS]
    ]
    if rest := groups[_MAX_SUBJECTS:]:
        names = ", ".join(str(group[suite.subject].iloc[0]) for group in rest)
        message = f"The rule '{rule.name}' also fails for {names}."
        verdicts.append(
            Verdict(suite.name, rule.name, rule.severity, message, sum(map(len, rest)), today)
        )
    return verdicts


def _series(suite: Suite, rows: pd.DataFrame) -> str | None:
    """The series that failing rows are about. None unless the suite is that of the quotes."""
    return str(rows[suite.subject].iloc[0]) if "old" in rows else None


def _message(rule: Rule, rows: pd.DataFrame) -> str:
    """The rule's message for the first failing row, followed by the dates of the others."""
    message = rule.message.format(**rows.iloc[0].to_dict())
    if len(rows) == 1 or "date" not in rows:
        return message
    days = ", ".join(rows["date"].iloc[1 : _MAX_DATES + 1].dt.strftime("%Y-%m-%d"))
    more = len(rows) - 1 - _MAX_DATES
    if more > 0:
        days += f" and {more:,} more"
    return f"{message} Also on {days}."
