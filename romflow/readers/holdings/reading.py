"""Read what a portfolio holds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from hashlib import sha256

import pandas as pd

from romflow import limits
from romflow.config.instruments import Terms, from_symbol
from romflow.config.locations.places import public_name
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import Finding
from romflow.readers.containers.documents import find_documents, is_folder_or_pattern
from romflow.readers.containers.feeds import Feed
from romflow.readers.containers.sheets import open_sheets
from romflow.readers.holdings.files import positions, read_listing
from romflow.readers.holdings.folders.reading import read_folder
from romflow.readers.holdings.instruments import is_instrument_symbol, over_time
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.read_log import LogEntry

__all__ = ["Holdings", "positions", "read_holdings"]


@dataclass(frozen=True)
class Holdings:
    """Positions as read, with `date` (missing if they never change), `asset`, `size`, `currency`
    and `groups`, a dictionary of labels. No rows means equal weights."""

    positions: pd.DataFrame
    measure: Measure = "weight"
    origin: str = "the config"
    hashes: dict[str, str] = field(default_factory=dict)
    findings: list[Finding] = field(default_factory=list)
    dated: pd.Timestamp | None = None
    """The file's only date. Holdings with one date count as never changing."""
    instruments: list[Terms] = field(default_factory=list, kw_only=True)
    """The rows that are no shares, each from its date to the next one that does not list it."""
    log: list[LogEntry] = field(default_factory=list)
    """The role of each column and row. The store does not keep it."""


def read_holdings(
    portfolio: Portfolio,
    series: Collection[str],
    feed: Feed | None = None,
    reference: ReferenceData | None = None,
    splits: Collection[date] = (),
    as_of: date | None = None,
) -> Holdings:
    """`series` are the market data's names, which settle the spelling of the assets.

    The `reference` has their prices and currencies too, against which a file's numbers are checked.
    `splits` are the dates on which any series splits. Of a folder's files, the one in force on
    `as_of` has the warnings that count as today's.
    """
    reference = reference or ReferenceData(series)
    if portfolio.file:
        with limits.within_memory(public_name(portfolio.file)):
            holdings = _from_files(portfolio, feed, reference, splits, as_of)
    else:
        holdings = _from_config(portfolio, reference)
    frame = holdings.positions
    spellings = {name: reference.find(name) or name for name in frame["asset"].unique()}
    frame["asset"] = [spellings[name] for name in frame["asset"].tolist()]
    if holdings.measure != "amount" and reference.stated:
        frame["currency"] = [
            currency or ("" if asset in reference.declared else reference.stated.get(asset, ""))
            for asset, currency in zip(frame["asset"], frame["currency"], strict=True)
        ]
    return holdings


def _from_config(portfolio: Portfolio, reference: ReferenceData) -> Holdings:
    forms: dict[Measure, dict[str, float]] = {
        "amount": portfolio.amounts,
        "quantity": portfolio.quantities,
    }
    measure: Measure = next((name for name, sizes in forms.items() if sizes), "weight")
    sizes = forms.get(measure, portfolio.weights)
    symbols = [name for name in portfolio.quantities if is_instrument_symbol(name, reference)]
    instruments = [terms for name in symbols if (terms := from_symbol(name, sizes[name], name))]
    sizes = {name: size for name, size in sizes.items() if name not in symbols}
    if not sizes and (portfolio.instruments or instruments):
        # No rows would mean equal weights.
        measure, sizes = "amount", {"cash": 0.0}
    return Holdings(positions(sizes.keys(), sizes.values()), measure, instruments=instruments)


def _from_files(
    portfolio: Portfolio,
    feed: Feed | None,
    reference: ReferenceData,
    splits: Collection[date],
    as_of: date | None,
) -> Holdings:
    source = str(portfolio.file)
    documents = list(find_documents(source, feed))
    if len(documents) > 1 or is_folder_or_pattern(source):
        listing = read_folder(public_name(source), documents, portfolio, reference, as_of)
    else:
        sheets = open_sheets(documents[0], portfolio)
        listing = read_listing(documents[0].name, sheets, portfolio, reference)
    frame, dates = listing.shares, listing.dates
    if listing.instruments:
        frame = _with_a_row_on_each_date(frame, dates)
    if len(dates) == 1:
        frame["date"] = pd.Series(pd.NaT, frame.index, "datetime64[us]")
    return Holdings(
        frame,
        listing.measure,
        listing.log.name,
        {document.name: sha256(document.content).hexdigest() for document in documents},
        listing.log.findings,
        dates[0] if len(dates) == 1 else None,
        listing.log.entries,
        instruments=over_time(listing.instruments, dates, splits),
    )


def _with_a_row_on_each_date(frame: pd.DataFrame, dates: list[pd.Timestamp]) -> pd.DataFrame:
    """A date with only instruments gets cash of 0. No row would mean no change or equal weights."""
    bare = sorted(set(dates) - set(frame["date"].unique())) or [pd.NaT] * frame.empty
    nothing = positions(["cash"] * len(bare), [0.0] * len(bare), date=pd.DatetimeIndex(bare))
    return pd.concat([frame, nothing], ignore_index=True) if bare else frame
