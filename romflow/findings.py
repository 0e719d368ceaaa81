"""What reading, validating and forecasting have to say about a run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from romkernels.errors import InputError

Severity = Literal["error", "warning", "note", "passed"]


@dataclass(frozen=True)
class Finding:
    """An error stops the run, a warning casts doubt on a figure, and a note records a choice."""

    stage: str
    rule: str
    severity: Severity
    message: str
    count: int = 1
    portfolio: str | None = None
    today: bool = True
    """False if it concerns only history that the latest figures do not rest on."""
    series: str | None = None
    """The one whose quotes it is about."""


class PassingError(InputError):
    """A fault that may pass by itself, so that a daily run with a deadline tries again."""


class ValidationError(InputError):
    """Input or results failed validation. The message is the first error's."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        self.findings = list(findings)
        first, *others = (finding for finding in findings if finding.severity == "error")
        more = f" ({len(others)} more: `romflow check` lists them.)" if others else ""
        super().__init__(first.message + more)

    def __reduce__(self) -> tuple[type, tuple[list[Finding]]]:
        return type(self), (self.findings,)


def stop_on_error(findings: Sequence[Finding]) -> None:
    if any(finding.severity == "error" for finding in findings):
        raise ValidationError(findings)


def listed(items: Iterable[object], most: int = 8) -> str:
    """The first few items, and how many more there are."""
    names = [str(item) for item in items]
    more = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(names[:most]) + more


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
