"""What a rule is: typed options, and a function from a fund to its tests."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Generic, Literal, NamedTuple, Protocol, TypeVar

import pandas as pd

from romkernels.support.settings import Settings

RuleSettings = TypeVar("RuleSettings", bound=Settings)
Unit = Literal["share", "ratio", "count", "money"]


@dataclass(frozen=True)
class Test:
    """A figure that a rule asks for. One without a limit is only reported."""

    name: str
    title: str
    figure: float
    unit: Unit
    limit: float | None = None
    note: str = ""
    due: date | None = None
    """The date on which a report of a breach falls due."""
    complete: bool = True
    """False for a count over fewer days than the rule asks for, which can fail but not pass."""
    binding: bool = True
    """Whether going over the limit is a breach. If not, it only has to be reported."""

    @property
    def passed(self) -> bool | None:
        if self.limit is None:
            return None
        # A figure that is at its limit must not fail by rounding.
        within = bool(self.figure <= self.limit * (1 + 1e-12))
        return None if within and not self.complete else within


@dataclass(frozen=True)
class Assessment:
    """A rule's tests of one fund."""

    tests: Sequence[Test]
    use: pd.Series | None = None
    """The use of the rule's main limit by date, as the figure over the limit."""


@dataclass(frozen=True)
class Exposures:
    """A fund's exposures by date, as shares of its net assets."""

    derivatives: pd.Series
    """The sum of absolute notionals, without the hedges that are excluded."""
    short_sales: pd.Series
    currency_hedges: pd.Series
    rate_hedges: pd.Series
    oversized: list[str] = field(default_factory=list)
    """The hedges that are too large to be excluded today."""


class UnitPrices(NamedTuple):
    """The value of one unit of a fund over all its history."""

    prices: pd.Series
    source: str
    is_whole: bool = True
    """False if a material part of the fund has no prices on some of the recent dates."""


class Fund(Protocol):
    """A portfolio as rules see it. Each method refuses what it cannot give.

    A series is by date, up to the latest close. It covers a year and a month where it can.
    Horizons are business days.
    """

    @property
    def reference(self) -> str | None: ...

    def require_window(self, years: int) -> None:
        """Refuse a model that sees less history than this."""

    def var(self, confidence: float, horizon: int) -> pd.Series:
        """The fund's VaR by date, as a share of its net assets."""

    def reference_var(self, confidence: float, horizon: int) -> pd.Series:
        """The reference portfolio's VaR on the dates of `var`, as a share of its own value."""

    def money_var(self, confidence: float, horizon: int) -> pd.Series: ...

    def stressed_var(
        self, confidence: float, horizon: int, period: tuple[date, date] | None, weeks: int
    ) -> tuple[pd.Series, str]:
        """Stressed VaR in money for each of the last `weeks`, and a note on how it was found."""

    def exceptions(self, confidence: float) -> pd.Series:
        """Whether the previous close's positions lost more than their one-day VaR."""

    def actual_exceptions(self, confidence: float) -> pd.DataFrame | None:
        """The exceptions by the fund's actual P&L, or None if that is not known.

        The columns are `exception`, and `missing` for a day without an actual P&L.
        """

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        """The fund's exposures, with options counted by their deltas if `by_delta`.

        A hedge is excluded while its size is at most `most` times that of the positions it hedges.
        """

    def prices(self) -> UnitPrices: ...

    def business_day(self, start: pd.Timestamp, later: int) -> date: ...


@dataclass(frozen=True)
class Rule(Generic[RuleSettings]):
    title: str
    settings: type[RuleSettings]
    assess: Callable[[Fund, RuleSettings], Assessment]
    horizon: Callable[[RuleSettings], int | None]
    """Gives the horizon of the rule's VaR in business days, or None if it needs no model."""
    reaches_back: bool = False
    """Whether today's figures rest on more history than the model's window."""
