"""What reading, validating and forecasting have to say about a run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Literal

from romkernels.errors import InputError

Severity = Literal["error", "warning", "note", "passed"]
MOST_NAMED = 100
"""A refusal names up to this many rows, so that all can be mended at once."""
_MOST_ALIKE = 20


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
    at_stake: float | None = None
    """The exposure that it concerns, as a share of the capital. None if that is not known."""
    subjects: tuple[str, ...] = field(default=(), compare=False)
    """The positions or series that it is about, from which `at_stake` follows. It is not stored."""

    def about(self, subjects: Iterable[str]) -> "Finding":
        """The same finding on these positions or series."""
        return replace(self, subjects=tuple(subjects))

    def as_row(self) -> dict[str, object]:
        return {name: getattr(self, name) for name in FINDING_COLUMNS}


FINDING_COLUMNS = [each.name for each in fields(Finding) if each.compare]


class PassingError(InputError):
    """A fault that may pass by itself, so that a daily run with a deadline tries again."""


class ValidationError(InputError):
    """Input or results failed validation. The message has the errors of the first kind."""

    def __init__(self, findings: Sequence[Finding]) -> None:
        self.findings = list(findings)
        first, *others = (finding for finding in findings if finding.severity == "error")
        alike = [each.message for each in others if each.rule == first.rule][: _MOST_ALIKE - 1]
        rest = len(others) - len(alike)
        more = f" ({rest} more: `romflow check` lists them.)" if rest else ""
        super().__init__("\n".join(dict.fromkeys([first.message, *alike])) + more)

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
