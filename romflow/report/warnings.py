"""Warnings in the order in which they matter: today's figure first, and old history in a line."""

import re
from collections.abc import Iterable

from romflow.findings import Finding, counted, listed


def _distinct(findings: Iterable[Finding], today: bool) -> list[Finding]:
    own = (each for each in findings if each.severity == "warning" and each.today == today)
    return list({each.message: each for each in own}.values())


def on_today(findings: Iterable[Finding], model: str = "") -> list[Finding]:
    """Those on another model than the first, or on stress tests, leave the headline alone."""

    def rank(finding: Finding) -> int:
        other = finding.stage == "results" and not finding.message.startswith(model)
        return 2 * other + (finding.stage == "stress")

    return sorted(_distinct(findings, True), key=rank)


def on_history(findings: Iterable[Finding], where: str) -> list[str]:
    """One line, or none. It names the rules and their series, and says `where` the rest is."""
    if not (old := _distinct(findings, False)):
        return []
    subjects: dict[str, dict[str, None]] = {}
    for finding in old:
        named = re.findall(r"'(.*?)' on \d{4}-", finding.message)[:1]
        subjects.setdefault(finding.rule, {}).update(dict.fromkeys(named))
    kinds = "; ".join(rule + f": {listed(own, 4)}" * bool(own) for rule, own in subjects.items())
    return [f"{counted(len(old), 'warning')} on the backtest's older history ({kinds}). {where}"]
