"""What an instrument type is told of its row in a holdings file, to work out its terms."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import date
from math import floor, isfinite, log10
from typing import Any, Protocol

from romflow.config.structures import CurveKind

_ROUND_SIZES = (1, 1.25, 2, 2.5, 4, 5, 6.25, 10)


class RowMarket(Protocol):
    """What a row may ask of the market data and the config."""

    @property
    def base(self) -> str:
        """The base currency's code, or "" if the config sets none."""

    def series_for(self, name: str) -> str | None:
        """The series that a name or an option's root stands for."""

    def level(self, series: str, day: date) -> float:
        """A series' last price up to a day. NaN if it has none."""

    def currency(self, asset: str) -> str:
        """The currency of a series, or "" if nothing gives it."""

    def curve_for(self, currency: str) -> str:
        """The only nominal curve of a currency. None or several raise `InputError`."""

    def curves_of(self, currency: str, kind: CurveKind) -> list[str]:
        """The curves of one kind in a currency."""

    def has_volatility(self, series: str) -> bool:
        """Whether the config gives options on a series a volatility."""


@dataclass(frozen=True)
class HoldingRow:
    """One row that is no share. A number that it lacks is NaN, and money is in its `currency`."""

    name: str
    descriptions: tuple[str, ...]
    """Its cells in all the columns that name or describe it."""
    terms: Mapping[str, Any]
    """What its type's own columns, its type's word and its description say, by term."""
    labels: Mapping[str, str]
    """Its other cells of text, such as a sector or a rating, by their headers in lower case."""
    is_explicit: bool
    """Whether it fills one of its type's `defining_columns`, and so is written like the config."""
    quantity: float
    price: float
    multiplier: float
    value: float
    notional: float
    currency: str
    """That of its price, or "" for the base currency."""
    day: date
    """The date of the holdings, or else of the run."""
    market: RowMarket
    assumptions: list[str] = field(default_factory=list)
    """Takes a sentence on each doubtful reading, which then becomes a warning."""


def first_known(*numbers: float) -> float:
    """The first of these that is finite and not zero, or else NaN."""
    return next((each for each in numbers if isfinite(each) and each), float("nan"))


def round_size(ratio: float, within: float) -> float:
    """The usual contract size, such as 50 or 1,000, that is near a ratio. NaN if none is."""
    if not isfinite(ratio) or ratio <= 0:
        return float("nan")
    sizes = (size * 10.0 ** floor(log10(ratio)) for size in _ROUND_SIZES)
    nearest = min(sizes, key=lambda size: abs(size / ratio - 1))
    return round(nearest, 10) if abs(nearest / ratio - 1) <= within else float("nan")
