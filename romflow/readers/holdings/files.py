"""Read the rows of one holdings file."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import listed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.holdings.instruments import Lifted, is_instrument_symbol, lift_instruments
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.statements.across import header_across, read_across
from romflow.readers.holdings.statements.reading import read_statement
from romflow.readers.holdings.statements.sections import SIZES, Grid, Statement, find_sections
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import choose_among, open_log
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

PLAINLY_WEIGHTS = 4
"""Numbers without a name are taken for weights if their absolute values sum to at most this."""
_WANTED = "a column of assets and a column of weights, amounts or quantities"


@dataclass(frozen=True)
class Listing:
    """What a file lists, with each row under its own date, or NaT if it has none."""

    shares: pd.DataFrame
    """The shares and the cash, as a table of `positions`."""
    measure: Measure
    instruments: list[tuple[pd.Timestamp, Terms]]
    log: ReadLog

    @property
    def dates(self) -> list[pd.Timestamp]:
        of_instruments = (day for day, _ in self.instruments if pd.notna(day))
        return sorted({*self.shares["date"].dropna().unique(), *of_instruments})

    def on(self, day: pd.Timestamp) -> "Listing":
        """The same rows, all held on one date."""
        shares = self.shares.assign(date=pd.Series(day, self.shares.index, "datetime64[us]"))
        instruments = [(day, terms) for _, terms in self.instruments]
        return replace(self, shares=shares, instruments=instruments)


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


def read_listing(
    name: str, sheets: list[Sheet], portfolio: Portfolio, reference: ReferenceData
) -> Listing:
    """Read the one sheet of the file called `name` that lists holdings."""

    def locate(sheet: Sheet) -> tuple[ReadLog, Lifted, Statement | int | None] | None:
        log = open_log(sheet)
        lifted = lift_instruments(sheet, portfolio, reference, log)
        layout = _locate(lifted.rest, reference) if lifted.rest else None
        return (log, lifted, layout) if layout is not None or not lifted.rest else None

    _, (log, lifted, layout) = choose_among(sheets, name, locate, _WANTED)
    measure: Measure = "quantity"
    frame = positions([], [])
    if lifted.rest and layout is not None:
        frame, measure = _read_shares(lifted.rest, layout, portfolio, reference, log)
    if lifted.rows:
        symbols = [name for name in set(frame["asset"]) if is_instrument_symbol(name, reference)]
        frame = frame[~frame["asset"].isin(symbols)].reset_index(drop=True)
    return Listing(frame, measure, lifted.rows, log)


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
