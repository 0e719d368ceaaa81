"""What an instrument type declares. Everything here is for one unit of a security.

The book multiplies by quantities and fits marks, in the same way for every type.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any, ClassVar, Literal, Protocol, Self, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike
from pydantic import model_validator

from romflow.config.instruments import Terms, Years
from romflow.config.market import MarketSettings
from romflow.market.currencies import Currencies
from romflow.market.drivers import Driver, Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

NO_SETTLEMENTS: IntArray = np.empty(0, np.int64)
MOST_PROXIES = 2

UndrivenRisk = Literal["credit", "volatility", "rate", "breakeven"]


@dataclass(frozen=True)
class CurrencyLegs:
    """The two currencies that one unit of a currency derivative exchanges."""

    bought: str | None
    """The currency that its exposure is in. A bought put has a negative exposure."""
    sold: str | None
    sold_driver: Driver | None
    """The market's column of the currency that is sold, unless that is the base currency."""
    amount_sold: float | None = None
    """What it pays in that currency. None if that is worth as much as what it buys."""


@dataclass(frozen=True)
class Notional:
    """How the rules on leverage count one unit. By default it is a derivative, by its exposure."""

    par: float | None = None
    """The face value of a unit that is a security and no derivative, in its own currency."""
    underlying_units: float | None = None
    """Units of the underlying that an option controls. Its notional is these times spot."""
    currency_legs: CurrencyLegs | None = None
    """For a currency derivative, whose notional is that of each leg in a foreign currency."""
    hedges: Literal["currency", "rate"] | None = None
    """The risk of other positions that it may be declared to hedge."""


@dataclass(frozen=True)
class Contract:
    """What a book knows of one unit of a security, whatever its type."""

    currency: str | None
    drivers: tuple[Driver, ...]
    """The market's columns that move it. The first of them are its `underlyings`."""
    paid_in: Driver | None
    """Its currency's column, unless that is the base currency."""
    netting_key: tuple[Any, ...]
    """Equal for contracts on the same drivers that offset each other."""
    end: int | None = None
    """The day number on which it is settled for good."""
    begins: int | None = None
    """The first day number on which the market can price it."""
    linear: bool = False
    """Whether its P&L is exactly its deltas times the drivers' moves."""
    funded: bool = True
    """False if nothing is paid for it, so that its value says nothing of its size."""
    exposure: Literal["delta", "value"] | float = "delta"
    """What its exposure is measured by. A number is a notional in its own currency. `SizedUnits`
    measure their own."""
    underlyings: int = 1
    """How many of its first `drivers` its delta is measured to."""
    fixed_terms: frozenset[str] = frozenset()
    """The stress categories that move a term of its own for which there is no series."""
    held_still: frozenset[UndrivenRisk] = frozenset()
    """The risks that it has and that no series drives."""
    approximation: str | None = None
    """For a position that is not priced by its own terms: a sentence on how it is held."""
    note: str | None = None
    """A sentence on a choice that was made for it. It follows the word "it"."""
    warning: str | None = None
    """A sentence on what its figures leave out. It follows the word "it"."""
    warning_subjects: tuple[str, ...] = ()
    """What the {} in its `warning` stands for. Positions with one warning pool these."""
    notional: Notional = Notional()
    has_optionality: bool = False
    """Whether it is or contains an option, which rules for linear products refuse."""


class UnitValues(Protocol):
    """One unit each of some securities of one type, as they stand at one close."""

    def value(self, market: MarketStates, on: int) -> FloatArray:
        """Securities by states, in the base currency, on the day number `on`.

        What has been paid out since the close is part of the value.
        """

    @property
    def settlements(self) -> IntArray:
        """The day numbers whose market fixes a payment."""


@runtime_checkable
class SizedUnits(Protocol):
    """Unit values whose exposure is neither their value, their delta nor a fixed notional."""

    def sizes(self, close: MarketStates) -> tuple[FloatArray, FloatArray]:
        """Each unit's exposure, and its notional under the rules, in the base currency."""


@dataclass(frozen=True)
class Fit:
    """What makes each of some securities worth its mark. Only the type's pricer reads it."""

    shifts: FloatArray
    """What its price implies, or NaN without a mark: a bond's or a credit swap's spread, the factor
    on an option's volatility, a swap's gap to its model value, or an approximation's log level."""
    scales: FloatArray
    """The factor on its value. It is 1 unless no shift reaches the mark."""
    proxy_levels: FloatArray
    """Securities by spread proxies: the levels that these had at the close of the mark."""

    @classmethod
    def by_shifts(cls, shifts: FloatArray) -> Self:
        return cls(shifts, np.ones(len(shifts)), np.full((len(shifts), MOST_PROXIES), np.nan))

    @classmethod
    def unmarked(cls, count: int) -> Self:
        return cls.by_shifts(np.full(count, np.nan))

    def __getitem__(self, places: ArrayLike) -> Self:
        """A copy of the fits at these indexes."""
        rows = np.asarray(places)
        return type(self)(self.shifts[rows], self.scales[rows], self.proxy_levels[rows])

    def __setitem__(self, places: ArrayLike, other: Self) -> None:
        rows = np.asarray(places)
        self.shifts[rows], self.scales[rows] = other.shifts, other.scales
        self.proxy_levels[rows] = other.proxy_levels


class Pricer(Protocol):
    """Prices a book's securities of one type together, as arrays."""

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> UnitValues:
        """The unit values at a close of the securities at the indexes `numbers`.

        A floating strike or maturity is fixed at that close. `fit` is what their marks gave.
        """


@runtime_checkable
class MarkedPricer(Protocol):
    """The pricer of a type whose terms may come with a market price."""

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        """Find the shifts and scales that reproduce these prices, or raise `InputError`."""


@runtime_checkable
class PriceDependentRisks(Protocol):
    """The pricer of a type whose risks depend on its price, as a bond's credit risk does."""

    def with_actual_risks(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        """The `contracts` at the indexes `numbers`, with only the risks that they have there."""


@dataclass(frozen=True)
class ExampleMarket:
    """The market on which the conformance checks try a type. Its series are in one currency."""

    today: date
    """The last close."""
    share: str
    """A series of prices, which may be quoted in pence."""
    spot: float
    """That series' last quote."""
    volatility: str
    """A series of its implied volatilities."""
    curve: str
    projection_curve: str
    """A second curve in the same currency, of a term rate."""
    spread: str
    """A series of credit spreads."""
    currency: str
    other_currency: str
    """A second currency, which has an exchange rate and a curve of its own."""
    exchange_rate: float
    """The last price of one unit of `currency` in the other."""


class Instrument(Terms):
    """The base of every instrument type: its terms, and how a book prices them."""

    price_is_clean: ClassVar[bool] = False
    """Whether its `price` leaves out accrued interest, which its value includes."""
    risk_of_marks: ClassVar[str] = "marks"
    """The part of an explained P&L that gets the change in its mark beyond the market's move."""

    def contract(self, market: MarketData, marked: bool) -> Contract:
        """Describe one unit, or raise `InputError` if this market cannot price it.

        `marked` says that a market price of the security is known by the last close.
        """
        raise NotImplementedError

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> Pricer:
        """One pricer for all of a book's securities of this type. It must survive pickling."""
        raise NotImplementedError

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        """Random, valid terms of a long position, as the config's table would hold them."""
        raise InputError(f"{cls.__name__} has no example(), which the conformance checks need.")

    def quoted_price(self, unit_value: float) -> float:
        """Convert one unit's value to its quoted `price`, ignoring accrued interest."""
        return unit_value

    def unit_value_at(self, price: float) -> float:
        """The inverse of `quoted_price`."""
        at_zero = self.quoted_price(0.0)
        return (price - at_zero) / (self.quoted_price(1.0) - at_zero)

    def units_for(self, earlier: Self) -> float:
        """How many of its units one of `earlier` is, which is the same security before a split."""
        return 1.0

    def price_warning(self, price: float) -> str | None:
        """A sentence on a price that can be fitted, but may well be in another unit."""
        return None

    def per_unit(self) -> tuple[Self, float]:
        """The terms of one unit, and how many such units this entry holds."""
        return self.with_size(1.0), self.size

    def after_splits(self, settings: MarketSettings) -> Self:
        """The terms and the price in the units that the underlying has after all its splits."""
        return self

    def later_splits(self, settings: MarketSettings, series: str) -> dict[date, float]:
        """The splits of a series after the date of the terms. Terms without a date have none."""
        dated = self.price_date or date.max
        return {day: ratio for day, ratio in settings.of(series).splits.items() if dated < day}

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        """The terms with what they leave to the config. `marked` says it always has a price."""
        return self


class MaturingInstrument(Instrument):
    maturity: date | None = None
    tenor: Years | None = None
    """A constant time to maturity in years, in place of a maturity."""

    @model_validator(mode="after")
    def _matures(self) -> Self:
        self._either("maturity", "tenor")
        return self

    @property
    def term(self) -> str:
        """Its maturity or its tenor, for a description."""
        return str(self.maturity or f"{self.tenor:g}y")
