"""One portfolio's record, brought up to today."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.book.book import build_book
from romflow.book.recorded import RecordedPortfolio, record_positions
from romflow.measures.euler import attribution_of, component_vars
from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.record.days import Record, RecordedDay
from romflow.measures.record.filling import fill_days
from romflow.measures.record.outcomes import LaterValuation, Outcome
from romkernels.attribution import Attribution
from romkernels.errors import InputError


class RecordUpdate:
    """Adds to the `stored` record today's positions, any filled days and the outcomes now known."""

    def __init__(
        self, plan: Plan, forecasts: Forecasts, attribution: Attribution | None, stored: Record
    ) -> None:
        self._plan, self.stored = plan, stored
        self.today = positions_with_components(plan, attribution)
        self.filled = fill_days(plan, forecasts, stored)
        self.valuation = LaterValuation(plan.book, self.today, stored)
        self.outcomes = pd.DataFrame(self.valuation.outcomes(), columns=Outcome._fields)
        if self.filled:
            known = [each for each in (self.outcomes, self.filled.outcomes) if len(each)]
            self.outcomes = pd.concat(known or [self.outcomes], ignore_index=True)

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
        return replace(self.stored, backtest=days)


def positions_with_components(plan: Plan, attribution: Attribution | None) -> RecordedPortfolio:
    """A book's last positions, each with its component VaR at the headline confidence."""
    level = plan.config.headline_confidence(plan.book.name)
    components, held = component_vars(plan, attribution, level), record_positions(plan.book)
    lines = [line._replace(component_var=components[line.position]) for line in held.positions]
    return replace(held, positions=lines)
