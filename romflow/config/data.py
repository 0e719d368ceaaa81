"""Settings for the sources of market data, and their calendar."""

from typing import Literal

from pydantic import Field

from romflow.config.formats import MarketFormat
from romflow.config.series import Change, Quote
from romflow.config.stress import Category


class Source(MarketFormat):
    """A market data source with a format of its own."""

    path: str
    """A file, folder, wildcard pattern, http(s) address or dataset:NAME."""
    name: str | None = Field(default=None, min_length=1)
    """The series of a file that holds one and does not name it. Unset: after the file or query."""
    headers: dict[str, str] | None = None
    """Request headers for this address, in place of `data.headers`."""


class Data(MarketFormat):
    """The format of every source, and how series with different days are aligned."""

    calendar: Literal["any", "common", "weekly"] = "any"
    """Keep days on which any holding trades, only those on which all do, or Fridays."""
    max_fill: int = Field(default=5, ge=0, le=1000)
    """The most periods in a row over which a missing price is carried forward."""
    late_listings: Literal["wait", "cut"] = "wait"
    """Leave a young series out until it has a window of history, or start all history with it."""
    volatility_proxy: str | None = None
    """The series or surface, such as VIX, that the volatility of an option on a share follows if
    nothing else drives it."""
    unpriced: Literal["stop", "proxy", "exclude"] = "stop"
    """What to do with a holding that has too few prices or none: stop, give a share a proxy and
    leave out all else, or leave it out."""
    max_unpriced: float = Field(default=0.05, ge=0)
    """The most exposure that `unpriced` may leave out or proxy, as a share of the capital."""
    proxy: str | None = None
    """The proxy that `unpriced` gives to a share that has none. Unset: the data's average share."""
    proxy_returns: Literal["fitted", "plain"] = "fitted"
    """Fill a short history by its beta to the proxy and its own residuals, or with the proxy's
    returns as they are."""
    change: Change = "relative"
    """Model prices by relative changes, or by differences, which allows prices below zero."""
    category: Category | None = None
    """The stress category of every price that sets none of its own and whose role gives none."""
    quote: Quote | None = None
    """How the columns that are named after a currency are quoted, unless a series says."""
    timeout: float = Field(default=30, gt=0)
    """Seconds to wait for a web server to answer."""
    retries: int = Field(default=3, ge=0, le=10)
    """Further tries after a download fails."""
    headers: dict[str, str] = Field(default_factory=dict)
    """Request headers for each address that has none of its own. A value may hold `${NAME}`."""
    trust_last_line: bool = False
    """Accept a download that ends without a line end, where its last number may have been cut."""
