"""A fund against its rule: the same blocks for the report, its own page and the terminal."""

from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from romflow.findings import Finding
from romflow.formats import day, in_unit, percent
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Card, Cell, Section, Table, Text, Tone, table
from romflow.runs.alerts import describe_failure
from romkernels.regulation import RULES

NO_CERTIFICATE = "romflow computes these figures. It does not certify compliance."


def has_failed(test: Any) -> bool:
    return not pd.isna(test.passed) and not test.passed


def _rests_on_the_replay(test: Any) -> bool:
    return test.unit == "count" and pd.notna(test.replayed_days) and bool(test.replayed_days)


def _result(test: Any) -> Text:
    if pd.isna(test.limit):
        return Text("")
    if pd.isna(test.passed):
        return Text("incomplete", "caution")
    if test.passed and _rests_on_the_replay(test):
        return Text("within, by the replay")
    if test.passed:
        return Text("within", "good")
    return Text("breached", "bad") if test.breach else Text("reportable", "caution")


def tests_table(tests: Sequence[Any], currency: str | None, notes: bool = True) -> Table:
    columns: dict[str, Cell] = {
        "Test": lambda r: f"{r.title}, {currency}" if r.unit == "money" and currency else r.title,
        "Figure": lambda r: in_unit(r.figure, r.unit),
    }
    if not all(pd.isna(test.limit) for test in tests):
        columns["Limit"] = lambda r: "" if pd.isna(r.limit) else in_unit(r.limit, r.unit)
        columns["Result"] = _result
    if notes and any(test.note for test in tests):
        columns["Note"] = lambda r: r.note
    return table(f"{RULES[tests[0].rule].title}, as of {day(tests[0].as_of)}", tests, columns)


def card(tests: Sequence[Any]) -> Card:
    """The rule's card on the first screen: its main figure, in the colour of its worst test."""
    main, failed = tests[0], [test for test in tests if has_failed(test)]
    limited = not pd.isna(main.limit)
    tone: Tone = "good" if limited and not any(map(_rests_on_the_replay, tests)) else "plain"
    if any(test.breach for test in tests):
        tone = "bad"
    elif failed:
        tone = "caution"
    figure = Text(in_unit(main.figure, main.unit), tone)
    lines = [f"{main.test}, limit {in_unit(main.limit, main.unit)}" if limited else main.test]
    lines += [f"{test.test} {_result(test).text}" for test in failed if test is not main]
    return Card(RULES[main.rule].title, figure, lines)


def use_chart(tests: Sequence[Any], use: pd.DataFrame) -> list[Block]:
    if len(use) < 2:
        return []
    traces = [charts.line(tests[0].test, use["date"], use["used"]), charts.limit_line(use["date"])]
    title = f"Use of the limit on {tests[0].test}, now {percent(use['used'].iloc[-1], 0)}"
    return [charts.over_time(title, traces, ".0%")]


def remarks(findings: Iterable[Finding]) -> list[Block]:
    own = [each for each in findings if each.stage == "compliance"]
    return [
        Text(each.message, "caution" if each.severity == "warning" else "plain") for each in own
    ]


def failures(tests: Sequence[Any]) -> list[Text]:
    return [Text(describe_failure(t), _result(t).tone) for t in tests if has_failed(t)]


def blocks(
    tests: Sequence[Any], use: pd.DataFrame, findings: Iterable[Finding], currency: str | None
) -> list[Block]:
    shown = [tests_table(tests, currency), *use_chart(tests, use)]
    return [*shown, *remarks(findings), Text(NO_CERTIFICATE)]


def section(page: Page) -> Section:
    if not (tests := page.rows("compliance", "line")):
        return Section("Compliance", [])
    use = page.select("compliance_use", "date")
    return Section("Compliance", blocks(tests, use, page.findings, page.currency))
