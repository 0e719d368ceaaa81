"""One portfolio's record, brought up to today."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.book.book import Book, build_book
from romflow.book.recorded import RecordedPortfolio, record_positions
from romflow.measures.euler import attribution_of, component_vars
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.record.days import Record, RecordedDay
from romflow.measures.record.filling import fill_days
from romflow.measures.record.outcomes import LaterValuation, Outcome
from romkernels.attribution import Attribution
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.errors import InputError


class RecordUpdate:
    """Adds to the `stored` record today's positions, any filled days and the outcomes now known."""

    def __init__(
        self, plan: Plan, forecasts: Forecasts, attribution: Attribution | None, stored: Record
    ) -> None:
        self._plan, self.stored = plan, stored
        self.today = positions_with_components(plan, attribution)
        self.filled = fill_days(plan, forecasts, stored)
        dated = plan.book.firm.portfolios[plan.book.name].read.dated
        self.holdings_are_later = bool(
            plan.config.as_of and dated and dated.date() > plan.config.as_of
        )
        """Whether a past day is run with a file that is dated after it."""
        held = replace(self.today, positions=[]) if self.holdings_are_later else self.today
        self.valuation = LaterValuation(plan.book, held, stored)
        self.outcomes = pd.DataFrame(self.valuation.outcomes(), columns=Outcome._fields)
        if self.filled:
            known = [each for each in (self.outcomes, self.filled.outcomes) if len(each)]
            self.outcomes = pd.concat(known or [self.outcomes], ignore_index=True)

    @property
    def enters_today(self) -> bool:
        """False if the holdings are known to be of a later day than the portfolio's last close."""
        return not (self.stored.is_closed or self.holdings_are_later)

    @cached_property
    def missed(self) -> pd.DatetimeIndex:
        """The closes since the previous day on record, in its positions' calendar or in today's."""
        if not self.previous:
            return pd.DatetimeIndex([])
        book, revalued = self._plan.book, self.valuation.revalue(self.previous)
        dates = book.panel.dates.union(revalued.book.panel.dates) if revalued else book.panel.dates
        return dates[(dates > self.previous.as_of) & (dates < book.as_of)]

    @cached_property
    def carried(self) -> Book | None:
        """The previous day's positions on the missed days, if a model can measure them."""
        if not len(self.missed) or not self.previous:
            return None
        if not (revalued := self.valuation.revalue(self.previous)):
            return None
        try:
            closes = min(len(revalued.book.windows), BASEL_DAYS)
            return revalued.holdings.forecast_book(self.valuation.marks, closes)
        except InputError:
            return None

    @cached_property
    def _filled_figures(self) -> pd.DataFrame:
        """The first model's forecasts of the filled days."""
        assert self.filled
        forecasts = self.filled.forecasts
        return forecasts[forecasts["model"] == self._plan.config.models[0]]

    @cached_property
    def previous(self) -> RecordedDay | None:
        """The last day before today. If it was filled, its positions are in the dated holdings."""
        day, book = self.stored.previous, self._plan.book
        if self.filled:
            figures = self._filled_figures
            if not day or figures["as_of"].max() > day.as_of:
                last = figures["as_of"].max()
                day = RecordedDay(last, figures=figures[figures["as_of"] == last])
        if not day or day.holdings or not book.firm.portfolios[book.name].has_dates:
            return day
        try:
            firm = book.firm.as_of(day.as_of.date(), book.name)
            plan = Plan(build_book(firm, book.name, latest=True), self._plan.config)
        except InputError:
            # The files no longer reach that day, or one of its positions lacked a window then.
            return day
        return replace(day, holdings=positions_with_components(plan, attribution_of(plan)))

    @cached_property
    def updated(self) -> Record:
        """The stored record, with the filled days and the new outcomes in its backtest."""
        days = self.stored.backtest
        if self.filled:
            figures = self._filled_figures
            new = figures.loc[figures["horizon"] == 1, ["as_of", "confidence", "var", "value"]]
            days = pd.concat([days, new], ignore_index=True).sort_values("as_of", kind="stable")
        found = self.outcomes[self.outcomes["horizon"] == 1].set_index("as_of")
        if len(found) and len(days):
            is_new = days["as_of"].isin(found.index).to_numpy()
            new = found.reindex(days["as_of"])
            days = days.assign(**{n: np.where(is_new, new[n], days[n]) for n in ("date", "pnl")})
        return replace(self.stored, backtest=days, carried=self.carried)


def positions_with_components(plan: Plan, attribution: Attribution | None) -> RecordedPortfolio:
    """A book's last positions, each with its component VaR at the headline confidence."""
    level = plan.config.headline_confidence(plan.book.name)
    components, held = component_vars(plan, attribution, level), record_positions(plan.book)
    lines = [line._replace(component_var=components[line.position]) for line in held.positions]
    return replace(held, positions=lines)
