"""Settings for the sources of market data, and their calendar."""

from typing import Literal

from pydantic import Field

from romflow.config.formats import MarketFormat
from romflow.config.series import Change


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
