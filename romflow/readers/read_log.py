"""The role that each column and row of a file was given, and why."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np

from romflow.findings import Finding, listed


@dataclass(frozen=True)
class LogEntry:
    file: str
    part: str
    """Some columns or lines."""
    role: str
    reason: str


@dataclass
class ReadLog:
    """What reading one table has to say."""

    name: str
    entries: list[LogEntry] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def columns(self, labels: list[str], roles: dict[int, tuple[str, str]]) -> None:
        """Record a role and a reason by column. Columns that share both share an entry."""
        alike: dict[tuple[str, str], list[str]] = {}
        for column, role in sorted(roles.items()):
            alike.setdefault(role, []).append(column_name(labels, column))
        for role, names in alike.items():
            part = f"column{'s' * (len(names) > 1)} {listed(names, 20)}"
            self.entries.append(LogEntry(self.name, part, *role))

    def lines(self, lines: Iterable[int], role: str, reason: str) -> None:
        """An array must be in order."""
        numbers = lines if isinstance(lines, np.ndarray) else np.array(sorted(lines), np.int64)
        if not len(numbers):
            return
        breaks = np.flatnonzero(np.diff(numbers) > 1)
        runs = zip(numbers[np.r_[0, breaks + 1]], numbers[np.r_[breaks, -1]], strict=True)
        spans = listed(f"{first}-{last}" if last > first else first for first, last in runs)
        self.entries.append(
            LogEntry(self.name, f"line{'s' * (len(numbers) > 1)} {spans}", role, reason)
        )

    def warn(self, rule: str, message: str, count: int = 1) -> None:
        self.findings.append(Finding("read", rule, "warning", f"{self.name}: {message}", count))

    def note(self, rule: str, message: str, count: int = 1) -> None:
        self.findings.append(Finding("read", rule, "note", f"{self.name}: {message}", count))


def column_name(labels: list[str], column: int) -> str:
    return f"'{labels[column]}'" if labels[column] else str(column + 1)
