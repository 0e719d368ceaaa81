"""Settings for what a file does not say about itself."""

import codecs
from typing import Annotated, Literal
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field

from romkernels.support.settings import Settings

Kind = Literal["prices", "returns", "percent-returns", "yields", "fractional-yields"]
ColumnRole = Literal[
    "asset",
    "quantity",
    "value",
    "weight",
    "price",
    "multiplier",
    "currency",
    "label",
    "note",
    "type",
    "side",
    "notional",
]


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
# So that --set data.table=2 needs no quotes.
Label = Annotated[str, Field(coerce_numbers_to_str=True)]


class FileFormat(Settings):
    """What a file does not say about itself. Anything left unset is detected."""

    encoding: Annotated[str, AfterValidator(_known_encoding)] | None = None
    """The code page of a text file that is not Unicode."""
    delimiter: str | None = Field(default=None, min_length=1, max_length=1)
    """The character between cells."""
    decimal: Literal[".", ","] | None = None
    """The decimal mark."""
    date_order: Literal["day-first", "month-first", "year-first"] | None = None
    """How to read a date such as 01/02/03."""
    timezone: Zone | None = None
    """The market's time zone, in which stamps that carry an offset get their date."""
    sheet: Label | None = None
    """The workbook's sheet."""
    table: Label | None = None
    """The DuckDB file's table or view, or the title or number of one of a file's tables."""
    missing: list[str | float] | None = None
    """Further words or numbers that stand for a missing value."""


class MarketFormat(FileFormat):
    kind: Kind | None = None
    """What the numbers are. Yields are in percent unless fractional."""
    column: Label | None = None
    """The price, by header or else by number. Unset: the adjusted close, else the close."""
    duplicates: Literal["error", "first", "last"] | None = None
    """Which of two different values for one series and date to keep. Unset: error."""
    negatives: Literal["midpoints", "prices"] | None = None
    """Whether a minus sign marks a bid-ask midpoint, or a price below zero."""


class HoldingsFormat(FileFormat):
    sheets: list[Label] = Field(default_factory=list)
    """Several sheets of a workbook, whose holdings are added up."""
    columns: dict[str, ColumnRole] = Field(default_factory=dict)
    """The role of a holdings file's column, by its header."""
    value_currency: str | None = None
    """The currency to which the file's values are converted, or "local" for each row's own."""
    cash_rows: list[str] = Field(default_factory=list)
    """The names of further rows that are cash."""
    lots: Literal["add", "skip"] | None = None
    """Whether rows that add up to another row of their asset are held too, or only explain it."""
    dates: Literal["holdings", "other"] | None = None
    """Whether each date lists the whole portfolio, or is that of a quote or a purchase. In a
    folder, "holdings" dates each file by its header, and "other" by its name."""
