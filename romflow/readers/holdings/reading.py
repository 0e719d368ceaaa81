"""Read what a portfolio holds."""

from collections.abc import Collection
from dataclasses import dataclass, field
from datetime import date
from hashlib import sha256

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.instruments import Terms, from_symbol
from romflow.config.locations.places import public_name
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import Finding, listed
from romflow.readers.containers.documents import one_document
from romflow.readers.containers.feeds import Feed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.holdings.instruments import (
    Lifted,
    is_instrument_symbol,
    lift_instruments,
    over_time,
)
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.across import header_across, read_across
from romflow.readers.holdings.statements.reading import read_statement
from romflow.readers.holdings.statements.sections import SIZES, Grid, Statement, find_sections
from romflow.readers.read_log import LogEntry, ReadLog
from romflow.readers.tables import choose_sheet, open_log
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

PLAINLY_WEIGHTS = 4
"""Numbers without a name are taken for weights if their absolute values sum to at most this."""
_WANTED = "a column of assets and a column of weights, amounts or quantities"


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


def positions(assets: Collection[str], sizes: Collection[float], **columns: object) -> pd.DataFrame:
    dates = np.asarray(columns.get("date", np.datetime64("NaT", "us")))
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates.ravel()).to_numpy()
    cells = {
        "date": np.broadcast_to(dates.astype("datetime64[us]"), len(assets)),
        "asset": pd.array(list(assets), object),
        "size": np.array(list(sizes), float),
        "currency": columns.get("currency", ""),
        "groups": columns.get("groups", [{} for _ in assets]),
    }
    return pd.DataFrame(cells, pd.RangeIndex(len(assets)))


def read_holdings(
    portfolio: Portfolio,
    series: Collection[str],
    feed: Feed | None = None,
    reference: ReferenceData | None = None,
    splits: Collection[date] = (),
) -> Holdings:
    """`series` are the market data's names, which settle the spelling of the assets.

    The `reference` has their prices and currencies too, against which a file's numbers are checked.
    `splits` are the dates on which any series splits.
    """
    reference = reference or ReferenceData(series)
    if portfolio.file:
        with limits.within_memory(public_name(portfolio.file)):
            holdings = _from_file(portfolio, feed, reference, splits)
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


def _from_file(
    portfolio: Portfolio, feed: Feed | None, reference: ReferenceData, splits: Collection[date]
) -> Holdings:
    document = one_document(str(portfolio.file), feed)

    def locate(sheet: Sheet) -> tuple[ReadLog, Lifted, Statement | int | None] | None:
        log = open_log(sheet)
        lifted = lift_instruments(sheet, portfolio, reference, log)
        layout = _locate(lifted.rest, reference) if lifted.rest else None
        return (log, lifted, layout) if layout is not None or not lifted.rest else None

    sheet, (log, lifted, layout) = choose_sheet(document, portfolio, locate, _WANTED)
    measure: Measure = "quantity"
    frame = positions([], [])
    if lifted.rest and layout is not None:
        frame, measure = _read_shares(lifted.rest, layout, portfolio, reference, log)
    dates = sorted({*frame["date"].dropna(), *(day for day, _ in lifted.rows if pd.notna(day))})
    if lifted.rows:
        frame = _beside_instruments(frame, dates, reference)
    if len(dates) == 1:
        frame["date"] = pd.Series(pd.NaT, frame.index, "datetime64[us]")
    return Holdings(
        frame,
        measure,
        sheet.name,
        {document.name: sha256(document.content).hexdigest()},
        log.findings,
        dates[0] if len(dates) == 1 else None,
        log.entries,
        instruments=over_time(lifted.rows, dates, splits),
    )


def _beside_instruments(
    frame: pd.DataFrame, dates: list[pd.Timestamp], reference: ReferenceData
) -> pd.DataFrame:
    """The rows without an instrument's symbol.

    Each date keeps a row, as none would mean no change or equal weights.
    """
    frame = frame.loc[[not is_instrument_symbol(name, reference) for name in frame["asset"]]]
    bare = sorted(set(dates) - set(frame["date"])) or [pd.NaT] * frame.empty
    nothing = positions(["cash"] * len(bare), [0.0] * len(bare), date=pd.DatetimeIndex(bare))
    return pd.concat([frame, nothing], ignore_index=True) if bare else frame.reset_index(drop=True)


def _read_shares(
    sheet: Sheet,
    layout: Statement | int,
    portfolio: Portfolio,
    reference: ReferenceData,
    log: ReadLog,
) -> tuple[pd.DataFrame, Measure]:
    if isinstance(layout, Statement):
        rows, measure, said = read_statement(sheet, layout, portfolio, reference, log)
        percent = measure == "weight" and bool(rows["percent"].any())
        _warn_of_repeats(rows[~rows["renamed"]], log)
        columns = {key: rows[key].to_numpy() for key in ("date", "currency", "groups")}
    else:
        rows, percent = read_across(sheet, layout, portfolio, log)
        measure, said, columns = (
            portfolio.measure or "weight",
            False,
            {"date": rows["date"].to_numpy()},
        )
        if percent and measure != "weight":
            raise InputError(f"{sheet.name}: the {measure} column holds percentages. Set measure.")
    frame = positions(rows["asset"].tolist(), rows["size"].tolist(), **columns)
    if measure == "weight" and not percent:
        _check_weights(frame, said or bool(portfolio.measure), log)
    return frame, measure


def _locate(sheet: Sheet, reference: ReferenceData) -> Statement | int | None:
    """The sections of a file with a row for each position, or the row that names the assets."""
    if (header := header_across(sheet, reference)) is not None:
        return header
    statement = find_sections(Grid.of(sheet, reference))
    for section in statement.sections:
        headed = any(means(label, *SIZES, "common.asset") for label in section.labels)
        if section.grid.holds.any() or (headed and section.grid.number.any()):
            return statement
    return None


def _check_weights(frame: pd.DataFrame, said: bool, log: ReadLog) -> None:
    """Scale weights that sum to 100, and refuse numbers that are weights only by default."""
    if np.allclose(frame.groupby("date", dropna=False)["size"].sum(), 100, atol=1):
        frame["size"] /= 100
        log.warn("percent-weights", "the weights sum to 100, and were read as percent.")
    gross = frame["size"].abs().groupby(frame["date"], dropna=False).sum().max()
    if not said and gross > PLAINLY_WEIGHTS:
        raise InputError(
            f"{log.name}: no header says what its numbers are, and they are no weights. "
            "Set portfolio.measure to 'weight', 'amount' or 'quantity'."
        )


def _warn_of_repeats(rows: pd.DataFrame, log: ReadLog) -> None:
    if rows["asset"].is_unique:
        return
    rows = rows[rows.duplicated(["date", "asset"], keep=False)]
    twice = rows[rows.astype({"groups": str}).duplicated(["date", "asset", "groups"])]
    if len(twice):
        message = f"added up the rows that repeat {listed(twice['asset'].unique())}."
        log.warn("repeated-assets", message, len(twice))
