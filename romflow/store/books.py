"""Keep a book's returns and its realised P&L."""

from collections.abc import Iterable

import numpy as np

from romflow.book.book import Book
from romflow.store import entries
from romflow.store.connection import Session
from romflow.store.keys import extend, label_key
from romflow.store.runs import Run


def save_book(db: Session, run: Run, book: Book, horizons: Iterable[int]) -> None:
    ids = entries.put_panel(db, "returns", "return", book.returns())
    entries.list_in_run(db, run.id, "returns", ids, portfolio=book.name)
    db.execute(
        "UPDATE _portfolios SET currency = ?, period = ? WHERE run_id = ? AND portfolio = ?",
        [book.currency, book.period, run.id, book.name],
    )
    as_of = book.windows.as_of
    for horizon in horizons:
        ends = np.full_like(as_of, np.datetime64("NaT"))
        ends[: max(len(as_of) - horizon, 0)] = as_of[horizon:]
        pnl = book.outcomes(horizon)
        columns = {"as_of": as_of, "date": ends, "pnl": pnl, "value": book.values}
        ids = entries.put_arrays(
            db, "pnl", extend(label_key("pnl")[None], *columns.values()), columns
        )
        entries.list_in_run(db, run.id, "pnl", ids, portfolio=book.name, horizon=horizon)
