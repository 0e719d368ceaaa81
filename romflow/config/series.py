"""Settings for single series, exchange rates and their validation."""

from datetime import date
from typing import Annotated, Literal

from pydantic import Field

from romflow.config.formats import Kind
from romflow.config.instruments import Rate
from romflow.config.stress import Category
from romkernels.support.settings import Settings

Change = Literal["relative", "difference"]

Unit = Literal["percent", "fraction", "basis-points"]
Quote = Literal["base-per-unit", "units-per-base"]


class Series(Settings):
    """How to treat one series."""

    kind: Kind | None = None
    """What its numbers are, if not what the rest of its file holds."""
    change: Change | None = None
    """Model it by relative changes or by differences."""
    duration: float | None = Field(default=None, gt=0, le=100)
    """In years: for a yield, that of the bond held (unset: the maturity in its name), and for a
    price of the category rate, what turns a shock to rates into its return."""
    unit: Unit | None = None
    """How a volatility, yield or spread is quoted. Unset: by its kind, or from all its quotes."""
    volatility: Annotated[float, Field(gt=0, lt=3)] | str | None = None
    """For options on it that have none: a fraction, a series or a surface."""
    volatility_proxy: str | None = None
    """For options on it whose volatility is a number or comes from their price: the series or
    surface with which it moves in proportion. Unset: its `volatility`, or data.volatility_proxy."""
    rate: Rate | str | None = None
    """For options on it that have no riskless rate: a fraction or a curve."""
    dividend: Rate | str | None = None
    """Likewise their dividend yield."""
    quote: Quote | None = None
    """For a column named after a currency: the price of one unit in the base currency, or (as at
    the ECB) the units that one buys."""
    currency: str | None = None
    """The currency of its prices. GBp and GBX are pence."""
    category: Category | None = None
    """Which stress shocks reach it. Unset: by its role or kind, or with a warning by its name, and
    otherwise equity."""
    proxy: str | None = None
    """The series whose returns stand in for it before its first price."""
    splits: dict[date, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """By first date at the new level: the number that divides all earlier prices."""
    corrections: dict[date, float] = Field(default_factory=dict)
    """By date: the value that replaces the file's."""
    drop: list[date] = Field(default_factory=list)
    """Dates whose values are discarded."""
    accept: list[date] = Field(default_factory=list)
    """Dates of moves that look wrong and are real."""


class ExchangeRate(Settings):
    """Where to find one foreign currency's exchange rate."""

    series: str
    """The series that holds the rate."""
    quote: Quote
    """The price of one unit in the base currency, or (as at the ECB) the units that one buys."""
    over: str | None = None
    """For a cross rate, the series that divides it."""


class Checks(Settings):
    """When validation complains."""

    jump: float = Field(default=15, gt=1)
    """Warn of a move above 5% that is this many times the series' mean absolute move."""
    stale_run: int = Field(default=10, ge=2)
    """Warn when a price stays unchanged for this many periods."""
    max_filled_share: float = Field(default=0.3, ge=0, le=1)
    """Stop when more than this share of a holding's latest window is carried forward."""
    max_leverage: float = Field(default=25, gt=0)
    """Stop when the absolute weights sum to more than this."""
