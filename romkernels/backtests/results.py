"""The outcome of a statistical test."""

from __future__ import annotations

from dataclasses import dataclass

from romkernels.support.checks import check_significance


@dataclass(frozen=True)
class TestResult:
    """The outcome of a statistical test.

    A test that cannot be computed is undefined. Its figures and its verdict are None, and `note`
    says why.

    Attributes:
        statistic: The test statistic.
        p_value: The chance of a result at least as extreme, if the model is correct.
        reject: Whether the test rejects the model.
        note: How the p-value was found, or why there is none.

    Example:
        >>> from romkernels.backtests import duration
        >>> result = duration([False] * 250, 0.99)
        >>> result.reject, result.note
        (None, 'needs three exceptions')
    """

    __test__ = False  # Not a test case, whatever pytest makes of the name.

    statistic: float | None
    p_value: float | None
    reject: bool | None
    note: str = ""

    @classmethod
    def at(
        cls, significance: float, statistic: float, p_value: float, note: str = ""
    ) -> TestResult:
        """Make the result of a test that rejects if `p_value` is below `significance`."""
        check_significance(significance)
        return cls(float(statistic), float(p_value), bool(p_value < significance), note)

    @classmethod
    def undefined(cls, reason: str) -> TestResult:
        """Make the result of a test that cannot be computed."""
        return cls(None, None, None, reason)
