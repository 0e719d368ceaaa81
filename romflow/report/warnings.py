"""Warnings in the order in which they matter: today's figure first, and old history in a line."""

import re
from collections.abc import Iterable
from dataclasses import replace

from romflow.findings import Finding, counted, listed


def with_owners(findings: list[Finding]) -> list[Finding]:
    """Among several portfolios' findings, what is said of only some is led by their names."""
    owners: dict[str, dict[str, None]] = {}
    for each in findings:
        owners.setdefault(each.message, {}).update({each.portfolio: None} if each.portfolio else {})
    count = len({each.portfolio for each in findings} - {None})
    return [
        replace(each, message=f"{listed(own, 3)}: {each.message}")
        if 0 < len(own := owners[each.message]) < count
        else each
        for each in findings
    ]


def _distinct(findings: Iterable[Finding], today: bool) -> list[Finding]:
    own = (each for each in findings if each.severity == "warning" and each.today == today)
    return list({each.message: each for each in own}.values())


def on_today(findings: Iterable[Finding], model: str = "") -> list[Finding]:
    """Those on another model than the first, or on stress tests, leave the headline alone."""

    def rank(finding: Finding) -> int:
        own = re.search(rf"(^|: ){re.escape(model)}(:| over) ", finding.message)
        other = finding.stage == "results" and not own
        return 2 * other + (finding.stage == "stress")

    return sorted(_distinct(findings, True), key=rank)


def on_history(findings: Iterable[Finding], where: str) -> list[str]:
    """One line, or none. It names the rules and their series, and says `where` the rest is."""
    if not (old := _distinct(findings, False)):
        return []
    subjects: dict[str, dict[str, None]] = {}
    for finding in old:
        own = subjects.setdefault(finding.rule, {})
        own.update({finding.series: None} if finding.series else {})
    kinds = "; ".join(rule + f": {listed(own, 4)}" * bool(own) for rule, own in subjects.items())
    return [f"{counted(len(old), 'warning')} on the backtest's older history ({kinds}). {where}"]
