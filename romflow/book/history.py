"""What a portfolio holds on each date of one calendar."""

from dataclasses import replace
from functools import cached_property, partial
from itertools import compress

import numpy as np
import pandas as pd

from romflow.book.availability import (
    Availability,
    report_absences,
    report_ended,
    report_fills,
    report_suspensions,
)
from romflow.book.backfilling import with_backfills
from romflow.book.capital import Capital, check_net_assets, net_assets, own_capital, stated_capital
from romflow.book.coverage import UnpricedPosition
from romflow.book.factor_model import on_factors
from romflow.book.firm import Firm, PortfolioHoldings
from romflow.book.holdings import ShareHoldings
from romflow.book.instruments.base import Contract
from romflow.book.positions import ValuedPosition
from romflow.book.pricing.contracts import InstrumentPositions
from romflow.book.pricing.later_marks import LaterMarks
from romflow.book.pricing.marking import Marking
from romflow.book.pricing.notionals import InstrumentSizes, Notionals
from romflow.book.pricing.outcomes import Outcomes
from romflow.book.pricing.per_capital import ValuationPerCapital
from romflow.book.pricing.valuation import Valuation, market_at
from romflow.book.shares import Shares
from romflow.book.unpriced import with_value_and_exposure
from romflow.findings import Finding, listed
from romflow.market.alignment import last_true
from romflow.market.clock import make_clock
from romflow.market.drivers import Driver, Drivers
from romflow.market.panel import Panel
from romflow.readers.holdings.stated import in_force
from romkernels.errors import InputError
from romkernels.nonlinear.revaluation import Revaluation
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows

# The report shows VaR at horizons up to this, whatever the run's is.
_PERIODS_AHEAD = 60
_TOO_YOUNG = "it has too few prices for a window. Name a stand-in with series.NAME.proxy."
_BROKEN = "its prices have ended or have a gap. Supply them, or raise data.max_fill."


class History:
    """One portfolio's sizes, values, exposures and capital on each date of a calendar.

    Arrays have a row for each of the panel's dates. Forecasts could start at row `earliest`, and do
    start at row `first`, which leaves no more than the last `closes` if that is given.
    """

    def __init__(
        self,
        firm: Firm,
        portfolio: PortfolioHoldings,
        panel: Panel,
        drivers: Drivers,
        holdings: ShareHoldings,
        contracts: InstrumentPositions,
        closes: int | None,
    ) -> None:
        self.firm, self.portfolio, self.config = firm, portfolio, firm.config
        self.panel, self.drivers = panel, drivers
        self.holdings, self.contracts = holdings, contracts
        config, dates = firm.config, panel.dates
        ahead = max(config.horizon, _PERIODS_AHEAD)
        clock = make_clock(dates, config.window, ahead, config.schedule.exchange)
        self._own_moves = panel.take("moves", drivers.inputs)
        self.moves = drivers.of(self._own_moves)
        self.available = Availability(firm, panel, drivers, self.moves)
        self.columns = drivers.columns(asset.driver for asset in holdings.assets)
        self.units = holdings.units(panel)
        self._choose_shares()
        days = clock.days[: len(dates)]
        self.alive = contracts.alive(days)
        """Dates by instruments: whether it is held and has not expired."""
        self.present = self.alive & contracts.having_all(self.available.started)
        """Of those, the ones that are in the forecast, because they have a window of history."""
        self._lines = holdings.lines(dates[-1])
        self._too_short = self._leave_out_today()
        self._require_today()
        self.earliest = self._first_forecast()
        self.first = max(len(dates) - (closes or len(dates)), self.earliest)
        self.present[: self.first] = False

        levels, rows = drivers.levels(panel), slice(self.first, None)
        close_at = partial(market_at, drivers, clock, levels)
        self._marking = Marking(contracts, self.present, dates, close_at)
        self._later_marks = LaterMarks(contracts, days, close_at)
        instruments = Valuation(
            drivers,
            contracts,
            clock[rows],
            levels[rows],
            self.present[rows],
            contracts.quantities(days[rows]),
            self._marking.fits[rows],
            exposures=np.zeros(self.moves[rows].shape),
            capital=np.ones(len(days[rows])),
        )
        self._price_instruments(instruments)
        self.capital = self._capital()
        if holdings.measure == "weight":
            self.units = self.units.scaled(self.capital.scale)
        self.exposures = holdings.exposures(drivers, self.sizes * self.held, self.units, dates)
        self.valuation = replace(
            instruments, exposures=self.exposures[rows], capital=self.capital.scale[rows]
        )

    def _choose_shares(self) -> None:
        """Set the `sizes` that the portfolio means to hold, and the dates on which they are `held`.

        Equal weights stand for no real book, so there a series with a gap or an end drops out.
        """
        holdings, available = self.holdings, self.available
        self.own_sizes = holdings.sizes(self.panel.dates)
        usable = available.unbroken if holdings.equal else available.started
        usable = usable.take(self.columns, axis=1)
        self.wanted = self.own_sizes != 0
        if holdings.equal:
            sharing = self.wanted & usable
            self.own_sizes = sharing / np.maximum(sharing.sum(axis=1, keepdims=True), 1)
        self.sizes = self.own_sizes
        if holdings.trade:
            traded = holdings.traded(len(usable))
            self.sizes, self.wanted = self.own_sizes + traded, self.wanted | (traded != 0)
        # Before its first price a stock has no value, even where a proxy lends it returns.
        self.wanted &= ~np.isnan(self.units.exposures)
        self.held = self.wanted & usable

    def _leave_out_today(self) -> dict[str, str]:
        """Drop each share that lacks a window if `data.unpriced` allows it, and give the cause."""
        holdings = self.holdings
        if self.config.data.unpriced == "stop" or holdings.equal:
            return {}
        lacking = self.wanted[-1] & ~self.available.unbroken[-1, self.columns]
        lacking &= ~np.isin(holdings.names, list(holdings.trade))
        self.held[-1] &= ~lacking
        causes = {
            name: _TOO_YOUNG if not self.available.started[-1, column] else _BROKEN
            for name, column in zip(
                compress(holdings.names, lacking), self.columns[lacking], strict=True
            )
        }
        self._lines = self._lines[~self._lines["asset"].isin(list(causes))]
        return causes

    def _require_today(self) -> None:
        holdings, needed = self.holdings, self.contracts.inputs[self.alive[-1]].any(axis=0)
        named = [*self._lines["asset"].tolist(), *holdings.trade]
        if holdings.equal and not self.held[-1].any():
            named = holdings.names
        needed[self.columns[np.isin(holdings.names, named)]] = True
        self.available.require_today(needed, holdings.origin)
        if (unpriced := np.isin(holdings.names, named) & np.isnan(self.units.exposures[-1])).any():
            raise InputError(
                f"{holdings.origin}: '{holdings.names[unpriced.argmax()]}' has no price yet, so "
                "its holding has no value. Give weights, or choose a later as_of."
            )

    def _first_forecast(self) -> int:
        """The first row on which something that is held has a full window."""
        firm, holdings, name = self.firm, self.holdings, self.portfolio.name
        traded = np.array([not firm.is_cash(asset) for asset in holdings.names], np.bool_)
        counts = traded if traded.any() or len(self.contracts) else ~traded
        ready = (self.held & counts).any(axis=1) | self.present.any(axis=1)
        if not ready.any():
            ready = self.held.any(axis=1)
        if self.config.data.late_listings == "cut":
            ready &= (self.held | ~self.wanted)[:, self.held[-1]].all(axis=1)
            ready &= (self.present | ~self.alive)[:, self.present[-1]].all(axis=1)
        if firm.regressors:
            own = Drivers(Driver(series, series) for series in firm.regressors)
            factors = Availability(firm, self.panel, own, own.history(self.panel))
            factors.require_today(np.ones(len(own), np.bool_), holdings.origin)
            ready &= factors.started.all(axis=1)
        if not ready.any() and len(left_out := self.portfolio.left_out):
            raise InputError(
                f"{holdings.origin}: nothing in it has prices: "
                f"{listed(left_out['position'].unique())}. Add their series, or a table of "
                "securities."
            )
        if not ready.any():
            raise InputError(
                f"portfolio '{name}' holds nothing on any date with a full window. Check its dates."
            )
        return int(ready.argmax())

    def _price_instruments(self, instruments: Valuation) -> None:
        """Set their `market_values` and `instrument_exposures`, and their summed `deltas`."""
        self._own_notionals, self._rate_deltas = np.zeros((2, *instruments.present.shape))
        factors = [self.firm.market.factors.get(d.series or "") for d in self.drivers.each]
        is_a_yield = np.array([bool(each and each.kind == "yield") for each in factors])
        self.market_values, self.instrument_exposures = np.zeros((2, *self.present.shape))
        self.deltas = np.zeros(self.moves.shape)
        for close in np.flatnonzero(instruments.present.any(axis=1)).tolist():
            snapshot, row = instruments.at(close), self.first + close
            present, quantities = self.present[row], instruments.quantities[close]
            values, deltas = (each[1:] for each in snapshot.values_and_deltas)
            self.market_values[row, present], self.deltas[row] = values, deltas.sum(axis=0)
            self._rate_deltas[close, present] = deltas @ is_a_yield
            usual = self.contracts.exposures(present, snapshot.close, quantities, values, deltas)
            own, self._own_notionals[close, present] = snapshot.own_sizes()
            self.instrument_exposures[row, present] = np.where(np.isnan(own), usual, own)

    def _capital(self) -> Capital:
        contracts, name = self.contracts, self.portfolio.name
        value = self.config.book(name).value
        if (figures := self.portfolio.accounts.net_assets) is not None:
            return net_assets(figures, self.panel.dates, name)
        if self.holdings.measure == "weight" and len(contracts) and not value:
            raise InputError(
                "instruments are in money, so weights beside them need a value. Set value."
            )
        if value or self.holdings.measure == "weight":
            return stated_capital(value, len(self.moves))

        def netted(money: FloatArray, counts: BoolArray) -> FloatArray:
            """Dates by two: the sums of the long and of the short netting sets."""
            held = pd.DataFrame((money[self.first :] * counts).T).groupby(contracts.netting).sum()
            sides = np.zeros((len(money), 2))
            sides[self.first :] = np.column_stack(
                [held.clip(lower=0).sum(), held.clip(upper=0).sum()]
            )
            return sides

        is_own = ~contracts.proposed
        values = np.hstack([self.own_sizes * self.units.values, netted(self.market_values, is_own)])
        if len(left_out := self.portfolio.left_out):
            values = np.column_stack([values, self._on_each_date(left_out["value"])])
        return own_capital(values, netted(self.instrument_exposures, is_own & ~contracts.funded))

    def _on_each_date(self, money: pd.Series) -> FloatArray:
        """The sum of a figure of the rows that are left out, as they are listed on each date."""
        listed_on = self.holdings.snapshots.index
        if not len(money):
            return np.zeros(len(self.panel.dates))
        sums = money.groupby(self.portfolio.left_out["date"].fillna(listed_on[0])).sum()
        each = sums.reindex(listed_on, fill_value=0.0).reindex(self.panel.dates, method="ffill")
        return np.asarray(each.fillna(0.0), np.float64)

    @cached_property
    def observed(self) -> FloatArray:
        """The moves outside gaps. For a real book, the move across a gap is one of them."""
        available = self.available
        if not available.stale.any():
            return self.moves
        return np.where(
            available.clean if self.holdings.equal else ~available.stale, self.moves, np.nan
        )

    def _windows_of(self, money: FloatArray, needs: BoolArray | None = None) -> Windows:
        """The windows of a book with this `money` on each driver, from the first forecast on."""
        window = self.config.window
        rows = slice(self.first - window + 1, None)
        moves = self.moves
        if self.holdings.equal:
            moves = np.where(
                np.isin(self.drivers.names, list(self.holdings.trade)), moves, self.observed
            )
        weights = money / self.valuation.capital[:, None]
        return Windows(
            self.panel.dates[rows].to_numpy(),
            self.drivers.names,
            moves[rows],
            weights,
            window,
            needs=None if needs is None else needs | (weights != 0),
            additive=self.drivers.additive,
        )

    def shares_throughout(self) -> Windows:
        """The shares alone, at every close that could have a forecast."""
        window, first = self.config.window, self.earliest
        rows, money = slice(first - window + 1, None), self.exposures[first:] * self.drivers.risky
        dates = self.panel.dates[rows].to_numpy()
        return Windows(dates, self.drivers.names, self.moves[rows], money, window)

    @cached_property
    def _shares(self) -> Windows:
        return self._windows_of(self.valuation.exposures * self.drivers.risky)

    @cached_property
    def series_windows(self) -> Windows:
        """The whole book on its own drivers."""
        book, contracts, config = self.valuation, self.contracts, self.config
        # Cash in the base currency would only make the covariance singular.
        risky = self.drivers.risky
        if not len(contracts) and not config.factors:
            return self._shares
        money = (book.exposures + self.deltas[self.first :]) * risky
        curved = book.present & ~contracts.linear
        if not curved.any() and not config.factors:
            return self._windows_of(money)
        full = config.revaluation != "delta"
        windows = self._windows_of(money, (1.0 * curved) @ contracts.inputs > 0 if full else None)
        revaluation = Revaluation(
            ValuationPerCapital(book),
            config.revaluation,
            deltas=windows.weights,
            curved=curved.sum(axis=1) > 0,
            additive=self.drivers.additive,
            columns=np.arange(len(risky)),
        )
        return replace(windows, revaluation=revaluation)

    def windows(self) -> tuple[Windows, BoolArray]:
        """The windows that the models see, and those of their columns that the last one has."""
        firm, windows = self.firm, self.series_windows
        borrows = any(driver.series in firm.market.proxies for driver in self.drivers.each)
        if self.config.factors:
            windows = on_factors(firm, self.panel, self.drivers, windows)
        elif borrows and self.config.data.proxy_returns == "fitted":
            return with_backfills(firm, self.panel, self.drivers, windows)
        return windows, np.ones(len(windows.assets), np.bool_)

    def stated(self) -> pd.DataFrame:
        """What the holdings state of today's positions."""
        return self._in_force(self.portfolio.read.stated)

    def _in_force(self, stated: pd.DataFrame) -> pd.DataFrame:
        return (
            in_force(stated, self.holdings.listed_on(self.panel.dates[-1]))
            if len(stated)
            else stated
        )

    def left_out(self) -> list[UnpricedPosition]:
        """Today's holdings that have no prices, or too few."""
        holdings, gaps = self.holdings, []
        if len(rows := self._in_force(self.portfolio.left_out)):
            rows = with_value_and_exposure(
                rows, holdings.measure == "weight", self.capital.scale[-1]
            )
            gaps = [
                UnpricedPosition(r.position, r.type, "left out", r.value, r.exposure, r.cause)
                for r in rows.itertuples()
            ]
        for name, cause in self._too_short.items():
            column = holdings.names.index(name)
            value = self.own_sizes[-1, column] * self.units.values[-1, column]
            gaps.append(
                UnpricedPosition(
                    name, holdings.assets[column].type, "left out", value, abs(value), cause
                )
            )
        return gaps

    def left_out_earlier(self) -> tuple[list[str], float]:
        """The rows without prices on earlier dates, and their largest share of a day's capital."""
        rows, listed_on = self.portfolio.left_out, self.holdings.listed_on(self.panel.dates[-1])
        if listed_on is None or rows.empty or not (is_earlier := rows["date"] < listed_on).any():
            return [], 0.0
        rows = rows[is_earlier]
        closes = np.minimum(self.panel.dates.searchsorted(rows["date"]), len(self.panel.dates) - 1)
        capital = pd.Series(self.capital.scale[closes], rows.index)
        rows = with_value_and_exposure(rows, self.holdings.measure == "weight", capital)
        shares = (rows["exposure"] / capital).groupby(rows["date"]).sum()
        return list(rows["position"].unique()), float(shares.max())

    def outcomes(self) -> Outcomes:
        book, series = self.valuation, self.drivers.inputs
        if self.holdings.equal:
            book = replace(book, exposures=book.exposures + self._suspended_exposure())
        additive = np.array([self.firm.market.factors[name].additive for name in series], np.bool_)
        moves = self._own_moves[self.first + 1 :]
        if not np.isfinite(moves).all():
            moves = np.nan_to_num(moves)
        rebalanced = self.holdings.measure != "quantity"
        return Outcomes(
            book, self._shares, moves, additive, rebalanced, self._later_marks, self.first
        )

    def _suspended_exposure(self) -> FloatArray:
        """Under equal weights, what was held of a series when it stopped trading.

        It cannot be sold, so it takes the move across the gap. After a whole window without a
        price the series counts as ended, and any later quotes as a new listing.
        """
        stale, exposures = self.available.stale[self.first :], self.valuation.exposures
        last = last_true(~stale)
        waiting = np.arange(len(stale))[:, None] - last <= self.config.window
        return np.take_along_axis(exposures, last, axis=0) * (stale & waiting & (last >= 0))

    def share_sizes(self) -> dict[str, tuple[float, str]]:
        """Each share's size today in the portfolio's measure, and the currency it is listed in."""
        columns = (self._lines[name].tolist() for name in ("asset", "currency"))
        listed = {asset: currency for asset, currency in zip(*columns, strict=True) if currency}
        sizes = zip(self.holdings.names, self.own_sizes[-1].tolist(), strict=True)
        return {
            asset: (size, listed.get(asset, ""))
            for asset, size in sizes
            if size and asset not in self._too_short
        }

    @cached_property
    def _todays_contracts(self) -> dict[int, Contract]:
        book = self.valuation
        close = market_at(self.drivers, book.clock, book.levels, len(book) - 1)
        return self.contracts.with_actual_risks(self.present[-1], close, book.fits.at(-1))

    def positions(self) -> tuple[list[ValuedPosition], Shares]:
        """Today's positions, and the exposures of those that are shares or cash."""
        holdings = self.holdings
        columns = (self._lines[name].tolist() for name in ("asset", "size", "groups"))
        lines = list(zip(*columns, strict=True))
        if holdings.equal:
            sizes = zip(holdings.names, self.own_sizes[-1], strict=True)
            lines = [(asset, size, {}) for asset, size in sizes if size]
        lines += [(asset, size, {}) for asset, size in holdings.trade.items()]
        positions, shares = holdings.positions(lines, self.drivers, self.units)
        instruments = self.contracts.valued(
            self._todays_contracts,
            self.valuation.quantities[-1],
            self.market_values[-1],
            self.instrument_exposures[-1],
        )
        return positions + instruments, shares

    def findings(self, panel: Panel) -> list[Finding]:
        """`panel` has all the dates of the calendar, where this history may have only the last."""
        holdings, labels, rows = self.holdings, self.contracts.names, slice(self.first, None)
        absent = np.hstack(
            [(self.wanted & ~self.held)[rows], self.alive[rows] & ~self.present[rows]]
        )
        absent[-1, : len(holdings.names)] &= holdings.equal
        stale = self.available.stale[rows] & self.series_windows.holds
        series = {*self.drivers.inputs, *self.firm.regressors}
        return [
            *holdings.findings(self.panel.dates[-1]),
            *self.capital[rows].findings(holdings.origin),
            *check_net_assets(self.capital, self._net_value(), self.panel.dates[-1]),
            *self.contracts.findings(self._todays_contracts),
            *self._marking.findings(),
            *report_fills(self.firm, panel, series),
            *report_absences(
                pd.DataFrame(absent, columns=[*holdings.names, *labels], copy=False),
                holdings.equal,
            ),
            *report_suspensions(pd.DataFrame(stale, columns=list(self.drivers.names), copy=False)),
            *self.available.report_late_start(self.earliest),
            *report_ended(self._not_held()),
        ]

    def _net_value(self) -> float:
        if self.holdings.measure == "weight":
            return np.nan
        shares = np.nansum(self.own_sizes[-1] * self.units.values[-1])
        shares += self._in_force(self.portfolio.left_out)["value"].sum()
        return float(shares + self.market_values[-1] @ ~self.contracts.proposed)

    def notionals(self) -> Notionals:
        rows, assets = slice(self.first, None), self.holdings.assets
        values = np.nan_to_num(self.sizes[rows] * self.units.values[rows])
        left_out = self.portfolio.left_out
        is_derivative, is_cash = left_out["exposure"].notna(), left_out["type"] == "cash"
        sold = -left_out["value"].clip(upper=0).mask(is_derivative | is_cash)
        unpriced = self._on_each_date(left_out["exposure"])[rows], self._on_each_date(sold)[rows]
        return Notionals(
            self.valuation,
            self.panel.dates[rows],
            self.firm.market.currencies.base,
            dict(zip(assets, values.T, strict=True)),
            InstrumentSizes(
                self.market_values[rows],
                self.instrument_exposures[rows],
                self._own_notionals,
                self._rate_deltas,
            ),
            unpriced,
        )

    def _not_held(self) -> list[str]:
        """The instruments that are out of today's book without having been sold."""
        today = self.panel.dates[-1].date()
        held = set(compress(self.contracts.names, self.alive[-1]))
        return [
            position.name
            for position in self.contracts.positions
            if position.name not in held and position.lots[-1].end > today
        ]
