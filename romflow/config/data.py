"""Settings for reading files and for treating the series in them."""

import codecs
from datetime import date
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from romflow.config.stress import Category
from romkernels.options import Options

Kind = Literal["prices", "returns", "percent-returns", "yields", "fractional-yields"]
Change = Literal["relative", "difference"]


def _known_zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(
            f"'{name}' is not a time zone. Use a name such as Europe/Berlin."
        ) from None
    return name


def _known_encoding(name: str) -> str:
    try:
        return codecs.lookup(name).name
    except LookupError:
        raise ValueError(f"'{name}' is not an encoding. Use a name such as cp1250.") from None


Zone = Annotated[str, AfterValidator(_known_zone)]


class FileFormat(Options):
    """What a file does not say about itself. Anything left unset is detected."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of a text file that is not Unicode. Unset: cp1252."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read a date such as 01/02/03."""
    timezone: Zone | None = None
    """The market's time zone, in which stamps that carry an offset get their date."""
    sheet: str | None = None
    """The workbook's sheet."""
    table: str | None = None
    """The DuckDB file's table or view."""


class MarketFormat(FileFormat):
    kind: Kind | None = None
    """What the numbers are. Yields are in percent unless fractional."""
    column: str | None = None
    """The field to take from a long or OHLCV file. Unset: the adjusted close, else the close."""
    duplicates: Literal["error", "first", "last"] | None = None
    """Which of two different values for one series and date to keep. Unset: error."""


class Source(MarketFormat):
    """A market data source with a format of its own."""

    path: str
    """A file, folder, wildcard pattern, http(s) address or dataset:NAME."""


class Data(MarketFormat):
    """The format of every source, and how series with different days are aligned."""

    calendar: Literal["any", "common", "weekly"] = "any"
    """Keep days on which any holding trades, only those on which all do, or Fridays."""
    max_fill: int = Field(default=5, ge=0, le=1000)
    """The most periods in a row over which a missing price is carried forward."""
    late_listings: Literal["wait", "cut"] = "wait"
    """Leave a young series out until it has a window of history, or start all history with it."""
    change: Change = "relative"
    """Model prices by relative changes, or by differences, which allows prices below zero."""
    timeout: float = Field(default=30, gt=0)
    """Seconds to wait for a web server to answer."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further tries after a download fails."""


class Series(Options):
    """How to treat one series."""

    kind: Kind | None = None
    """What its numbers are, if not what the rest of its file holds."""
    change: Change | None = None
    """Model it by relative changes or by differences."""
    duration: float | None = Field(default=None, gt=0, le=100)
    """For a yield, the duration in years of the bond held. Unset: the maturity in its name."""
    currency: str | None = None
    """The currency of its prices. GBp and GBX are pence."""
    category: Category | None = None
    """Which stress shocks reach it. Unset: by its role, kind or name, and otherwise equity."""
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


class ExchangeRate(Options):
    """Where to find one foreign currency's exchange rate."""

    series: str
    """The series that holds the rate."""
    quote: Literal["base-per-unit", "units-per-base"]
    """The price of one unit in the base currency, or (as at the ECB) the units that one buys."""
    over: str | None = None
    """For a cross rate, the series that divides it."""


class Checks(Options):
    """When validation complains."""

    jump: float = Field(default=15, gt=1)
    """Warn of a move above 5% that is this many times the series' mean absolute move."""
    stale_run: int = Field(default=10, ge=2)
    """Warn when a price stays unchanged for this many periods."""
    max_filled_share: float = Field(default=0.3, ge=0, le=1)
    """Stop when more than this share of a holding's latest window is carried forward."""
    max_leverage: float = Field(default=25, gt=0)
    """Stop when the absolute weights sum to more than this."""
