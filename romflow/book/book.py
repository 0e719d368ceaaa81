"""A portfolio valued on its calendar: today's positions, and the windows that the models see."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from romflow.book.calendars import book_calendar
from romflow.book.capital import Capital
from romflow.book.coverage import find_coverage
from romflow.book.firm import Firm, PortfolioHoldings
from romflow.book.history import History
from romflow.book.holdings import ShareHoldings
from romflow.book.pricing.contracts import (
    InstrumentPositions,
    by_type,
    describe_contracts,
    drivers_of,
    first_close_from,
)
from romflow.book.pricing.replay import Replay
from romflow.book.replaying import last_holdings
from romflow.book.shares import describe_asset
from romflow.book.trades import Trade
from romflow.findings import Finding
from romflow.market.clock import day_numbers, periods_per_year
from romflow.market.drivers import Drivers
from romflow.market.panel import Panel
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
        self,
        history: History,
        panel: Panel,
        on_all_dates: Callable[[int | None], History],
        findings: list[Finding],
    ) -> None:
        """The `history` may have just the last dates of the `panel`.

        `on_all_dates` gives it for the whole panel, with a number of closes or with all of them.
        """
        self._on_all_dates, self._longer = on_all_dates, dict[bool, Book]()
        self._earliest = history.earliest if history.panel is panel else None
        self.firm, self.portfolio = history.firm, history.portfolio
        self.name = self.portfolio.name
        self.config, self.market = self.firm.config, self.firm.market
        self.panel, self.drivers = panel, history.drivers
        self.currency = self.market.currencies.base
        self.valuation = history.valuation
        self.windows, self._last_columns = history.windows()
        self.share_sizes = history.share_sizes()
        self.capital: Capital = history.capital[history.first :]
        self.positions, shares = history.positions()
        self.today = self.valuation.at(-1, shares)
        """The valuation of `positions` at the last close, in their order."""
        self.stated = history.stated()
        """What the holdings file says of today's positions."""
        window_start = history.panel.dates[
            max(len(history.panel.dates) - self.config.window - 1, 0)
        ]
        self.coverage = find_coverage(
            self.firm, self.positions, history.left_out(), window_start, self.today.capital
        )
        self.left_out_earlier = history.left_out_earlier()
        self.realised = history.outcomes()
        found = *findings, *history.findings(panel)
        self.findings = [replace(finding, portfolio=self.name) for finding in found]
        self.instrument_values = history.market_values[history.first :].sum(axis=1)
        """What all its instruments are worth at each close."""
        self.notionals = history.notionals() if self.config.regime_of(self.name) else None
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
    def closes(self) -> pd.DatetimeIndex:
        """All the dates that could have a forecast. The `windows` may be just the last of them."""
        earliest = self._on_all_dates(1).earliest if self._earliest is None else self._earliest
        return self.panel.dates[earliest:]

    @cached_property
    def moves(self) -> FloatArray:
        """The drivers' moves on every date of the panel. They are NaN in a gap."""
        if self.drivers.stale(self.panel).any():
            return self._on_all_dates(1).observed
        return self.drivers.history(self.panel)

    @cached_property
    def _all_windows(self) -> tuple[Windows, BoolArray]:
        if len(self.windows) == len(self.closes):
            return self.windows, self._last_columns
        return self._on_all_dates(None).windows()

    def windows_for(self, method: Forecaster | Scaler) -> Windows:
        """The windows that a model or a scaling is prepared on: all of them, if it looks back."""
        return self._all_windows[0] if method.looks_back else self.windows

    def prepared(self, forecaster: Forecaster, closes: int | None = None) -> Windows:
        """The `windows`, or their last `closes`, with what a model fits to them."""
        history = self.windows_for(forecaster)
        return forecaster.prepare(history, len(history) - (closes or len(self.windows)))

    def on_drivers(self, last: Windows) -> Windows:
        """A last window with one column for each driver, and none for earlier backfills."""
        if len(last.assets) == len(self._last_columns):
            return last.only(self._last_columns)
        return last.only(self._all_windows[1])

    def with_history(self, closes: int, as_held: bool = False) -> "Book":
        """This portfolio with at least that many windows, or all that it has.

        If `as_held`, earlier dates have their dated holdings, even where this book is a replay.
        """
        dated = self.firm.portfolios[self.name]
        as_held = as_held and self.portfolio is not dated
        book = self._longer.get(as_held, None if as_held else self)
        if book is None or (len(book.windows) < closes and len(book.windows) < len(book.closes)):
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
        factors = (market.factors[name] for name in market.quotes)
        names = [factor.name for factor in factors if not factor.is_rate or factor.duration]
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

    def on(panel: Panel, closes: int | None) -> History:
        return History(firm, portfolio, panel, drivers, holdings, contracts, closes)

    def recent(dates: pd.DatetimeIndex) -> History:
        """The history on the dates that its windows and its marks need."""
        panel = market.panel(dates)
        if closes:
            since_mark = len(dates) - first_close_from(day_numbers(dates), contracts.oldest_mark())
            panel = panel.last(max(firm.config.window + closes, since_mark) + 1)
        return on(panel, closes)

    def calendar_without_immaterial(history: History) -> tuple[pd.DatetimeIndex, list[Finding]]:
        ignored = immaterial_series(history) - set(firm.regressors)
        return book_calendar(firm, holdings, needs, ignored) if ignored else (dates, findings)

    dates, findings = book_calendar(firm, holdings, needs)
    history = recent(dates)
    # Where all the series have the same dates, it makes no difference which decide the calendar.
    if not market.has_no_gaps:
        fewer, said = calendar_without_immaterial(history)
        # What is immaterial on the recent dates may have mattered before them.
        if len(history.panel.dates) < len(dates) and (holdings.dated or not fewer.equals(dates)):
            fewer, said = calendar_without_immaterial(on(market.panel(dates), closes))
        history = history if fewer.equals(dates) else recent(fewer)
        dates, findings = fewer, said
    panel = market.panel(dates)
    return Book(history, panel, partial(on, panel), [*findings, *trade.findings])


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
