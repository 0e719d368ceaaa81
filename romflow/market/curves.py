"""Interest rate curves: from their series to discount factors, in any state of the market."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from romflow.config import structures
from romflow.market.clock import day_numbers
from romflow.market.factors import RiskFactor
from romflow.market.panel import years_of
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.bonds import interpolation
from romkernels.instruments.curves import bootstrap, log_linear
from romkernels.instruments.dates import DayCount, year_fraction
from romkernels.support.arrays import FloatArray, IntArray

# Elsewhere the money market counts a year as 360 days.
_CURRENCIES_OF_365_DAYS = {
    *("AUD", "CAD", "GBP", "HKD", "ILS", "INR", "JPY", "KRW"),
    *("MYR", "NOK", "NZD", "PLN", "SGD", "THB", "TWD", "ZAR"),
}
_INDICES_OF_365_DAYS = re.compile(r"SONIA|TONA|CORRA|AONIA|HONIA|SORA|NOWA", re.IGNORECASE)


class Overnight:
    """What a deposit has grown to, at simple interest from each quote to the next."""

    def __init__(self, rates: pd.Series, day_count: Literal["act/360", "act/365"]) -> None:
        rates = rates.dropna()
        self.day_count, self.days_in_a_year = day_count, int(day_count[-3:])
        self._days, self._daily = day_numbers(rates.index), rates.to_numpy() / self.days_in_a_year
        self._logs = np.r_[0, np.log1p(self._daily[:-1] * np.diff(self._days)).cumsum()]

    def log_index(self, days: np.ndarray) -> FloatArray:
        """Before the first quote, that one is taken to have held."""
        last = np.maximum(np.searchsorted(self._days, days, side="right") - 1, 0)
        elapsed, daily = days - self._days[last], self._daily[last]
        return (
            self._logs[last]
            + np.log1p(daily * np.maximum(elapsed, 0))
            + daily * np.minimum(elapsed, 0)
        )


@dataclass(frozen=True, eq=False)
class Curve:
    name: str
    factors: tuple[RiskFactor, ...]
    """By rising tenor."""
    tenors: FloatArray
    par: bool
    frequency: int
    day_count: DayCount
    overnight: Overnight

    @property
    def currency(self) -> str | None:
        return self.factors[0].currency

    def years(self, start: int, days: np.ndarray) -> FloatArray:
        return year_fraction(start, days, self.day_count)

    def weights(self, years: FloatArray, quoted: np.ndarray) -> FloatArray:
        """Times by the `quoted` tenors, such that `weights @ nodes` are log discount factors."""
        tenors = self.tenors[quoted]
        return (
            log_linear(years, tenors)
            if self.par
            else -years[:, None] * interpolation(years, tenors)
        )

    def nodes(self, market: MarketStates, columns: IntArray) -> FloatArray:
        """The tenors that are quoted at the close, by states. `columns` are those of all."""
        if self not in market.nodes:
            quoted = ~np.isnan(market.at_close(columns))
            levels, tenors = market.level(columns[quoted]), self.tenors[quoted]
            market.nodes[self] = (
                bootstrap(tenors, levels, self.frequency)[0] if self.par else levels
            )
        return market.nodes[self]

    def log_discounts(
        self, market: MarketStates, columns: IntArray, on: int, days: np.ndarray
    ) -> FloatArray:
        """Days by states, as seen from the day `on`. A day that has come is not discounted."""
        years, quoted = np.maximum(self.years(on, days), 0), ~np.isnan(market.at_close(columns))
        return self.weights(years, quoted) @ self.nodes(market, columns)

    def check(self, close: MarketStates, columns: IntArray) -> None:
        """A simulated state may be impossible, and is then nearly worthless. A real one may not."""
        levels, day = close.at_close(columns), close.day
        quoted = ~np.isnan(levels)
        tenors = self.tenors[quoted]
        if self.par and (k := bootstrap(tenors, levels[quoted, None], self.frequency)[1]) >= 0:
            name = self.factors[np.flatnonzero(quoted)[k]].name
            raise InputError(
                f"curves.{self.name}: it cannot be bootstrapped on {np.datetime64(day, 'D')}, as "
                f"no discount factor puts a bond at par with '{name}' at "
                f'{levels[quoted][k]:.2%}. Correct that quote with series."{name}".corrections.'
            )


class CurveHistory:
    """A curve on past dates. `quotes` have their yields as fractions."""

    def __init__(self, curve: Curve, quotes: pd.DataFrame) -> None:
        own = quotes[[factor.name for factor in curve.factors]].dropna(how="all").ffill(limit=5)
        self._curve, self._days, self._yields = curve, day_numbers(own.index), own.to_numpy()

    def interest(self, start: int, end: int) -> float:
        """What 1 earned that was lent from `start` to `end`. Earlier days get the first curve."""
        curve = self._curve
        levels = self._yields[max(self._days.searchsorted(start, "right") - 1, 0)]
        quoted = ~np.isnan(levels)
        nodes = levels[quoted, None]
        if curve.par:
            nodes = bootstrap(curve.tenors[quoted], nodes, curve.frequency)[0]
        weights = curve.weights(curve.years(start, np.array([end])), quoted)
        return float(np.expm1(-weights @ nodes).item())


def make_curve(
    name: str, settings: structures.Curve, factors: Mapping[str, RiskFactor], quotes: pd.DataFrame
) -> Curve:
    """`quotes` have their yields as fractions."""
    for series in (*settings.series, *filter(None, [settings.overnight])):
        if factors[series].treatment != "yield":
            raise InputError(
                f"'{series}' cannot serve here: a curve needs yields. Set its kind or its change."
            )
    own = sorted((factors[series] for series in settings.series), key=years_of)
    tenors = np.array([factor.duration for factor in own], np.float64)
    if not np.diff(tenors).all():
        raise InputError(f"{name}: two series of its curve have one maturity. Remove one.")
    if len({factor.currency for factor in own}) > 1:
        raise InputError(
            f"{name}: the series of its curve are in different currencies. Set the same "
            "series.NAME.currency for each."
        )
    shortest: Sequence[str] = [*filter(None, [settings.overnight]), *(f.name for f in own)]
    recent = quotes[list(dict.fromkeys(shortest))].ffill(limit=5)
    par = settings.quotes == "par"
    day_count = settings.day_count or ("30/360" if par else "act/365")
    is_365 = usual_days_in_a_year(own[0].currency, shortest[0]) == 365
    day_basis = settings.money_market_day_count or ("act/365" if is_365 else "act/360")
    overnight = Overnight(recent.bfill(axis=1).iloc[:, 0], day_basis)
    return Curve(name, tuple(own), tenors, par, settings.frequency, day_count, overnight)


def usual_days_in_a_year(currency: str | None, index: str = "") -> int:
    """Those of a money market, by its currency or the name of its overnight index."""
    return 365 if currency in _CURRENCIES_OF_365_DAYS or _INDICES_OF_365_DAYS.search(index) else 360
