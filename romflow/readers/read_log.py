"""The role that each column and row of a file was given, and why."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from romflow.findings import Finding, listed


@dataclass(frozen=True)
class LogEntry:
    """One row of the table that `romflow check` prints: how a part of a file was read."""

    file: str
    part: str
    """The columns or lines that the entry is about, such as "lines 3-40"."""
    role: str
    reason: str


@dataclass
class ReadLog:
    """Collects the log entries, warnings and notes from reading the table called `name`."""

    name: str
    entries: list[LogEntry] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)

    def columns(self, labels: list[str], roles: dict[int, tuple[str, str]]) -> None:
        """Record a role and a reason by column. Columns that share both share an entry."""
        alike: dict[tuple[str, str], list[str]] = {}
        for column, role in sorted(roles.items()):
            alike.setdefault(role, []).append(column_name(labels, column))
        for role, names in alike.items():
            noun = "columns" if len(names) > 1 else "column"
            self.entries.append(LogEntry(self.name, f"{noun} {listed(names, 20)}", *role))

    def lines(self, lines: Iterable[int], role: str, reason: str) -> None:
        """Record one role and reason for these line numbers. An array must already be sorted."""
        numbers = lines if isinstance(lines, np.ndarray) else np.array(sorted(lines), np.int64)
        if not len(numbers):
            return
        breaks = np.flatnonzero(np.diff(numbers) > 1)
        runs = zip(numbers[np.r_[0, breaks + 1]], numbers[np.r_[breaks, -1]], strict=True)
        spans = listed(f"{first}-{last}" if last > first else first for first, last in runs)
        noun = "lines" if len(numbers) > 1 else "line"
        self.entries.append(LogEntry(self.name, f"{noun} {spans}", role, reason))

    def warn(self, rule: str, message: str, count: int = 1) -> None:
        self.findings.append(Finding("read", rule, "warning", f"{self.name}: {message}", count))

    def warn_of(self, subjects: Collection[str], rule: str, message: str) -> None:
        """Warn of some positions or series, by whose size the warning is then ranked."""
        self.warn(rule, message, len(subjects))
        self.findings[-1] = self.findings[-1].about(subjects)

    def note(self, rule: str, message: str, count: int = 1) -> None:
        self.findings.append(Finding("read", rule, "note", f"{self.name}: {message}", count))


def column_name(labels: list[str], column: int) -> str:
    """A column as messages name it: its header in quotes, or else its number from 1."""
    return f"'{labels[column]}'" if labels[column] else str(column + 1)
