"""A rule is one Great Expectations expectation, with a severity and a message.

Each rule can also find its own failing rows. Those fill in its message, and let a quick screening
refuse bad input without the seconds that importing Great Expectations takes.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

_NO_ROWS = pd.DataFrame()


@dataclass(frozen=True)
class Rule(ABC):
    name: str
    severity: Literal["error", "warning"]
    message: str
    """A template for `str.format`, which is filled from the cells of a failing row."""
    column: str
    """The column of the suite's table that the rule tests."""

    @abstractmethod
    def expectation(self, expectations: Any) -> Any:
        """The expectation, given the module `great_expectations.expectations`."""

    @abstractmethod
    def failing(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that break the rule, worst or earliest first."""


@dataclass(frozen=True)
class Between(Rule):
    """A column's values must lie between `low` and `high`.

    A missing value passes, so a column is left missing where its rule does not apply.
    """

    low: float | None = None
    high: float | None = None
    strict: bool = False
    """Whether a value equal to a bound fails."""

    def expectation(self, expectations: Any) -> Any:
        return expectations.ExpectColumnValuesToBeBetween(
            column=self.column,
            min_value=self.low,
            max_value=self.high,
            strict_min=self.strict,
            strict_max=self.strict,
        )

    def failing(self, table: pd.DataFrame) -> pd.DataFrame:
        values = table[self.column].to_numpy()
        outside = np.zeros(len(table), np.bool_)
        if self.low is not None:
            outside |= values <= self.low if self.strict else values < self.low
        if self.high is not None:
            outside |= values >= self.high if self.strict else values > self.high
        if not outside.any():
            return _NO_ROWS
        rows = table[outside]
        if self.severity == "error":
            return rows
        return rows.sort_values(self.column, ascending=self.high is None, kind="stable")


@dataclass(frozen=True)
class Present(Rule):
    """A column must have no missing value."""

    def expectation(self, expectations: Any) -> Any:
        return expectations.ExpectColumnValuesToNotBeNull(column=self.column)

    def failing(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[table[self.column].isna()]


@dataclass(frozen=True)
class OneOf(Rule):
    """A column's values must all be among `allowed`."""

    allowed: Collection[str] = ()

    def expectation(self, expectations: Any) -> Any:
        return expectations.ExpectColumnValuesToBeInSet(
            column=self.column, value_set=sorted(self.allowed)
        )

    def failing(self, table: pd.DataFrame) -> pd.DataFrame:
        return table[~table[self.column].isin(self.allowed)]


@dataclass(frozen=True)
class Suite:
    """A table, and the rules that it must meet."""

    name: str
    table: pd.DataFrame
    rules: list[Rule]
    subject: str
    """The column by which failures are grouped: one message for each of its values."""
