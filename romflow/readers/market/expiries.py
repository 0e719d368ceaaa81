"""The last trading days of a futures chain."""

from datetime import date

import pandas as pd

from romflow.config.formats import FileFormat
from romflow.config.structures import Chain
from romflow.findings import listed
from romflow.readers.containers.documents import one_document
from romflow.readers.containers.feeds import Feed
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, read_dates
from romflow.readers.tables import choose_sheet
from romflow.readers.text import fold, tidy
from romkernels.errors import InputError

_HEADERS = ("date", "expiry", "expiration", "lasttrade", "lasttradingday", "lasttradedate")


def read_expiries(name: str, chain: Chain, feed: Feed | None) -> list[date]:
    if not isinstance(chain.expiries, str):
        if not chain.expiries:
            raise InputError(f"chains.{name}.expiries: it is empty. List the last trading days.")
        return sorted(chain.expiries)
    document, root = one_document(chain.expiries, feed), chain.root or name
    sheet, column = choose_sheet(
        document, FileFormat(), _date_column, "a column of last trading days"
    )
    cells = sheet.cells().map(tidy)
    rows = cells[cells[column].map(is_date)]
    labels = [c for c in rows if c != column and rows[c].str.match(r"[^\W\d]").all()]
    if len(own := [c for c in labels if (rows[c] == root).any()]):
        rows = rows[rows[own[0]] == root]
    elif several := [c for c in labels if 1 < rows[c].nunique() <= len(rows) / 2] or (
        chain.root and labels
    ):
        raise InputError(
            f"{sheet.name}: no row is of '{root}', but of {listed(rows[several[0]].unique())}. "
            f"Set chains.{name}.root."
        )
    return sorted(pd.Series(read_dates(rows[column], FileFormat(), sheet.name).date).unique())


def _date_column(sheet: Sheet) -> int | None:
    """The only column of dates, or the one that its header calls the last trading day."""
    columns = [
        c
        for c, own in enumerate(zip(*sheet.head, strict=True))
        if any(is_date(x, False) for x in own)
    ]
    named = [c for c in columns if any(fold(row[c]) in _HEADERS for row in sheet.head)]
    return next(iter(named or columns)) if len(named or columns) == 1 else None
