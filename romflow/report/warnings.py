"""Warnings in the order in which they matter: today's figure first, and old history in a line."""

import re
from collections.abc import Iterable
from dataclasses import replace

from romflow.findings import Finding, counted, listed

_ONE_FOR_EACH_FILE = ("kind", "may-be-yields", "basis-points", "volatility-unit", "rate-unit")


def with_owners(findings: list[Finding]) -> list[Finding]:
    """Put the portfolios' names before each message that applies to some of them but not all."""
    owners: dict[str, dict[str, None]] = {each.message: {} for each in findings}
    for each in findings:
        if each.portfolio:
            owners[each.message][each.portfolio] = None
    portfolios = {each.portfolio for each in findings} - {None}

    def named(finding: Finding) -> Finding:
        names = owners[finding.message]
        if 0 < len(names) < len(portfolios):
            return replace(finding, message=f"{listed(names, 3)}: {finding.message}")
        return finding

    return [named(each) for each in findings]


def _distinct(findings: Iterable[Finding], today: bool) -> list[Finding]:
    own = (each for each in findings if each.severity == "warning" and each.today == today)
    return list({each.message: each for each in own}.values())


def by_stake(findings: Iterable[Finding]) -> list[Finding]:
    """The most money first. A finding that names no position concerns the whole capital."""
    return sorted(findings, key=lambda each: -(1.0 if each.at_stake is None else each.at_stake))


def on_today(findings: Iterable[Finding], model: str = "") -> list[Finding]:
    """The distinct warnings on today's figures, with those that affect the headline first.

    Warnings on stress tests come next, and last those on the results of other models than `model`.
    Within each of these, the one with the most money at stake comes first.
    """

    def rank(finding: Finding) -> int:
        names_model = re.search(rf"(^|: ){re.escape(model)}(:| over) ", finding.message)
        if finding.stage == "results" and not names_model:
            return 2
        return 1 if finding.stage == "stress" else 0

    return sorted(by_stake(_distinct(findings, True)), key=rank)


def by_cause(warnings: list[Finding]) -> list[Finding]:
    """One warning for each rule that is broken by several series or files. The first one speaks."""
    alike: dict[object, list[Finding]] = {}
    for each in warnings:
        is_one_of_many = each.series or each.rule in _ONE_FOR_EACH_FILE
        alike.setdefault(each.rule if is_one_of_many else each, []).append(each)

    def summed_up(first: Finding, *others: Finding) -> Finding:
        if not others:
            return first
        series = listed(dict.fromkeys(each.series for each in others if each.series))
        more = (
            f"{counted(len(others), 'more warning')} of this kind{f': {series}' if series else ''}."
        )
        return replace(first, message=f"{first.message} `romflow check` lists {more}")

    return [summed_up(*own) for own in alike.values()]


def on_history(findings: Iterable[Finding], where: str) -> list[str]:
    """One line that sums up the warnings on older history, or no line if there are none.

    It names their rules and series, and ends with `where`, which says where to read them in full.
    """
    if not (old := _distinct(findings, False)):
        return []
    subjects: dict[str, dict[str, None]] = {}
    for finding in old:
        series = subjects.setdefault(finding.rule, {})
        if finding.series:
            series[finding.series] = None
    kinds = "; ".join(
        f"{rule}: {listed(series, 4)}" if series else rule for rule, series in subjects.items()
    )
    return [f"{counted(len(old), 'warning')} on the backtest's older history ({kinds}). {where}"]
