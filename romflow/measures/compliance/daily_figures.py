"""A fund's figures day by day, as a rule or the backtest of its actual P&L needs them.

A day's figure is the one on record. One that the record lacks is measured from the dated holdings,
or else with today's positions. It then goes on record too, so that no later trade can change it.
"""

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.measures.forecasting.other_levels import risk_on
from romflow.measures.forecasting.plan import Risks
from romflow.measures.record.days import DATED_HOLDINGS, OWN_RUN, REPLAY, Record
from romkernels.distributions.base import Risk

Measure = Callable[[Book, pd.DatetimeIndex], np.ndarray]
"""Gives a figure for each of some dates, which are among a book's windows."""

# A rule's series start on slightly different dates, and one longer book should serve them all.
_SPARE_CLOSES = 30
# The released view `recorded` has each outcome under this name, by the date on which it ends. An
# upgraded store has nothing else of the outcomes of runs that were pruned before.
_OUTCOME = "hypothetical pnl"
# The outcomes of the days that are filled, by the close at which each starts.
_FILLED_OUTCOME = "next pnl"
_OF_CARRIED_POSITIONS = ("var ", "capital", _FILLED_OUTCOME)


def books_covering(
    book: Book, dates: pd.DatetimeIndex
) -> Iterator[tuple[Book, pd.DatetimeIndex, str]]:
    """Books of a portfolio that can measure these earlier dates, each with its dates and source."""
    sources = [(REPLAY, False)]
    if book.firm.portfolios[book.name].has_dates:
        sources.insert(0, (DATED_HOLDINGS, True))
    for source, as_held in sources:
        if not len(dates):
            return
        closes = book.with_history(1, as_held).closes
        if len(own := dates.intersection(closes)):
            count = int((closes >= own[0]).sum())
            spare = _SPARE_CLOSES if count > _SPARE_CLOSES else 0
            yield book.with_history(count + spare, as_held), own, source
        dates = dates.difference(own)


def rows_of(book: Book, dates: pd.DatetimeIndex) -> np.ndarray:
    """Where these dates stand among a book's windows."""
    return pd.DatetimeIndex(book.windows.as_of).get_indexer(dates)


class DailyFigures:
    """Today's `book` with its `record`. The run's own `risks` spare some forecasts.

    With `check_only`, today's figure stands for every day's, to find a rule's input errors cheaply.
    """

    def __init__(
        self,
        book: Book,
        record: Record | None = None,
        risks: Risks | None = None,
        check_only: bool = False,
    ) -> None:
        self.book, self._record = book, record or Record()
        self._risks, self._check_only = risks or {}, check_only
        self._known = dict(self._record.rule_figures)
        self._new: list[pd.DataFrame] = []
        self._today: dict[str, float] = {}
        self.replayed: set[pd.Timestamp] = set()
        """The days for which a figure was filled from the replay, by this run or an earlier one."""
        self.latest_risks: dict[tuple[float, int], Risk] = {}
        """Today's forecasts that were asked for, by confidence and horizon."""

    @cached_property
    def closes(self) -> pd.DatetimeIndex:
        """The dates that can have a figure. The record may reach further back than the prices."""
        return self.book.closes.union(self._record.backtest["as_of"].unique())

    def series(
        self,
        name: str,
        dates: pd.DatetimeIndex,
        measure: Measure,
        on_record: pd.Series | None = None,
    ) -> pd.Series:
        """A figure on these dates, which end today. `on_record` has it for the days on record."""
        return self._with_sources(name, dates, measure, on_record)["amount"]

    def _with_sources(
        self,
        name: str,
        dates: pd.DatetimeIndex,
        measure: Measure,
        on_record: pd.Series | None = None,
    ) -> pd.DataFrame:
        if name not in self._today:
            self._today[name] = float(measure(self.book, dates[-1:])[0])
        if self._check_only:
            return _figures(dates, self._today[name], REPLAY)
        known = self._earlier(name, dates[:-1], measure, on_record)
        return pd.concat([known, _figures(dates[-1:], self._today[name], OWN_RUN)])

    def _earlier(
        self,
        name: str,
        dates: pd.DatetimeIndex,
        measure: Measure,
        on_record: pd.Series | None = None,
    ) -> pd.DataFrame:
        known = self._known.get(name, _figures(dates[:0], np.nan, REPLAY))
        if on_record is not None:
            others = known.drop(on_record.index, errors="ignore")
            known = pd.concat([others, _figures(on_record.index, on_record.to_numpy(), OWN_RUN)])
        if self.book.firm.portfolios[self.book.name].has_dates:
            is_dated = known.index.isin(self.book.with_history(1, as_held=True).closes)
            known = known[~(is_dated & (known["source"] == REPLAY))]
        for book, days, source in self._books_for(name, dates.difference(known.index)):
            filled = _figures(days, measure(book, days), source)
            self._new.append(filled.assign(figure=name))
            known = pd.concat([known, filled])
        self._known[name], known = known, known.reindex(dates)
        self.replayed.update(dates[known["source"] == REPLAY])
        return known

    def _books_for(
        self, name: str, dates: pd.DatetimeIndex
    ) -> Iterator[tuple[Book, pd.DatetimeIndex, str]]:
        """Missed days get their VaR and outcome from the positions before them, not today's."""
        carried, previous = self._record.carried, self._record.previous
        if carried and previous and name.startswith(_OF_CARRIED_POSITIONS):
            missed = dates[dates > previous.as_of].intersection(carried.windows.as_of)
            if len(missed):
                yield carried, missed, REPLAY
            dates = dates.difference(missed)
        yield from books_covering(self.book, dates)

    def has_net_assets(self, dates: pd.DatetimeIndex) -> np.ndarray:
        """It only chooses a rule's days, so it counts none of them as replayed."""

        def measure(book: Book, days: pd.DatetimeIndex) -> np.ndarray:
            return book.capital.is_net[rows_of(book, days)]

        replayed = set(self.replayed)
        found = self.series("has net assets", dates, measure)
        self.replayed = replayed
        return np.asarray(found == 1)

    def capital(self, dates: pd.DatetimeIndex) -> pd.Series:
        def measure(book: Book, days: pd.DatetimeIndex) -> np.ndarray:
            return book.capital.amounts[rows_of(book, days)]

        own = self._record.backtest.drop_duplicates("as_of").set_index("as_of")["value"]
        return self.series("capital", dates, measure, own)

    def var(self, confidence: float, horizon: int, dates: pd.DatetimeIndex) -> pd.Series:
        """The first model's VaR, as a fraction of the capital."""
        return self._var(confidence, horizon, dates)["amount"]

    def _var(self, confidence: float, horizon: int, dates: pd.DatetimeIndex) -> pd.DataFrame:
        days = self._record.backtest
        own = days[days["confidence"] == confidence].set_index("as_of")["var"]
        measure = partial(self._forecast, confidence, horizon)
        name = f"var {confidence:g} {horizon}"
        return self._with_sources(name, dates, measure, own if horizon == 1 else None)

    def _forecast(
        self, confidence: float, horizon: int, book: Book, dates: pd.DatetimeIndex
    ) -> np.ndarray:
        config, rows = book.config, rows_of(book, dates)
        made = self._risks.get((config.models[0], horizon))
        # Over a longer horizon, the run's own figure drops an instrument when it expires.
        is_the_same = horizon == 1 or not len(book.valuation.contracts)
        if made and is_the_same and book is self.book and confidence in config.confidence:
            cells = rows[:, None], [config.confidence.index(confidence)]
            risk = Risk(made.var[cells], made.es[cells], made.caveats[cells])
        else:
            risk = risk_on(book, confidence, horizon, rows)
        if dates[-1] == self.book.as_of:
            self.latest_risks[confidence, horizon] = risk
        return risk.var[:, 0]

    def backtest(self, confidence: float, dates: pd.DatetimeIndex) -> pd.DataFrame:
        """For each of these closes but the last: `as_of`, `var` and `pnl`, by the outcome's date.

        The two figures are both on record or both `replayed`. `pnl` is missing where a day's own
        positions could not be valued.
        """

        def measure(book: Book, days: pd.DatetimeIndex) -> np.ndarray:
            return book.outcomes()[rows_of(book, days)]

        closes, var = dates[:-1], self._var(confidence, 1, dates)[:-1]
        pnl = pd.Series(0.0, closes) if self._check_only else self._outcomes(dates)
        if not self._check_only:
            lacking = (var["source"] == REPLAY) | (pnl.isna() & (var["source"] == DATED_HOLDINGS))
            filled = self._earlier(_FILLED_OUTCOME, closes[lacking], measure)["amount"]
            pnl[lacking] = filled
            if len(pnl) and not lacking.iloc[-1]:
                self._today[_OUTCOME] = pnl.iloc[-1]
        columns = {"as_of": closes, "var": var["amount"].to_numpy(), "pnl": pnl.to_numpy()}
        columns["replayed"] = (var["source"] == REPLAY).to_numpy()
        return pd.DataFrame(columns, dates[1:].rename("date"))

    def _outcomes(self, dates: pd.DatetimeIndex) -> pd.Series:
        """The outcome on record of each close but the last."""
        days = self._record.backtest.drop_duplicates("as_of").set_index("as_of")
        pnl = days["pnl"].reindex(dates[:-1])
        if _OUTCOME in self._known:
            left = self._known[_OUTCOME]["amount"].reindex(dates[1:])
            pnl = pnl.fillna(left.set_axis(dates[:-1]))
        return pnl

    def table(self, with_today: bool) -> pd.DataFrame:
        """The figures that were filled, and perhaps today's, for the record."""
        today = [(self.book.as_of, figure, OWN_RUN, name) for name, figure in self._today.items()]
        own = pd.DataFrame(
            today if with_today else [], columns=["date", "amount", "source", "figure"]
        )
        filled = [rows.rename_axis("date").reset_index() for rows in self._new]
        return pd.concat([*filled, own] if with_today or not filled else filled).assign(
            currency=self.book.currency
        )


def _figures(dates: pd.Index, amounts: np.ndarray | float, source: str) -> pd.DataFrame:
    return pd.DataFrame({"amount": np.float64(1) * amounts, "source": source}, dates)
