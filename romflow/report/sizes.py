"""Fractions of a portfolio's capital, written in money where its value is known."""

from dataclasses import dataclass
from math import isnan

from romflow.formats import amount, percent


@dataclass(frozen=True)
class Sizes:
    value: float
    """The capital in the base currency, or NaN for weights without a value."""
    currency: str | None

    @property
    def has_value(self) -> bool:
        return not isnan(self.value)

    def size(self, share: float, signed: bool = False) -> str:
        """A fraction of the capital in money, or else in percent."""
        if self.has_value:
            return amount(share * self.value, signed, beside=self.value / 1000)
        return percent(share, 3, signed)

    @property
    def unit(self) -> str:
        return (self.currency or "money") if self.has_value else "percent of value"
