"""A book from frames and settings to its figures in money, without files, a server or a store."""

from functools import cached_property

import numpy as np
import pandas as pd

from romflow import RunConfig
from romflow.api.assembly import Assembly, evaluate
from romflow.measures import inventory
from romflow.measures.attribution import measure_contributions
from romflow.measures.compliance.assessing import assess
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Plan
from romflow.measures.stress.assumptions import stress_assumptions
from romflow.measures.stress.stress_tests import StressTest
from romflow.measures.what_if import after_trade
from romflow.readers.holdings.reading import Holdings, positions, read_holdings
from romflow.readers.inputs import Inputs, accounts_for
from romflow.readers.market.expiries import read_expiries
from romflow.readers.market.reading import Quotes


def noise(seed, days=301):
    """Standard normal draws, on the weekdays up to Friday 2024-06-28."""
    dates = pd.bdate_range(end="2024-06-28", periods=days, name="date", unit="us")
    return pd.Series(np.random.default_rng(seed).standard_normal(days), dates)


def walk(seed, last=100.0, volatility=0.01, days=301):
    """Prices that end at `last`. The volatility is one number, or one for each day."""
    logs = (noise(seed, days) * volatility).cumsum()
    return last * np.exp(logs - logs.iloc[-1])


def historical_var(pnl, window=250):
    return -np.quantile(pnl.dropna()[-window:], 0.01)


def dated(measure, rows):
    """Holdings from rows of date, asset, size and perhaps currency."""
    days, assets, sizes, currencies = zip(*((*row, "")[:4] for row in rows), strict=True)
    frame = positions(assets, sizes, date=pd.to_datetime(list(days)), currency=list(currencies))
    if len(set(days)) > 1:
        return Holdings(frame, measure, "h.csv")
    undated = positions(assets, sizes, currency=list(currencies))
    return Holdings(undated, measure, "h.csv", dated=frame["date"][0])


def contributions(plan):
    return measure_contributions(evaluate(plan)).contributions


class Desk:
    """`kinds` are those that a reader would have found, and `holdings` stand for a file."""

    def __init__(self, quoted, kinds=None, holdings=None, **settings):
        frame = pd.DataFrame(quoted).dropna(how="all")
        defaults = {"prices": "p.csv", "window": 250, "models": ["historical"]}
        self.config = RunConfig.parse(defaults | settings)
        kinds = dict.fromkeys(frame, "prices") | (kinds or {})
        quotes = Quotes(frame, kinds, dict.fromkeys(frame, "p.csv"), {})
        holdings = holdings or read_holdings(self.config.books["main"], list(frame))
        expiries = {n: read_expiries(n, chain, None) for n, chain in self.config.chains.items()}
        inputs = Inputs(quotes, {"main": holdings}, expiries, accounts_for(self.config, "main"))
        self.assembly = Assembly(self.config, inputs)
        self.evaluation = self.assembly.evaluation("main", latest=False)
        self.book, self.plan = self.evaluation.book, self.evaluation.plan
        self.market, self.findings = self.book.market, self.assembly.findings
        self.capital = self.book.today.capital

    def risk(self, book=None):
        """The first model's latest VaR and ES at the run's horizon, in money."""
        book = book or self.book
        risk = forecast_latest(Plan(book, self.config))[self.config.models[0], self.config.horizon]
        return book.today.capital * risk.var[0, -1], book.today.capital * risk.es[0, -1]

    @property
    def var(self):
        return self.risk()[0]

    @property
    def after_trade(self):
        return self.risk(after_trade(self.book))

    @property
    def rolled(self):
        return self.evaluation.forecasts

    def _by_date(self, shares):
        return pd.Series(shares * self.book.capital.scale, self.book.windows.as_of)

    @property
    def forecasts(self):
        return self._by_date(
            self.rolled.risks[self.config.models[0], self.config.horizon].var[:, -1]
        )

    def outcomes(self, horizon=1):
        return self._by_date(self.book.outcomes(horizon))

    @cached_property
    def stress_tables(self):
        return StressTest(self.book).run().tables()

    def losses(self, grouping="total"):
        """By scenario, and by part too unless it is the total."""
        rows = self.stress_tables["stress"].query("grouping == @grouping")
        return (
            self.capital
            * rows.set_index("scenario" if grouping == "total" else ["scenario", "part"])["loss"]
        )

    def moves(self, scenario):
        rows = self.stress_tables["shocks"].query("scenario == @scenario")
        return dict(zip(rows["series"], rows["move"], strict=True))

    @property
    def positions(self):
        return inventory.positions_table(self.book).set_index("position")

    @property
    def factors(self):
        return inventory.factors_table(self.book).set_index("series")

    @cached_property
    def assessed(self):
        return assess(DailyFigures(self.book), self.evaluation.suites)

    @property
    def tests(self):
        """Its rule's, by name."""
        return {row.test: row for row in self.assessed.compliance.itertuples()}

    def said(self, severity="warning"):
        """The messages of that severity, by rule."""
        found = {}
        for each in (*self.findings, *stress_assumptions(self.book)):
            if each.severity == severity:
                found[each.rule] = f"{found.get(each.rule, '')} {each.message}".strip()
        return found
