"""The outcome of a statistical test."""

from __future__ import annotations

from dataclasses import dataclass

from romkernels.support.checks import check_significance


@dataclass(frozen=True)
class TestResult:
    """A test that cannot be computed has no figures and no verdict, and `note` says why."""

    __test__ = False  # Not a test case, whatever pytest makes of the name.

    statistic: float | None
    p_value: float | None
    reject: bool | None
    note: str = ""

    @classmethod
    def at(
        cls, significance: float, statistic: float, p_value: float, note: str = ""
    ) -> TestResult:
        check_significance(significance)
        return cls(float(statistic), float(p_value), bool(p_value < significance), note)

    @classmethod
    def undefined(cls, reason: str) -> TestResult:
        return cls(None, None, None, reason)
