"""A portfolio valued on its calendar: today's positions, and the windows that the models see."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.book.calendars import book_calendar
from romflow.book.capital import Capital
from romflow.book.firm import Firm
from romflow.book.history import History
from romflow.book.holdings import ShareHoldings
from romflow.book.pricing.contracts import (
    InstrumentPositions,
    by_type,
    describe_contracts,
    drivers_of,
)
from romflow.book.pricing.replay import Replay
from romflow.book.shares import describe_asset
from romflow.book.trades import Trade
from romflow.config.run import RunConfig
from romflow.findings import Finding
from romflow.market.clock import periods_per_year
from romflow.market.drivers import Drivers
from romkernels.negligible import negligible
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows

# A position that stays under this share of the book's size and risk does not decide its calendar.
_IMMATERIAL = 0.0025


class Book:
    """What the measures work on. Arrays by close have an element for each of the `windows`."""

    def __init__(self, history: History, findings: list[Finding]) -> None:
        self.firm, self.portfolio = history.firm, history.portfolio
        self.name = self.portfolio.name
        self.config, self.market = self.firm.config, self.firm.market
        self.panel, self.drivers = history.panel, history.drivers
        self.currency = self.market.currencies.base
        self.valuation, self.windows = history.valuation, history.windows()
        self.capital: Capital = history.capital[history.first :]
        self.positions, shares = history.positions()
        self.today = self.valuation.at(-1, shares)
        """The valuation of `positions` at the last close, in their order."""
        self.realised = history.outcomes()
        self.findings = [replace(f, portfolio=self.name) for f in (*findings, *history.findings())]
        self.instrument_values = history.market_values[history.first :].sum(axis=1)
        """What all its instruments are worth at each close."""
        self.has_dated_holdings = history.holdings.dated
        """Whether earlier dates have their own holdings, and not today's."""
        self.notionals = history.notionals() if self.config.regime_of(self.name) else None
        self.moves = history.observed
        """The drivers' moves on every date of the panel. They are NaN in a gap."""
        self._outcomes: dict[int, FloatArray] = {}

    @property
    def as_of(self) -> pd.Timestamp:
        return pd.Timestamp(self.windows.as_of[-1])

    @property
    def period(self) -> str:
        """What lies between two dates of its calendar: a day, a week or a month."""
        dates = self.windows.dates[-self.windows.length :]
        return {52: "week", 12: "month"}.get(periods_per_year(dates), "day")

    def outcomes(self, horizon: int = 1) -> FloatArray:
        """What each close's positions made over the horizon, as a fraction of its capital."""
        # Several stages ask, and instruments take seconds to revalue.
        if horizon not in self._outcomes:
            self._outcomes[horizon] = self.realised.over(horizon)
        return self._outcomes[horizon]

    @cached_property
    def replay(self) -> Replay:
        return Replay(self.today, self.valuation.at(-1), self.moves, self.panel.dates)

    def returns(self) -> pd.DataFrame:
        """What a holding of each of the market's series earned, in the base currency."""
        market, panel = self.market, self.panel
        names = [n for n, f in market.factors.items() if not f.is_rate or f.duration]
        each = {name: describe_asset(market, name).driver for name in (*names, *self.firm.cash)}
        drivers = Drivers(each.values())
        moves = np.where(drivers.stale(panel), np.nan, drivers.history(panel))
        moves[0, ~drivers.risky] = np.nan
        return pd.DataFrame(moves[:, drivers.columns(each.values())], panel.dates, list(each))


def build_book(firm: Firm, name: str, traded: bool = False, latest: bool = False) -> Book:
    """Value one of the firm's portfolios.

    If `traded`, it has the config's trade. That is paid for in cash, so the capital stays. If only
    the `latest` figures are wanted, instruments are priced only where those need it.
    """
    market, portfolio = firm.market, firm.portfolios[name]
    trade = portfolio.trade if traded else Trade()
    holdings = ShareHoldings(market, portfolio, trade.shares)
    positions = by_type([*portfolio.instruments, *trade.instruments])
    needs = firm.series_of(positions)
    latest = latest and bool(positions) and not _looks_back(firm.config)
    described = describe_contracts(market, positions)
    wanted = [driver for asset in holdings.assets for driver in asset.drivers]
    wanted += [driver for contract in described for driver in drivers_of(contract)]
    drivers = Drivers(wanted)
    contracts = InstrumentPositions(positions, described, market, drivers)

    def on(dates: pd.DatetimeIndex) -> History:
        return History(firm, portfolio, market.panel(dates), drivers, holdings, contracts, latest)

    dates, findings = book_calendar(firm, holdings, needs)
    history = on(dates)
    # Where all the series have the same dates, it makes no difference which decide the calendar.
    if not market.has_no_gaps and (ignored := immaterial_series(history) - set(firm.regressors)):
        fewer, findings = book_calendar(firm, holdings, needs, ignored)
        history = history if fewer.equals(dates) else on(fewer)
    return Book(history, [*findings, *trade.findings])


def _looks_back(config: RunConfig) -> bool:
    """Whether a forecast may depend on what was held before its own date."""
    scaler = config.scaler(config.models[0])
    return scaler.looks_back or any(config.forecaster(model).looks_back for model in config.models)


def immaterial_series(history: History) -> set[str]:
    """The series that are negligible on every date on which they are held, or traded away.

    Instruments are judged at the last close alone, so that they need no pricing at the others.
    """
    shares, today = history.shares_throughout(), history.series_windows[-1:]
    held = shares.holds.any(axis=0) | today.holds[0]
    matters = _ever_matters(shares) | _ever_matters(today)
    names = np.array([driver.series or driver.name for driver in history.drivers.each])
    idle = {*names[held], *history.holdings.trade}
    return idle - set(names[matters]) if matters.any() else set()


def _ever_matters(windows: Windows) -> BoolArray:
    matters = np.zeros(len(windows.assets), np.bool_)
    for start, stop in windows.spells():
        if (held := windows.holds[start]).any() and not matters[held].all():
            matters[held] |= ~negligible(windows[start:stop].held(), _IMMATERIAL).all(axis=0)
    return matters
