"""A position is one function from a market state and a time to money in the base currency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Literal, Protocol, runtime_checkable

from romflow.market.drivers import Driver, Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.support.arrays import FloatArray, IntArray


class Positions(Protocol):
    """Positions of one type, as held at one close. They are priced together, as arrays."""

    def value(self, market: MarketStates, on: int) -> FloatArray:
        """Positions by states on a day number, with what has been paid out since the close."""

    @property
    def settlements(self) -> IntArray:
        """The days whose market fixes a payment."""


@dataclass(frozen=True)
class Contract:
    """What a book knows of an instrument, whatever its type."""

    currency: str | None
    drivers: tuple[Driver, ...]
    """All that moves it. The first are its `underlyings`."""
    paid_in: Driver | None
    """Its currency, unless that is the base."""
    identity: tuple[Any, ...]
    """Equal for contracts that offset each other."""
    end: int | None = None
    """The day on which it is settled for good."""
    begins: int | None = None
    """The first day on which the market can price it."""
    linear: bool = False
    funded: bool = True
    """False if nothing is paid for it, so that its value says nothing of its size."""
    exposure: Literal["delta", "value"] | float = "delta"
    """What its exposure is. A number is a notional in its currency."""
    underlyings: int = 1
    fixed: frozenset[str] = frozenset()
    """Its terms that a shock to their category moves, though they are no series."""
    doubt: str | None = None
    """What a warning should say of it, after its name."""
    par: float | None = None
    """The face value of a security, in its currency. All else is a derivative."""
    units: float | None = None
    """Those of its underlying, if its notional is their value and not its exposure."""
    legs: int = 1
    """How many times its notional counts."""
    hedges: Literal["currency", "rate"] | None = None
    """The risk of other positions that it can hedge."""


class InstrumentType(Protocol):
    """A book's instruments of one type."""

    name: ClassVar[str]

    @staticmethod
    def describe(terms: Any, market: Market) -> Contract:
        """Refuses terms that this market cannot price."""

    def __init__(
        self, terms: Sequence[Any], contracts: Sequence[Contract], market: Market, drivers: Drivers
    ) -> None: ...

    def held(self, numbers: IntArray, close: MarketStates) -> Positions:
        """These of them, with any floating strike or maturity fixed at the close."""


@runtime_checkable
class Fitted(Protocol):
    """A type whose terms may hold a market price."""

    def fit(self, numbers: IntArray, close: MarketStates) -> None:
        """Adjust these so that they have their prices at this close."""


@dataclass(frozen=True)
class Position:
    """One line of today's book. Money is in the base currency."""

    name: str
    type: str
    quantity: float
    currency: str | None
    value: float
    exposure: float
    inputs: frozenset[str]
    """The series that move it."""
    fixed: frozenset[str] = frozenset()
    groups: Mapping[str, str] = field(default_factory=dict)
    underlyings: frozenset[str] = frozenset()
    """The prices that its delta is to."""
