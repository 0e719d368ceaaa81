"""A book as the rules see it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cache, partial
from itertools import compress

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding, Severity, listed
from romflow.formats import amount, day
from romflow.measures.compliance.actuals import actual_outcomes
from romflow.measures.compliance.daily_figures import DailyFigures, books_covering, rows_of
from romflow.measures.compliance.stressed import stressed_var
from romflow.measures.forecasting.other_levels import risk_on
from romkernels.caveats import Caveat, explain_caveats
from romkernels.distributions.base import Risk
from romkernels.errors import InputError
from romkernels.negligible import NEGLIGIBLE
from romkernels.regulation.base import Exposures, UnitPrices

_BUSINESS_DAYS_IN_A_YEAR, _MONTHS_SHOWN = 250, 13
_WEEK = pd.Timedelta(days=7)
_PRIIPS_HISTORY = pd.DateOffset(years=5)
# With these shares of the exposure unpriced on a date, a history is incomplete, or loses it.
_UNPRICED_TO_DOUBT, _UNPRICED_TO_DROP = 0.1, 0.5
_HARMLESS = int(Caveat.NO_ES | Caveat.REDUCED_RANK)


class BookFund:
    """See `romkernels.regulation.base.Fund`. What it has to assume goes into `findings`."""

    def __init__(self, figures: DailyFigures, reference: Book | None, since: date | None) -> None:
        self.figures, self.book, self._reference = figures, figures.book, reference
        self.config, closes = self.book.config, figures.closes
        start = self.book.as_of - pd.DateOffset(months=_MONTHS_SHOWN)
        self._shown = closes[closes >= min(start, pd.Timestamp(since or start))]
        self._backtested = closes[-max(len(self._shown), _BUSINESS_DAYS_IN_A_YEAR) - 1 :]
        self._seven_days = self.book.valuation.clock.trades_at_weekends
        self.actual_days: pd.DataFrame | None = None
        self.findings: dict[str, Finding] = {}

    @property
    def replayed(self) -> pd.DatetimeIndex:
        """The days of the last year for which a figure was filled from the replay."""
        days = self._backtested[-_BUSINESS_DAYS_IN_A_YEAR - 1 :]
        return days[days.isin(self.figures.replayed)]

    @property
    def reference(self) -> str | None:
        return self._reference.name if self._reference else None

    def say(self, rule: str, message: str, severity: Severity = "warning") -> None:
        self.findings[message] = Finding("compliance", rule, severity, message, 1, self.book.name)

    def _periods(self, business_days: int, book: Book | None = None) -> int:
        book = book or self.book
        if book.period != "day":
            whose = "these" if book is self.book else f"those of '{book.name}'"
            raise InputError(f"it needs daily prices, and {whose} are {book.period}ly.")
        weekends = book.valuation.clock.trades_at_weekends
        return round(business_days * 7 / 5) if weekends else business_days

    def require_window(self, years: int) -> None:
        window, dates = self.config.window, self.book.panel.dates
        needed = years * (365 if self._periods(5) > 5 else _BUSINESS_DAYS_IN_A_YEAR)
        span = f"{years} years" if years > 1 else "a year"
        if window < needed:
            enough = max(needed, years * 252)
            remedy = f"Set window = {enough}"
            if len(dates) <= enough:
                remedy += ", and give a longer history"
            raise InputError(
                f"the model needs {span} of history, and its window has {window:,} returns. "
                f"{remedy}."
            )
        if dates[max(len(dates) - window - 1, 0)] > dates[-1] - pd.DateOffset(years=years) + _WEEK:
            message = (
                f"The window of {window:,} returns starts on {day(dates[-window])}, a little less "
                f"than {span} ago by the calendar. Lengthen it to be safe."
            )
            self.say("short-window", message, "warning" if years > 1 else "note")

    def _require_net_assets(self) -> None:
        capital = self.book.capital
        if not capital.is_net[-1]:
            raise InputError(
                "it needs the net assets, and the positions do not show them, as their net value "
                "is under a tenth of their gross. Set value, or net_assets."
            )
        if capital.basis == "net":
            message = (
                f"The net assets are taken to be the net value of the positions, "
                f"{amount(capital.amounts[-1])}. Set value or net_assets if the fund has more."
            )
            self.say("net-assets", message)

    def _dates(self) -> pd.DatetimeIndex:
        """The recent closes that have net assets."""
        self._require_net_assets()
        return self._shown[self.figures.has_net_assets(self._shown)]

    def _say_caveats(self, risk: Risk, confidence: float, horizon: int, whose: str = "") -> None:
        for sentence in explain_caveats(risk.caveats[-1:] & ~_HARMLESS, [confidence]).values():
            self.say("caveat", f"The rule's {horizon}-day VaR{whose}: {sentence}")

    def _own(self, confidence: float, horizon: int, dates: pd.DatetimeIndex) -> pd.Series:
        periods = self._periods(horizon)
        figures = self.figures.var(confidence, periods, dates)
        self._say_caveats(self.figures.latest_risks[confidence, periods], confidence, periods)
        return figures

    def var(self, confidence: float, horizon: int) -> pd.Series:
        return self._own(confidence, horizon, self._dates()).dropna()

    def reference_var(self, confidence: float, horizon: int) -> pd.Series:
        assert self._reference
        reference, periods = self._reference, self._periods(horizon, self._reference)

        def measure(_: Book, days: pd.DatetimeIndex) -> np.ndarray:
            """On each day, the figure of the reference's last close within a week."""
            closes = reference.closes.to_series().reindex(days, method="ffill", tolerance=_WEEK)
            found = pd.Series(np.nan, reference.closes)
            for book, own, _source in books_covering(
                reference, pd.DatetimeIndex(closes.dropna().unique())
            ):
                risk = risk_on(book, confidence, periods, rows_of(book, own))
                found[own] = risk.var[:, 0]
                if days[-1] == self.book.as_of:
                    self._say_caveats(risk, confidence, periods, f" of {reference.name}")
            return found.reindex(closes).to_numpy()

        name = f"var {confidence:g} {horizon} of {self.reference}"
        figures = self.figures.series(name, self._dates(), measure)
        if not figures.iloc[-1] > 0:
            cause = "has no risk" if figures.iloc[-1] <= 0 else "has no recent price"
            raise InputError(f"the reference '{self.reference}' {cause}. Name another, or mend it.")
        if reference.as_of < self.book.as_of:
            self.say("reference", f"The reference's last price is of {day(reference.as_of)}.")
        return figures.where(figures > 0)

    def money_var(self, confidence: float, horizon: int) -> pd.Series:
        if np.isnan(self.book.capital.amounts[-1]):
            raise InputError("it is in money, and weights have none. Set value, or net_assets.")
        dates = self._shown
        return (self._own(confidence, horizon, dates) * self.figures.capital(dates)).dropna()

    def stressed_var(
        self, confidence: float, horizon: int, period: tuple[date, date] | None, weeks: int
    ) -> tuple[pd.Series, str]:
        methods = []

        def measure(book: Book, days: pd.DatetimeIndex) -> np.ndarray:
            rows = rows_of(book, days)
            found, method = stressed_var(book, confidence, self._periods(horizon), period, rows)
            methods.append(method)
            return found

        dates = self.figures.closes[:: -self._periods(5)][:weeks][::-1]
        found = self.figures.series(f"stressed var {confidence:g} {horizon}", dates, measure)
        return found.dropna(), methods[0]

    def exceptions(self, confidence: float) -> pd.Series:
        days = self.figures.backtest(confidence, self._backtested).dropna()
        self._say_caveats(self.figures.latest_risks[confidence, 1], confidence, 1)
        return days["pnl"] < -days["var"]

    def actual_exceptions(self, confidence: float) -> pd.DataFrame | None:
        self.actual_days = actual_outcomes(self.figures, confidence, self._backtested)
        return self.actual_days

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        self._periods(1)

        @cache
        def of(book: Book) -> Exposures:
            assert book.notionals
            return book.notionals.exposures(by_delta, hedges, most)

        def measure(name: str, book: Book, days: pd.DatetimeIndex) -> np.ndarray:
            return np.asarray(getattr(of(book), name)[days])

        dates, suffix = self._dates(), " less hedges" if hedges else ""
        own = {
            name: self.figures.series(name + suffix, dates, partial(measure, name)).dropna()
            for name, today in vars(of(self.book)).items()
            if isinstance(today, pd.Series)
        }
        return replace(of(self.book), **own)

    def prices(self) -> UnitPrices:
        book, actual = self.book, self.book.portfolio.accounts.actual
        if actual is not None and actual["return"].notna().all():
            own = actual[: book.as_of]
            years = (book.as_of - own.index[0]).days / 365 if len(own) else 0
            if years > 2 - 14 / 365 and own.index[-1] >= book.as_of - 5 * _WEEK:
                return UnitPrices(
                    _compounded(own["return"], own["since"].iloc[0]), "the fund's own NAV"
                )
            self.say("own-history", "The fund's own NAV is too short or too old, and is not used.")
        self._require_net_assets()
        if curved := [each.name for each in book.positions if each.has_optionality]:
            raise InputError(
                f"it is for linear products, and {listed(curved)} is an option. Give two years of "
                "the fund's own NAV as actual."
            )
        returns, is_whole = self._replayed_returns()
        before = book.panel.dates[max(book.panel.dates.get_loc(returns.index[0]) - 1, 0)]
        return UnitPrices(_compounded(returns, before), "today's positions", is_whole)

    def _replayed_returns(self) -> tuple[pd.Series, bool]:
        """What today's positions would have earned, and whether nearly all of them had prices.

        A position without a price on a date is taken to have earned what the others did.
        """
        book, replay = self.book, self.book.replay
        exposures = np.array([abs(each.exposure) * bool(each.inputs) for each in book.positions])
        lacking = replay.lacking @ exposures / (exposures.sum() or 1.0)
        is_kept, recent = lacking < _UNPRICED_TO_DROP, replay.dates > book.as_of - _PRIIPS_HISTORY
        if gaps := [*compress(book.positions, replay.lacking[recent].any(axis=0))]:
            message = (
                f"{listed(each.name for each in gaps)}: no prices on some dates of the last five "
                "years. It is taken to have earned what the rest did, and dates on which half of "
                "the exposure lacks prices are left out. Name a stand-in with series.NAME.proxy."
            )
            self.say(
                "short-history",
                message,
                "warning" if lacking[recent].max() > NEGLIGIBLE else "note",
            )
        returns = replay.pnl[is_kept] / book.today.capital / (1 - lacking[is_kept])
        return returns, bool(lacking[recent].max() <= _UNPRICED_TO_DOUBT)

    def business_day(self, start: pd.Timestamp, later: int) -> date:
        past = self.figures.closes.to_numpy().astype("datetime64[D]")
        days = np.union1d(past, self.book.valuation.clock.days.astype("datetime64[D]"))
        days = days[np.is_busday(days)] if self._seven_days else days
        place = days.searchsorted(np.datetime64(start.date()), side="right") - 1
        return days[place + later].item()


def _compounded(returns: pd.Series, start: pd.Timestamp) -> pd.Series:
    if (returns <= -1).any():
        raise InputError("a period loses more than everything, so the product is in category 1.")
    if pd.isna(start) or start >= returns.index[0]:
        start = returns.index[0] - pd.Timedelta(days=1)
    return pd.concat([pd.Series([1.0], [start]), (1 + returns).cumprod()])
