"""Interest rate curves: from their series to discount factors, in any state of the market."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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

_MONEY_MARKET_YEAR = 360


class Overnight:
    """What a deposit has grown to, at simple interest from each quote to the next."""

    def __init__(self, rates: pd.Series) -> None:
        rates = rates.dropna()
        self._days, self._daily = day_numbers(rates.index), rates.to_numpy() / _MONEY_MARKET_YEAR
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
    overnight = Overnight(recent.bfill(axis=1).iloc[:, 0])
    return Curve(name, tuple(own), tenors, par, settings.frequency, day_count, overnight)
