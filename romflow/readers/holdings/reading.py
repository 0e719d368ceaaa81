"""Read what a portfolio holds."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace
from datetime import date
from hashlib import sha256

import pandas as pd

from romflow import limits
from romflow.config.instruments import Terms, symbol_type
from romflow.config.locations.places import public_name
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import Finding
from romflow.readers.containers.documents import find_documents, is_folder_or_pattern
from romflow.readers.containers.feeds import Feed
from romflow.readers.containers.sheets import sheet_of_frame
from romflow.readers.holdings.files import positions
from romflow.readers.holdings.folders.reading import read_folder
from romflow.readers.holdings.instruments.periods import over_time
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.standards.recognition import SUFFIXES, is_other_xml
from romflow.readers.holdings.stated import stated_table
from romflow.readers.holdings.workbooks import open_holdings, read_listing
from romflow.readers.read_log import LogEntry
from romflow.readers.text import any_filled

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
    stated: pd.DataFrame = field(default_factory=stated_table, kw_only=True)
    """What the file says that its rows are worth, with the rows that cannot be priced."""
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
    codes, names = pd.factorize(frame["asset"])
    frame["asset"] = pd.array([_series_or_id(name, reference) for name in names], "str").take(codes)
    if holdings.measure != "amount" and reference.stated:
        frame["currency"] = [
            currency or ("" if asset in reference.declared else reference.stated.get(asset, ""))
            for asset, currency in zip(frame["asset"], frame["currency"], strict=True)
        ]
    return holdings


def _series_or_id(name: str, reference: ReferenceData) -> str:
    entry = reference.securities.find(name)
    return reference.find(name) or (entry.id if entry else name)


def _from_config(portfolio: Portfolio, reference: ReferenceData) -> Holdings:
    """Sizes by name. Symbols and the securities of the table are read as a file's rows are."""
    forms: dict[Measure, dict[str, float]] = {
        "amount": portfolio.amounts,
        "quantity": portfolio.quantities,
    }
    measure: Measure = next((name for name, sizes in forms.items() if sizes), "weight")
    sizes = forms.get(measure, portfolio.weights)
    described = {
        name: size
        for name, size in sizes.items()
        if reference.securities.find(name) or (measure == "quantity" and symbol_type(name))
    }
    plain = {name: size for name, size in sizes.items() if name not in described}
    holdings = Holdings(positions(plain.keys(), plain.values()), measure)
    if described:
        table = pd.DataFrame({"asset": described.keys(), measure: described.values()})
        sheets = [sheet_of_frame(holdings.origin, table, header_line=0)]
        settings = Portfolio(
            measure=measure, value=portfolio.value, value_currency=reference.base or None
        )
        read = read_listing(holdings.origin, sheets, settings, reference)
        holdings = replace(
            holdings,
            positions=pd.concat([holdings.positions, read.shares], ignore_index=True)
            if plain
            else read.shares,
            findings=read.log.findings,
            instruments=[terms for _, terms in read.instruments],
            stated=read.stated.assign(line=pd.array([None] * len(read.stated), "Int64")),
        )
    if not len(holdings.positions) and (portfolio.instruments or described):
        # No rows would mean equal weights.
        measure = measure if described and measure == "weight" else "amount"
        return replace(holdings, positions=positions(["cash"], [0.0]), measure=measure)
    return holdings


def _from_files(
    portfolio: Portfolio,
    feed: Feed | None,
    reference: ReferenceData,
    splits: Collection[date],
    as_of: date | None,
) -> Holdings:
    source = str(portfolio.file)
    documents = list(find_documents(source, replace(feed or Feed(), more_suffixes=SUFFIXES)))
    documents = [each for each in documents if not is_other_xml(each)] or documents
    if len(documents) > 1 or is_folder_or_pattern(source):
        listing = read_folder(public_name(source), documents, portfolio, reference, as_of)
    else:
        sheets = open_holdings(documents[0], portfolio)
        listing = read_listing(documents[0].name, sheets, portfolio, reference)
    frame, dates = listing.shares, listing.dates
    if listing.instruments or any_filled(listing.stated["cause"]):
        frame = _with_a_row_on_each_date(frame, dates)
    if len(dates) == 1:
        undated = replace(listing, shares=frame).on(pd.NaT)
        frame, listing = undated.shares, replace(listing, stated=undated.stated)
    return Holdings(
        frame,
        listing.measure,
        listing.log.name,
        {document.name: sha256(document.content).hexdigest() for document in documents},
        listing.log.findings,
        dates[0] if len(dates) == 1 else None,
        listing.log.entries,
        instruments=over_time(listing.instruments, dates, splits),
        stated=listing.stated,
    )


def _with_a_row_on_each_date(frame: pd.DataFrame, dates: list[pd.Timestamp]) -> pd.DataFrame:
    """A date with only instruments gets cash of 0. No row would mean no change or equal weights."""
    bare = sorted(set(dates) - set(frame["date"].unique())) or [pd.NaT] * frame.empty
    nothing = positions(["cash"] * len(bare), [0.0] * len(bare), date=pd.DatetimeIndex(bare))
    return pd.concat([frame, nothing], ignore_index=True) if bare else frame
