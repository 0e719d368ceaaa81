"""The risk factors in the coordinates in which holdings are linear.

A foreign share earns (1 + its return) (1 + its currency's) - 1. With that as one column, a book of
shares, bonds held as yields and cash is a row of exposures, exactly. The models draw such columns,
and `MarketStates` reads each factor's own level back from them.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from math import prod

import numpy as np

from romflow.currencies.resolver import FxPath
from romflow.market.factors import RiskFactor
from romflow.market.panel import Panel
from romkernels.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class Driver:
    """One column of a book's returns: a risk factor together with its currency's effect."""

    name: str
    series: str | None = None
    """Nothing for a currency by itself."""
    rate: FxPath = ()
    """The currency that it earns in."""
    additive: bool = False
    invested: bool = True
    """Whether the exposure itself is held in that currency, and not only its gains."""
    duration: float | None = None
    """For a yield held as a zero-coupon bond, which keeps its maturity and earns no carry."""

    @property
    def inputs(self) -> frozenset[str]:
        return frozenset(filter(None, [self.series, *dict(self.rate)]))


def currency_driver(code: str | None, rate: FxPath) -> Driver:
    return Driver(f"CASH {code or ''}".strip(), rate=rate)


def level_driver(factor: RiskFactor, rate: FxPath) -> Driver:
    """The column from which a factor's own level is read. A yield or volatility has no currency."""
    if factor.is_rate:
        return Driver(f"{factor.name} (change)", factor.name, additive=True, invested=False)
    rate = () if factor.kind in ("volatility", "relative spread") else rate
    # A currency pair is long one currency and short the other, so nothing is invested in it.
    pair = factor.kind == "exchange-rate" and factor.basis["currency"] != "declared"
    name = f"{factor.name} (quote)" if factor.stands_for else factor.name
    return Driver(name, factor.name, rate, factor.additive, not (factor.additive or pair))


class Drivers:
    """A book's columns, in the order of their names."""

    def __init__(self, drivers: Iterable[Driver]) -> None:
        self.each = sorted(set(drivers), key=lambda driver: (driver.name, repr(driver)))
        self.names = tuple(driver.name for driver in self.each)
        self.additive = np.array([driver.additive for driver in self.each], np.bool_)
        self.invested = np.array([driver.invested for driver in self.each], np.bool_)
        self.risky = np.array([bool(driver.inputs) for driver in self.each], np.bool_)
        """All but cash in the base currency."""
        self.inputs = sorted({name for driver in self.each for name in driver.inputs})
        """The series behind them."""
        self._columns = {driver: column for column, driver in enumerate(self.each)}
        cash = {d.rate: column for column, d in enumerate(self.each) if d.rate and not d.series}
        self.currencies = np.array([cash.get(d.rate, -1) if d.series else -1 for d in self.each])
        """For a series in a foreign currency, that currency's column if there is one, or -1."""
        self._places = {name: column for column, name in enumerate(self.inputs)}
        self._own = np.array([self._places.get(d.series or "", 0) for d in self.each], np.int64)
        self._derived = [
            (column, d)
            for column, d in enumerate(self.each)
            if d.duration or d.rate or not d.series
        ]
        self._plain = not self._derived and self._own.tolist() == list(range(len(self.inputs)))

    def __len__(self) -> int:
        return len(self.each)

    def columns(self, drivers: Iterable[Driver | None]) -> IntArray:
        """-1 for nothing, which `MarketStates` reads as a level of 1 that never moves."""
        return np.array([self._columns[d] if d else -1 for d in drivers], np.int64)

    def of(self, moves: FloatArray) -> FloatArray:
        """Scenarios by drivers, from the own moves of the `inputs`."""
        if not self.inputs:
            return np.zeros((len(moves), len(self)))
        if self._plain:
            return np.ascontiguousarray(moves)
        result, place = moves.take(self._own, axis=1), self._places
        for column, driver in self._derived:
            own = result[:, column]
            if not driver.series:
                own[:] = 0.0
            if driver.duration:
                own[:] = np.expm1(-driver.duration * own)
            if driver.rate:
                growth = prod((1 + moves[:, place[name]]) ** power for name, power in driver.rate)
                own += (growth - 1) * (own + driver.invested)
        return result

    def history(self, panel: Panel) -> FloatArray:
        """Dates by drivers."""
        return self.of(panel.take("moves", self.inputs))

    def levels(self, panel: Panel) -> FloatArray:
        """Dates by drivers: a series' level as quoted, or a currency's value."""
        levels = series_levels(panel, self.each)
        for column, driver in self._derived:
            if not driver.series:
                levels[:, column] = panel.currency_value(driver.rate)
        return levels

    def stale(self, panel: Panel) -> BoolArray:
        """Dates by drivers: whether any series behind the driver is."""
        if not (marks := panel.take("stale", self.inputs)).any():
            return np.zeros((len(marks), len(self)), np.bool_)
        return np.column_stack(
            [marks[:, [self._places[name] for name in d.inputs]].any(axis=1) for d in self.each]
        )


def series_levels(panel: Panel, drivers: Sequence[Driver]) -> FloatArray:
    """Dates by drivers: each one's series as quoted, or 1 if it has none."""
    levels = panel.take("levels", (d.series or panel.levels.columns[0] for d in drivers))
    levels[:, [not driver.series for driver in drivers]] = 1.0
    return levels
