"""Daily figures as they were found on the day.

Holdings without dates say nothing of earlier days, which are measured with today's. A rule asks
what the fund held then, so what the run of that day found takes the place of such a figure.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from romflow.book.book import Book

Recorded = Mapping[str, pd.Series]
"""By the figure's name."""

_OUTCOME = "hypothetical pnl"


class DailyFigures:
    """A book's daily figures, with what earlier runs found in place of their replay."""

    def __init__(self, book: Book, earlier: Recorded | None = None) -> None:
        self.book, self._earlier = book, {} if book.has_dated_holdings else earlier or {}
        self.today: dict[str, float] = {}
        self.days_on_record: set[pd.Timestamp] = set()

    def as_found(self, name: str, figures: pd.Series) -> pd.Series:
        """Put recorded figures in place of the replayed ones, and note today's for later runs."""
        self.today[name] = figures.iloc[-1]
        if name not in self._earlier:
            return figures
        then = self._earlier[name].reindex(figures.index[:-1]).dropna()
        self.days_on_record.update(then.index)
        return then.reindex(figures.index).fillna(figures)

    def var(self, confidence: float, horizon: int, figures: pd.Series) -> pd.Series:
        return self.as_found(f"var {confidence:g} {horizon}", figures)

    def note_outcome(self, yesterdays: Book) -> None:
        """What the previous close's own positions made."""
        closes = yesterdays.windows.as_of[-2:]
        if len(closes) == 2 and np.array_equal(closes, self.book.windows.as_of[-2:]):
            self.today[_OUTCOME] = yesterdays.outcomes()[-2]

    def backtest(self, confidence: float, var: pd.Series) -> pd.DataFrame:
        """By the day of the outcome: `pnl` and its `var`, both on record or both replayed."""
        days, found = var.index[1:], self.var(confidence, 1, var).to_numpy()[:-1]
        own = self._earlier.get(_OUTCOME, pd.Series(dtype=float)).reindex(days).to_numpy(copy=True)
        own[-1:] = self.today.get(_OUTCOME, own[-1:])
        replayed = np.isnan(own)
        columns = {
            "pnl": np.where(replayed, self.book.outcomes()[-len(var) :][:-1], own),
            "var": np.where(replayed, var.to_numpy()[:-1], found),
        }
        return pd.DataFrame(columns, days)

    @property
    def capital(self) -> pd.Series:
        return self.as_found(
            "capital", pd.Series(self.book.capital.amounts, self.book.windows.as_of)
        )

    def table(self) -> pd.DataFrame:
        rows = pd.DataFrame(self.today.items(), columns=["figure", "amount"]).dropna()
        return rows.assign(portfolio=self.book.name, date=self.book.as_of)
