"""Read plain tables with the same header as one dated table.

Finding the roles of a file's columns and rows costs far more than its cells do, so this is about
ten times as fast as reading each file by itself. `benchmarks/reading.py` measures both.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from romflow.config.portfolio import Portfolio
from romflow.findings import counted
from romflow.readers.holdings.files import Listing
from romflow.readers.holdings.folders.dating import DatedFile
from romflow.readers.holdings.folders.outline import PlainTable
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.workbooks import read_listing
from romflow.readers.read_log import LogEntry
from romkernels.errors import InputError


def read_stacked(
    files: list[DatedFile], portfolio: Portfolio, reference: ReferenceData
) -> Listing | None:
    """The rows of files in order of date, each with a plain table under the same header.

    Returns:
        None if any file must be read by itself: it has a fault, whose message needs its name and
            line, or rows such as lots, whose meaning depends on the rows around them.
    """
    last = files[-1]
    name = f"{last.outline.name} and {counted(len(files) - 1, 'earlier file')}"
    tables = [each.outline.table for each in files if each.outline.table]
    days = [f"{each.day:%Y-%m-%d}" for each in files]
    sheet = replace(last.outline.sheets[0].part(_stack(tables, days)), name=name)
    order = portfolio.date_order or last.date_order
    settings = portfolio.model_copy(update={"dates": "holdings", "date_order": order})
    try:
        listing = read_listing(name, [sheet], settings, reference.up_to(last.day))
    except InputError:
        return None
    lines = [entry for entry in listing.log.entries if entry.part.startswith("line")]
    only_holdings = all(
        entry.role in ("position", "cash", "instrument", "not priced") or entry.part == "line 1"
        for entry in lines
    )
    if not only_holdings or listing.dates != [each.day for each in files]:
        return None
    # A total shows that values in several currencies are converted, so there it cannot be left out.
    if any(table.has_total for table in tables) and len(set(listing.shares["currency"]) - {""}) > 1:
        return None
    # Weights are taken for percent only if those of every date sum to 100.
    sums = listing.shares.groupby("date")["size"].sum()
    if listing.measure == "weight" and np.isclose(sums, 100, atol=1).any():
        return None
    # The stack's lines and its column of dates are in no file, so its own entries would mislead.
    listing.stated["line"] = pd.array([None] * len(listing.stated), "Int64")
    role = f"holdings of {days[0]} to {days[-1]}"
    listing.log.entries[:] = [
        *(entry for entry in listing.log.entries if entry not in lines and entry.role != "date"),
        LogEntry(name, "the files", role, "they have one header, and were read together"),
    ]
    return listing


def _stack(tables: list[PlainTable], days: list[str]) -> pd.DataFrame:
    """The header and all the rows, by line number, with each table's day in a column."""
    cells = np.vstack([np.array([tables[0].labels], object), *(table.rows for table in tables)])
    dates = np.repeat(days, [len(table.rows) for table in tables])
    stack = pd.DataFrame(cells, pd.RangeIndex(1, len(cells) + 1), dtype=object)
    column = cells.shape[1] if tables[0].date_column is None else tables[0].date_column
    stack[column] = pd.Series(["date", *dates.tolist()], stack.index, object)
    return stack
