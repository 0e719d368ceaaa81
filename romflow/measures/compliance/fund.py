"""A book as the rules see it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding, Severity, listed
from romflow.formats import amount, day
from romflow.measures.compliance.actuals import actual_outcomes
from romflow.measures.compliance.recorded import DailyFigures
from romflow.measures.compliance.rolling import recent_risk, stressed_var
from romflow.measures.forecasting.recent import RiskSource
from romkernels.caveats import Caveat, explain_caveats
from romkernels.errors import InputError
from romkernels.regulation.base import Exposures

_BUSINESS_DAYS_IN_A_YEAR, _MONTHS_SHOWN = 250, 13
_WEEK = pd.Timedelta(days=7)
_HARMLESS = int(Caveat.NO_ES | Caveat.REDUCED_RANK)


class BookFund:
    """See `romkernels.regulation.base.Fund`. What it has to assume goes into `findings`."""

    def __init__(
        self,
        figures: DailyFigures,
        reference: Book | None,
        since: date | None,
        brief: bool,
        source: RiskSource,
    ) -> None:
        self._brief, self._source = brief, source
        self.figures, self.book, self._reference = figures, figures.book, reference
        self.config, self.closes = self.book.config, pd.DatetimeIndex(self.book.windows.as_of)
        start = self.book.as_of - pd.DateOffset(months=_MONTHS_SHOWN)
        self._shown = self.closes >= min(start, pd.Timestamp(since or start))
        self._seven_days = self.book.valuation.clock.trades_at_weekends
        self._found: dict[tuple[bool, float, int], pd.Series] = {}
        self.actual_days: pd.DataFrame | None = None
        self.findings: dict[str, Finding] = {}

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

    def _dates(self) -> pd.DatetimeIndex:
        """The recent closes that have net assets."""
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
        return self.closes[self._shown & capital.is_net]

    def _rolled(self, book: Book, confidence: float, horizon: int) -> pd.Series:
        if (key := (book is self.book, confidence, horizon)) not in self._found:
            closes = int((book.windows.as_of >= self.closes[self._shown][0] - _WEEK).sum())
            dates = book.windows.as_of[-max(closes, _BUSINESS_DAYS_IN_A_YEAR + 1) :]
            count = 1 if self._brief else len(dates)
            risk = recent_risk(book, confidence, horizon, count, self._source)
            self._found[key] = pd.Series(np.resize(risk.var[:, 0], len(dates)), dates)
            for sentence in explain_caveats(risk.caveats[-1:] & ~_HARMLESS, [confidence]).values():
                whose = "" if book is self.book else f" of {book.name}"
                self.say("caveat", f"The rule's {horizon}-day VaR{whose}: {sentence}")
        return self._found[key]

    def _own(self, confidence: float, horizon: int) -> pd.Series:
        periods = self._periods(horizon)
        return self.figures.var(confidence, periods, self._rolled(self.book, confidence, periods))

    def var(self, confidence: float, horizon: int) -> pd.Series:
        dates = self._dates()
        return self._own(confidence, horizon).reindex(dates).dropna()

    def reference_var(self, confidence: float, horizon: int) -> pd.Series:
        assert self._reference
        figures = self._rolled(self._reference, confidence, self._periods(horizon, self._reference))
        figures = figures.reindex(self._dates(), method="ffill", tolerance=_WEEK)
        if not figures.iloc[-1] > 0:
            cause = "has no risk" if figures.iloc[-1] <= 0 else "has no recent price"
            raise InputError(f"the reference '{self.reference}' {cause}. Name another, or mend it.")
        if self._reference.as_of < self.book.as_of:
            self.say("reference", f"The reference's last price is of {day(self._reference.as_of)}.")
        name = f"var {confidence:g} {horizon} of {self.reference}"
        return self.figures.as_found(name, figures.where(figures > 0))

    def money_var(self, confidence: float, horizon: int) -> pd.Series:
        if np.isnan(self.book.capital.amounts[-1]):
            raise InputError("it is in money, and weights have none. Set value, or net_assets.")
        return (self._own(confidence, horizon) * self.figures.capital).dropna()

    def stressed_var(
        self, confidence: float, horizon: int, period: tuple[date, date] | None, weeks: int
    ) -> tuple[pd.Series, str]:
        closes = range(len(self.closes))[:: -self._periods(5)][:weeks][::-1]
        found, method = stressed_var(self.book, confidence, self._periods(horizon), period, closes)
        return self.figures.as_found(f"stressed var {confidence:g} {horizon}", found), method

    def exceptions(self, confidence: float) -> pd.Series:
        days = self.figures.backtest(confidence, self._rolled(self.book, confidence, 1)).dropna()
        return days["pnl"] < -days["var"]

    def actual_exceptions(self, confidence: float) -> pd.DataFrame | None:
        days = actual_outcomes(self.figures, confidence, self._rolled(self.book, confidence, 1))
        self.actual_days = days
        return days

    def exposures(
        self, by_delta: bool, hedges: Mapping[str, Sequence[str]], most: float
    ) -> Exposures:
        assert self.book.notionals
        self._periods(1)
        dates, found = self._dates(), self.book.notionals.exposures(by_delta, hedges, most)
        own = {
            name: self.figures.as_found(f"{name} less hedges" if hedges else name, series[dates])
            for name, series in vars(found).items()
            if isinstance(series, pd.Series)
        }
        return replace(found, **own)

    def prices(self) -> tuple[pd.Series, str]:
        book, actual = self.book, self.book.portfolio.accounts.actual
        if actual is not None and actual["return"].notna().all():
            own = actual[: book.as_of]
            years = (book.as_of - own.index[0]).days / 365 if len(own) else 0
            if years > 2 - 14 / 365 and own.index[-1] >= book.as_of - 5 * _WEEK:
                return _compounded(own["return"], own["since"].iloc[0]), "the fund's own NAV"
            self.say("own-history", "The fund's own NAV is too short or too old, and is not used.")
        self._dates()
        if curved := [each.name for each in book.positions if each.has_optionality]:
            raise InputError(
                f"it is for linear products, and {listed(curved)} is an option. Give two years of "
                "the fund's own NAV as actual."
            )
        replay = book.replay
        whole = ~replay.lacking.any(axis=1)
        before = book.panel.dates[max(book.panel.dates.get_loc(replay.dates[whole][0]) - 1, 0)]
        return _compounded(replay.pnl[whole] / book.today.capital, before), "today's positions"

    def business_day(self, start: pd.Timestamp, later: int) -> date:
        days = self.book.valuation.clock.days.astype("datetime64[D]")
        days = days[np.is_busday(days)] if self._seven_days else days
        place = days.searchsorted(np.datetime64(start.date()), side="right") - 1
        return days[place + later].item()


def _compounded(returns: pd.Series, start: pd.Timestamp) -> pd.Series:
    if (returns <= -1).any():
        raise InputError("a period loses more than everything, so the product is in category 1.")
    if pd.isna(start) or start >= returns.index[0]:
        start = returns.index[0] - pd.Timedelta(days=1)
    return pd.concat([pd.Series([1.0], [start]), (1 + returns).cumprod()])
