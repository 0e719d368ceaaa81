"""The terms of positions beyond shares, as a config gives them."""

from datetime import date
from typing import Literal, Self

from pydantic import Field, model_validator

from romkernels.options import Options


class Terms(Options):
    name: str | None = None
    """What reports call it."""
    start: date | None = None
    """The first date on which it is held. Unset: from the start of the history."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Labels such as desk or sector."""

    @property
    def series(self) -> list[str]:
        """The market series that price it."""
        raise NotImplementedError

    @property
    def label(self) -> str:
        raise NotImplementedError

    def _either(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}.")


class Option(Terms):
    """A European option. With `moneyness` and `tenor` it is bought anew each day."""

    underlying: str
    """The series of the underlying's prices."""
    type: Literal["call", "put"]
    quantity: float
    """Units of the underlying, so contracts times their size. Negative is written."""
    strike: float | None = Field(default=None, gt=0)
    moneyness: float | None = Field(default=None, gt=0)
    """The strike over each day's price, in place of a strike."""
    expiry: date | None = None
    tenor: float | None = Field(default=None, gt=0, le=100)
    """A constant time to expiry in years, in place of an expiry."""
    volatility: float | str
    """The implied volatility as a fraction, or the series that holds it."""
    rate: float = Field(default=0.0, gt=-0.5, lt=1)
    """The riskless rate, as a fraction."""
    dividend: float = Field(default=0.0, gt=-0.5, lt=1)
    """The dividend yield, as a fraction."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._either("strike", "moneyness")
        self._either("expiry", "tenor")
        if not isinstance(self.volatility, str) and not 0 < self.volatility < 3:
            raise ValueError("volatility is a fraction. For 25% write 0.25.")
        return self

    @property
    def series(self) -> list[str]:
        return [self.underlying, *([self.volatility] if isinstance(self.volatility, str) else [])]

    @property
    def label(self) -> str:
        strike = f"{self.strike:g}" if self.strike else f"{self.moneyness:.0%}"
        return (
            self.name
            or f"{self.underlying} {self.type} {strike} {self.expiry or f'{self.tenor:g}y'}"
        )


class Bond(Terms):
    """A zero-coupon or fixed-rate bond. With a `tenor` it keeps its time to maturity."""

    curve: list[str] = Field(min_length=1)
    """The series of yields, taken as zero rates."""
    face: float
    """The face value held. Negative is short."""
    coupon: float = Field(default=0.0, ge=0, lt=0.5)
    """The coupon a year, as a fraction."""
    frequency: Literal[1, 2, 4, 12] = 2
    """Coupons in a year."""
    maturity: date | None = None
    tenor: float | None = Field(default=None, gt=0, le=100)
    """A constant time to maturity in years, in place of a maturity."""
    spread: float = Field(default=0.0, gt=-0.5, lt=1)
    """A fixed addition to the curve, as a fraction."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._either("maturity", "tenor")
        return self

    @property
    def series(self) -> list[str]:
        return self.curve

    @property
    def label(self) -> str:
        return self.name or f"bond {100 * self.coupon:g}% {self.maturity or f'{self.tenor:g}y'}"


class Sensitivity(Terms):
    """A position known by its derivatives: it makes delta dS + gamma dS^2 / 2 in money.

    That money is in the currency of S.
    """

    underlying: str
    """The series S: a price, or a yield as a fraction."""
    delta: float = 0.0
    gamma: float = 0.0

    @property
    def series(self) -> list[str]:
        return [self.underlying]

    @property
    def label(self) -> str:
        return self.name or f"{self.underlying} delta-gamma"
