"""Read the rows of one sheet of holdings."""

from collections.abc import Collection
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Measure, Portfolio
from romflow.findings import listed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.row_types import is_term
from romflow.readers.holdings.stated import stated_table
from romflow.readers.holdings.statements.layout.across import header_across, read_across
from romflow.readers.holdings.statements.layout.sections import (
    SIZES,
    Grid,
    Statement,
    find_sections,
)
from romflow.readers.holdings.statements.reading import read_statement
from romflow.readers.holdings.statements.rows import PLAIN_CASH
from romflow.readers.read_log import ReadLog
from romflow.readers.tables import open_log
from romflow.readers.vocabulary import means
from romkernels.errors import InputError

PLAINLY_WEIGHTS = 4
"""Numbers without a name are taken for weights if their absolute values sum to at most this."""


@dataclass(frozen=True)
class Listing:
    """What a file lists, with each row under its own date, or NaT if it has none."""

    shares: pd.DataFrame
    """The shares and the cash, as a table of `positions`."""
    measure: Measure
    instruments: list[tuple[pd.Timestamp, Terms]]
    log: ReadLog
    stated: pd.DataFrame = field(default_factory=stated_table)

    @classmethod
    def of(cls, listings: list["Listing"], log: ReadLog) -> "Listing":
        """The rows of several listings in order of date, in the measure of the first."""
        shares = pd.concat(each.shares for each in listings)
        return cls(
            shares.sort_values("date", kind="stable", ignore_index=True),
            listings[0].measure,
            [row for each in listings for row in each.instruments],
            log,
            pd.concat([each.stated for each in listings], ignore_index=True),
        )

    @property
    def has_shares(self) -> bool:
        """Whether it has more than cash, of which a quantity and an amount are the same."""
        held = self.shares.loc[self.shares["size"] != 0, "asset"]
        return not all(map(PLAIN_CASH.fullmatch, held.unique()))

    @property
    def dates(self) -> list[pd.Timestamp]:
        listed_on = pd.concat([self.shares["date"], self.stated["date"]])
        return sorted(listed_on.dropna().unique())

    def on(self, day: pd.Timestamp) -> "Listing":
        """The same rows, all held on one date."""
        shares, stated = (
            rows.assign(date=pd.Series(day, rows.index, "datetime64[us]"))
            for rows in (self.shares, self.stated)
        )
        instruments = [(day, terms) for _, terms in self.instruments]
        return replace(self, shares=shares, instruments=instruments, stated=stated)


def positions(assets: Collection[str], sizes: Collection[float], **columns: object) -> pd.DataFrame:
    dates = np.asarray(columns.get("date", np.datetime64("NaT", "us")))
    if dates.dtype.kind != "M":
        dates = pd.to_datetime(dates.ravel()).to_numpy()
    cells = {
        "date": np.broadcast_to(dates.astype("datetime64[us]"), len(assets)),
        "asset": pd.Series(
            assets if isinstance(assets, np.ndarray) else list(assets), dtype=object
        ),
        "size": np.array(sizes if isinstance(sizes, np.ndarray) else list(sizes), float),
        "currency": columns.get("currency", ""),
        "groups": columns["groups"] if "groups" in columns else [{} for _ in assets],
    }
    return pd.DataFrame(cells, pd.RangeIndex(len(assets)))


def locate(sheet: Sheet, reference: ReferenceData) -> Statement | int | None:
    """The sections of a file with a row for each position, or the row that names the assets."""
    if (header := header_across(sheet, reference)) is not None:
        return header
    statement = find_sections(Grid.of(sheet.cells(), reference))
    for section in statement.sections:
        headed = any(means(label, *SIZES, "common.asset") for label in section.labels)
        has_terms = sum(map(is_term, section.labels)) > 1
        if section.grid.holds.any() or ((headed or has_terms) and section.grid.number.any()):
            return statement
    return None


def read_sheet(
    sheet: Sheet, layout: Statement | int, portfolio: Portfolio, reference: ReferenceData
) -> Listing:
    """Read one sheet, in the `layout` that `locate` found."""
    log = open_log(sheet)
    if isinstance(layout, Statement):
        read = read_statement(sheet, layout, portfolio, reference, log)
        rows, measure, said = read.shares, read.measure, read.states_its_measure
        percent = measure == "weight" and bool(rows["percent"].any())
        if portfolio.lots != "add":
            _warn_of_repeats(
                rows.loc[~rows["renamed"] & (rows["size"] != 0), ["date", "asset", "groups"]], log
            )
        columns = {key: rows[key].to_numpy() for key in ("date", "currency", "groups")}
        instruments, stated = read.instruments, read.stated
    else:
        rows, percent = read_across(sheet, layout, portfolio, log)
        measure, said = portfolio.measure or "weight", False
        columns, instruments, stated = {"date": rows["date"].to_numpy()}, [], stated_table()
        if percent and measure != "weight":
            raise InputError(f"{sheet.name}: the {measure} column holds percentages. Set measure.")
    frame = positions(rows["asset"].to_numpy(), rows["size"].to_numpy(), **columns)
    if measure == "weight" and not percent and _is_in_percent(frame, log):
        frame["size"] /= 100
        stated["weight"] /= 100
    if measure == "weight" and not (said or portfolio.measure or percent):
        _refuse_large_weights(frame, log)
    return Listing(frame, measure, instruments, log, stated)


def _is_in_percent(frame: pd.DataFrame, log: ReadLog) -> bool:
    if found := np.allclose(frame.groupby("date", dropna=False)["size"].sum(), 100, atol=1):
        log.warn("percent-weights", "the weights sum to 100, and were read as percent.")
    return bool(found)


def _refuse_large_weights(frame: pd.DataFrame, log: ReadLog) -> None:
    """Refuse numbers that are weights only by default."""
    gross = frame["size"].abs().groupby(frame["date"], dropna=False).sum().max()
    if gross > PLAINLY_WEIGHTS:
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
        log.warn_of(twice["asset"].tolist(), "repeated-assets", message)
