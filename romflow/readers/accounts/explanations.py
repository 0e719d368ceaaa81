"""Read the user's written explanations of backtest exceptions."""

from itertools import takewhile

import numpy as np
import pandas as pd

from romflow.config.compliance import DatedFile
from romflow.findings import counted
from romflow.readers.accounts.columns import (
    PORTFOLIO_HEADERS,
    Owner,
    column_named,
    matching_columns,
)
from romflow.readers.containers.documents import Document
from romflow.readers.containers.sheets import Sheet
from romflow.readers.dates import is_date, read_dates
from romflow.readers.headers import is_date_word
from romflow.readers.tables import choose_sheet
from romflow.readers.text import tidy
from romkernels.errors import InputError

_TEXT_HEADERS = r"(explanation|comment|commentary|reason|cause|note|text|description|remark)s?"


def read_explanations(document: Document, source: DatedFile, owner: Owner) -> pd.Series:
    """One portfolio's explanations, as text by date. Several on one date are joined."""
    sheet, date_column = choose_sheet(
        document, source, _find_date_column, "a column of dates and one of text"
    )
    written = sheet.cells()
    cells = written.map(tidy)
    dated = cells[date_column].map(
        lambda cell: is_date(cell, any(map(is_date_word, cells[date_column][:10])))
    )
    above = cells[: np.argmax(dated) if dated.any() else len(cells)]
    headers = above[above[date_column].map(is_date_word).astype(bool) | (above != "").all(axis=1)]
    labels = headers.iloc[-1].tolist() if len(headers) else [""] * cells.shape[1]
    body = cells[len(above) :]
    columns = _text_columns(labels, date_column, source.column, sheet.name)
    texts = pd.Series(
        [
            ", ".join(filter(None, row))
            for row in written.loc[body.index, columns].map(_as_written).to_numpy()
        ],
        body.index,
        object,
    )
    if len(stray := texts[~dated[len(above) :] & (texts != "")]):
        raise InputError(
            f"{sheet.name}, line {stray.index[0]}: {counted(len(stray), 'text')} without a date, "
            f"first '{stray.iloc[0][:40]}'. Give each one its date."
        )
    rows = body[texts != ""]
    if not len(rows):
        return pd.Series([], pd.DatetimeIndex([], name="date").as_unit("us"), object)
    own = owner.rows(labels, rows, sheet.name, needed=False)
    dates = read_dates(rows[date_column], source, sheet.name)[own]
    return texts[rows.index][own].groupby(dates).agg(" ".join).rename_axis("date")


def _as_written(cell: object) -> str:
    """A cell's text on one line, and otherwise unchanged. `tidy` would turn m² into m2."""
    return " ".join(cell.split()) if isinstance(cell, str) and tidy(cell) else tidy(cell)


def _text_columns(labels: list[str], date_column: int, header: str | None, name: str) -> list[int]:
    """The columns that hold the explanation: that called `header`, or else the likely ones."""
    others = [
        c
        for c in range(len(labels))
        if c not in (date_column, *matching_columns(labels, PORTFOLIO_HEADERS))
    ]
    columns = (
        [column_named(labels, header, name)] if header else matching_columns(labels, _TEXT_HEADERS)
    )
    if not (columns := columns or [c for c in others if labels[c]] or others):
        raise InputError(f"{name}: there is no column of text. Add one, called explanation.")
    # A comma in a text without quotes spills it into columns that have no header.
    return columns + list(takewhile(lambda c: not labels[c], range(columns[-1] + 1, len(labels))))


def _find_date_column(sheet: Sheet) -> int | None:
    columns = list(enumerate(zip(*sheet.head, strict=True)))
    named = [c for c, own in columns if any(map(is_date_word, own[:10]))]
    dated = [c for c, own in columns if any(is_date(cell, False) for cell in own)]
    return next(iter(named or dated), None)
