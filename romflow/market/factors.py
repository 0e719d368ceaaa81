"""A risk factor: what a series means. Nothing downstream looks at its name or its numbers again."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from romflow.config.series import Unit
from romflow.config.stress import Category

FactorKind = Literal[
    "price", "exchange-rate", "yield", "spread", "relative spread", "breakeven", "volatility"
]
Basis = Literal["declared", "read", "assumed"]


@dataclass(frozen=True)
class RiskFactor:
    name: str
    kind: FactorKind
    category: Category
    moves: Literal["relative", "difference"] = "relative"
    unit: Unit | None = None
    """How a yield, a spread, a volatility or a return is quoted."""
    has_levels: bool = True
    """False for a series of returns."""
    currency: str | None = None
    """What its prices are in, if that is known."""
    subunit: float = 1.0
    """The value of one quoted unit in that currency: 0.01 for pence."""
    duration: float | None = None
    legs: tuple[str, str] | None = None
    """For an exchange rate: it is the price of the first currency in the second."""
    stands_for: str | None = None
    """For a column named after a currency: holding it is holding that currency."""
    source: str | None = None
    """For a relative spread: the series of spreads whose relative changes it has."""
    basis: Mapping[str, Basis] = field(default_factory=dict)
    """How its kind, unit, category, currency and quote came to be known."""

    @property
    def is_rate(self) -> bool:
        """Yields, spreads and breakevens are fractions that move by differences."""
        return self.kind in ("yield", "spread", "breakeven")

    @property
    def additive(self) -> bool:
        return self.moves == "difference"

    @property
    def per_quote(self) -> float:
        """The fraction that a quote of 1 stands for."""
        return {"percent": 0.01, "basis-points": 0.0001}.get(str(self.unit), 1.0)

    @property
    def treatment(self) -> Literal["relative", "difference", "returns", "yield"]:
        if not self.has_levels:
            return "returns"
        return "yield" if self.is_rate else self.moves
