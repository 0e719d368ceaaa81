"""How much of a portfolio each warning is about, so that the largest can come first."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from romflow.book.book import Book
from romflow.findings import Finding


def with_stakes(findings: Iterable[Finding], book: Book) -> list[Finding]:
    """The findings, each with the exposure of the positions that are or depend on its subjects."""
    lines: dict[str, set[int]] = defaultdict(set)
    for line, position in enumerate(book.positions):
        for name in (position.name, *position.inputs):
            lines[name].add(line)

    def weighed(finding: Finding) -> Finding:
        subjects = finding.subjects or ([finding.series] if finding.series else [])
        if not subjects or finding.portfolio not in (None, book.name):
            return finding
        own = set().union(*(lines[name] for name in subjects))
        exposure = sum(abs(book.positions[line].exposure) for line in own)
        return replace(finding, at_stake=max(finding.at_stake or 0, exposure / book.today.capital))

    return [weighed(finding) for finding in findings]
