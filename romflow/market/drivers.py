"""The risk factors in the coordinates in which holdings are linear.

A foreign share earns (1 + its return) (1 + its currency's) - 1. With that as one column, a book of
shares, bonds held as yields and cash is a row of exposures, exactly. The models draw such columns,
and `MarketStates` reads each factor's own level back from them.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from math import prod

import numpy as np
import pandas as pd

from romflow.market.factors import Powers, RiskFactor
from romflow.market.panel import Panel
from romkernels.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Driver:
    """What one unit of exposure earns in the base currency."""

    name: str
    series: str | None = None
    """Nothing for a currency by itself."""
    rate: Powers = ()
    """The currency that it earns in."""
    additive: bool = False
    invested: bool = True
    """Whether the exposure itself is held in that currency, and not only its gains."""
    duration: float | None = None
    """For a yield held as a zero-coupon bond, which keeps its maturity and earns no carry."""

    @property
    def inputs(self) -> frozenset[str]:
        return frozenset(filter(None, [self.series, *dict(self.rate)]))


def currency_driver(code: str | None, rate: Powers) -> Driver:
    return Driver(f"CASH {code or ''}".strip(), rate=rate)


def level_driver(factor: RiskFactor, rate: Powers) -> Driver:
    """The column from which a factor's own level is read. A yield or volatility has no currency."""
    if factor.is_rate:
        return Driver(f"{factor.name} (change)", factor.name, additive=True, invested=False)
    rate = () if factor.kind == "volatility" else rate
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

    def __len__(self) -> int:
        return len(self.each)

    def columns(self, drivers: Iterable[Driver | None]) -> IntArray:
        """-1 for nothing, which `MarketStates` reads as a level of 1 that never moves."""
        return np.array([self._columns[d] if d else -1 for d in drivers], np.int64)

    def of(self, moves: FloatArray) -> FloatArray:
        """Scenarios by drivers, from the own moves of the `inputs`."""
        place = {name: column for column, name in enumerate(self.inputs)}
        result = np.zeros((len(moves), len(self)))
        quoted = [column for column, driver in enumerate(self.each) if driver.series]
        result[:, quoted] = moves[:, [place[str(self.each[column].series)] for column in quoted]]
        for own, driver in zip(result.T, self.each, strict=True):
            if driver.duration:
                own[:] = np.expm1(-driver.duration * own)
            if driver.rate:
                growth = prod((1 + moves[:, place[name]]) ** power for name, power in driver.rate)
                own += (growth - 1) * (own + driver.invested)
        return result

    def history(self, panel: Panel) -> FloatArray:
        """Dates by drivers."""
        return self.of(panel.moves[self.inputs].to_numpy(dtype=np.float64))

    def levels(self, panel: Panel) -> FloatArray:
        """Dates by drivers: a series' level as quoted, or a currency's value."""
        columns = [panel.levels[d.series] if d.series else panel.worth(d.rate) for d in self.each]
        return np.column_stack(columns)

    def any_input(self, marks: pd.DataFrame) -> np.ndarray:
        """Dates by drivers: whether any series behind the driver is marked."""
        if not (values := marks.to_numpy()).any():
            return np.zeros((len(marks), len(self)), np.bool_)
        place = {name: i for i, name in enumerate(marks.columns)}
        return np.column_stack(
            [values[:, [place[name] for name in d.inputs]].any(axis=1) for d in self.each]
        )
