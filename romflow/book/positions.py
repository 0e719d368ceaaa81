"""A position is one function from a market state and a time to money in the base currency."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, Protocol

from romflow.market.drivers import Driver, Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.arrays import FloatArray, IntArray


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

    quantity: float
    currency: str | None
    drivers: tuple[Driver, ...]
    """All that moves it. The first is its underlying."""
    paid_in: Driver | None
    """Its currency, unless that is the base."""
    identity: tuple[Any, ...]
    """Equal for contracts that offset each other."""
    end: int | None = None
    """The day on which it is settled for good."""
    linear: bool = False
    funded: bool = True
    """False if it is worth nothing, and has only an exposure."""
    derivative: bool = True
    """Whether its exposure is its delta, and not its value."""
    fixed: frozenset[str] = frozenset()
    """Its terms that a shock to their category moves, though they are no series."""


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
