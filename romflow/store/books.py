"""Store each portfolio's returns and realised P&L."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.store import entries
from romflow.store.connection import Session
from romflow.store.keys import extend, label_key
from romflow.store.runs import Run


def save_books(db: Session, run: Run, books: Sequence[Book], horizons: set[int]) -> None:
    # Returns are the market's on a book's calendar, so books that share a calendar share them.
    calendars = {id(book.panel): book for book in books}
    ids = {
        panel: entries.put_panel(db, "returns", "return", book.returns())
        for panel, book in calendars.items()
    }
    returns = [({"portfolio": book.name}, ids[id(book.panel)]) for book in books]
    entries.list_in_run(db, run.id, "returns", returns)
    about = pd.DataFrame([(b.name, b.currency, b.period) for b in books], dtype=object)
    db.execute(
        "UPDATE _portfolios SET currency = new.currency, period = new.period FROM "
        "(SELECT unnest(?) AS name, unnest(?::VARCHAR[]) AS currency, unnest(?) AS period) new "
        "WHERE run_id = ? AND portfolio = new.name",
        [*about.T.to_numpy().tolist(), run.id],
    )
    labels = [{"portfolio": book.name, "horizon": h} for book in books for h in horizons]
    parts = [_outcomes(book, horizon) for book in books for horizon in horizons]
    columns = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    pnl = entries.put_arrays(db, "pnl", extend(label_key("pnl")[None], *columns.values()), columns)
    own = entries.split_like(pnl, [part["pnl"] for part in parts])
    entries.list_in_run(db, run.id, "pnl", zip(labels, own, strict=True))


def _outcomes(book: Book, horizon: int) -> dict[str, np.ndarray]:
    as_of = book.windows.as_of
    ends = np.full_like(as_of, np.datetime64("NaT"))
    ends[: max(len(as_of) - horizon, 0)] = as_of[horizon:]
    return {
        "as_of": as_of,
        "date": ends,
        "pnl": book.outcomes(horizon),
        "value": book.capital.amounts,
    }
