"""A portfolio valued on its calendar: today's positions, and the windows that the models see."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from romflow.book.calendars import book_calendar
from romflow.book.capital import Capital
from romflow.book.firm import Firm, PortfolioHoldings
from romflow.book.history import History
from romflow.book.holdings import ShareHoldings
from romflow.book.pricing.contracts import (
    InstrumentPositions,
    by_type,
    describe_contracts,
    drivers_of,
)
from romflow.book.pricing.replay import Replay
from romflow.book.replaying import last_holdings
from romflow.book.shares import describe_asset
from romflow.book.trades import Trade
from romflow.findings import Finding
from romflow.market.clock import periods_per_year
from romflow.market.drivers import Drivers
from romkernels.forecaster import Forecaster
from romkernels.horizons.scaler import Scaler
from romkernels.negligible import negligible
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows

# A position that stays under this share of the book's size and risk does not decide its calendar.
_IMMATERIAL = 0.0025


class Book:
    """What the measures work on. Arrays by close have an element for each of the `windows`."""

    def __init__(
        self, valued: Callable[[int | None], History], history: History, findings: list[Finding]
    ) -> None:
        """`valued` gives the same `history` for another number of closes, or for all."""
        self._valued, self._longer = valued, dict[bool, Book]()
        self.firm, self.portfolio = history.firm, history.portfolio
        self.name = self.portfolio.name
        self.config, self.market = self.firm.config, self.firm.market
        self.panel, self.drivers = history.panel, history.drivers
        self.currency = self.market.currencies.base
        self.valuation, self.windows = history.valuation, history.windows()
        self.closes = self.panel.dates[history.earliest :]
        """All the dates that could have a forecast. The `windows` may be just the last of them."""
        self.share_sizes = history.share_sizes()
        self.capital: Capital = history.capital[history.first :]
        self.positions, shares = history.positions()
        self.today = self.valuation.at(-1, shares)
        """The valuation of `positions` at the last close, in their order."""
        self.realised = history.outcomes()
        self.findings = [replace(f, portfolio=self.name) for f in (*findings, *history.findings())]
        self.instrument_values = history.market_values[history.first :].sum(axis=1)
        """What all its instruments are worth at each close."""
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

    @cached_property
    def _all_windows(self) -> Windows:
        if len(self.windows) == len(self.closes):
            return self.windows
        return self._valued(None).windows()

    def windows_for(self, method: Forecaster | Scaler) -> Windows:
        """The windows that a model or a scaling is prepared on: all of them, if it looks back."""
        return self._all_windows if method.looks_back else self.windows

    def prepared(self, forecaster: Forecaster, closes: int | None = None) -> Windows:
        """The `windows`, or their last `closes`, with what a model fits to them."""
        history = self.windows_for(forecaster)
        return forecaster.prepare(history, len(history) - (closes or len(self.windows)))

    def reaching_back(self, closes: int, as_held: bool = False) -> "Book":
        """This portfolio with at least that many windows, or all that it has.

        If `as_held`, earlier dates have their dated holdings, even where this book is a replay.
        """
        dated = self.firm.portfolios[self.name]
        as_held = as_held and self.portfolio is not dated
        book = self._longer.get(as_held, None if as_held else self)
        if book is None or len(book.windows) < min(closes, len(book.closes)):
            book = value_portfolio(self.firm, dated if as_held else self.portfolio, closes)
            self._longer[as_held] = book
        return book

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
    """Value one of the firm's portfolios, over its history or the config's `replay`.

    If `traded`, it has the config's trade. That is paid for in cash, so the capital stays. If only
    the `latest` figures are wanted, instruments are priced only where those need it.
    """
    portfolio, replay = firm.portfolios[name], firm.config.replay
    trade = portfolio.trade if traded else Trade()
    if replay is None:
        is_costly = bool(portfolio.instruments or trade.instruments)
        return value_portfolio(firm, portfolio, 1 if latest and is_costly else None, trade)
    portfolio, findings = last_holdings(firm, portfolio)
    book = value_portfolio(firm, portfolio, 1 if latest else replay + 1, trade)
    book.findings += [replace(finding, portfolio=name) for finding in findings]
    return book


def value_portfolio(
    firm: Firm, portfolio: PortfolioHoldings, closes: int | None, trade: Trade | None = None
) -> Book:
    """A book with a window for each of the last `closes`, or for all that have the history."""
    market, trade = firm.market, trade or Trade()
    holdings = ShareHoldings(market, portfolio, trade.shares)
    positions = by_type([*portfolio.instruments, *trade.instruments])
    needs = firm.series_of(positions)
    described = describe_contracts(market, positions)
    wanted = [driver for asset in holdings.assets for driver in asset.drivers]
    wanted += [driver for contract in described for driver in drivers_of(contract)]
    drivers = Drivers(wanted)
    contracts = InstrumentPositions(positions, described, market, drivers)

    def on(dates: pd.DatetimeIndex, closes: int | None) -> History:
        return History(firm, portfolio, market.panel(dates), drivers, holdings, contracts, closes)

    dates, findings = book_calendar(firm, holdings, needs)
    history = on(dates, closes)
    # Where all the series have the same dates, it makes no difference which decide the calendar.
    if not market.has_no_gaps and (ignored := immaterial_series(history) - set(firm.regressors)):
        fewer, findings = book_calendar(firm, holdings, needs, ignored)
        if not fewer.equals(dates):
            dates, history = fewer, on(fewer, closes)
    return Book(partial(on, dates), history, [*findings, *trade.findings])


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
