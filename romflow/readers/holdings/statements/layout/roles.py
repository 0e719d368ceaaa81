"""The roles of a holdings section's columns and rows."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from romkernels.support.arrays import FloatArray

ROW_ROLES = pd.CategoricalDtype(["position", "cash", "total", "subtotal", "lot", "note"])
HELD = ["position", "cash"]
SIZES = ["quantity", "value", "weight", "notional"]
MONEY = ("amount", "value")
# Relative tolerances: against a file's own rounded price, and against the market's of another day.
EXACTLY, ROUGHLY = 0.005, 0.15


@dataclass
class Columns:
    """The headers, numbers and roles of one section's columns."""

    labels: list[str]
    numbers: dict[int, FloatArray]
    """The values of each numeric column, with NaN for any other cell."""
    roles: dict[int, tuple[str, str]] = field(default_factory=dict)
    """By column, the role and the reason."""
    money_first: bool = False
    """Whether the value is the measure even beside a quantity."""

    rivals: list[int] = field(default_factory=list)
    """Columns that could each be the size of a position, and whose numbers differ."""
    evidence: np.ndarray = field(default_factory=lambda: np.empty(0, object))
    """For each row, the `Evidence` that it is no share, or None."""
    bare: set[int] = field(default_factory=set)
    """The numeric columns without a fault, a % or a currency's sign, which need no second look."""
    terms: list[int] = field(default_factory=list)
    """The columns that give a term of some row. One may have a role for shares too."""

    def all(self, *roles: str) -> list[int]:
        return [column for column, (role, _) in self.roles.items() if role in roles]

    def one(self, role: str) -> int | None:
        return next(iter(self.all(role)), None)

    def assign(self, column: int, role: str, reason: str) -> None:
        self.roles.pop(column, None)
        self.roles[column] = (role, reason)

    def values(self, role: str, length: int) -> FloatArray:
        column = self.one(role)
        return np.full(length, np.nan) if column is None else self.numbers[column]
