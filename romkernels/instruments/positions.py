"""A book on any day, as a function of the moves of its market series."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np
import pandas as pd

from romkernels.arrays import FloatArray, IntArray
from romkernels.instruments.bonds import CashFlows, interpolation, schedule
from romkernels.instruments.options import OptionBook
from romkernels.instruments.terms import Bond, Option, Sensitivity

Revaluation = Literal["full", "delta", "delta-gamma"]

_YEAR = np.timedelta64(365, "D")
# An implied volatility above this is quoted in percent, as the VIX is.
_IN_PERCENT = 3


@dataclass(frozen=True)
class Quadratic:
    """P&L as constant + delta' x + x' gamma x / 2."""

    constant: float
    delta: FloatArray
    gamma: FloatArray

    def __call__(self, moves: FloatArray) -> FloatArray:
        return self.constant + moves @ self.delta + np.vecdot(moves @ self.gamma, moves) / 2


@dataclass(frozen=True)
class Day:
    """The instruments alive on one day. Options are numbered first, and then bonds."""

    count: int
    series: int
    options: OptionBook
    option_numbers: IntArray
    bonds: dict[int, CashFlows]
    sensitivities: dict[int, tuple[int, float, float]]
    """The column, and the first and second derivative by its move."""

    def values(self) -> FloatArray:
        values = np.zeros(self.count)
        values[self.option_numbers] = self.options.units * self.options.greeks().price
        for number, flows in self.bonds.items():
            values[number] = flows.values.sum()
        return values

    @property
    def alive(self) -> list[int]:
        return [*self.option_numbers, *self.bonds, *self.sensitivities]

    def revalue(
        self,
        moves: FloatArray,
        elapsed: float,
        apart: bool = False,
        fixed_shocks: tuple[float, float] = (0.0, 0.0),
    ) -> FloatArray:
        """Full revaluation: one row of P&L by scenario, or if `apart` a row for each instrument."""
        pnl = np.zeros((self.count if apart else 1, len(moves)))
        if len(self.option_numbers):
            self.options.add_pnl(pnl, self.option_numbers * apart, moves, elapsed, fixed_shocks)
        for number, flows in self.bonds.items():
            pnl[number * apart] += flows.revalue(moves, elapsed)
        for number, (column, first, second) in self.sensitivities.items():
            pnl[number * apart] += moves[:, column] * (first + second * moves[:, column] / 2)
        return pnl

    def expansion(self, elapsed: float, sizes: FloatArray) -> Quadratic:
        """Theta, delta, gamma and vega of the instruments, each multiplied by its size."""
        delta, gamma = np.zeros(self.series), np.zeros((self.series, self.series))
        book, greeks = self.options, self.options.greeks()
        units, moving = book.units * sizes[self.option_numbers], book.volatility_column >= 0
        np.add.at(delta, book.underlying, units * greeks.delta * book.spot)
        np.add.at(
            delta, book.volatility_column[moving], (units * greeks.vega * book.volatility)[moving]
        )
        np.add.at(gamma, (book.underlying, book.underlying), units * greeks.gamma * book.spot**2)
        constant = units * greeks.theta @ np.minimum(book.years, elapsed)
        for number, flows in self.bonds.items():
            theta, first, second = flows.greeks()
            constant += sizes[number] * theta * elapsed
            delta += sizes[number] * first
            gamma += sizes[number] * second
        for number, (column, slope, bend) in self.sensitivities.items():
            delta[column] += sizes[number] * slope
            gamma[column, column] += sizes[number] * bend
        return Quadratic(float(constant), delta, gamma)


@dataclass(frozen=True)
class Instruments:
    options: Sequence[Option]
    bonds: Sequence[Bond]
    sensitivities: Sequence[Sensitivity]
    relative: Mapping[str, int]
    """The columns of the series whose moves are relative changes."""
    absolute: Mapping[str, int]
    """The columns of the series whose moves are differences."""
    tenors: Mapping[str, float]
    """The maturity of each series on a curve."""

    @property
    def terms(self) -> list[Option | Bond | Sensitivity]:
        return [*self.options, *self.bonds, *self.sensitivities]

    @cached_property
    def _option_terms(self) -> dict[str, np.ndarray]:
        def column(name: str, kind: str = "float64") -> np.ndarray:
            return np.array([getattr(option, name) for option in self.options], dtype=kind)

        volatilities = [option.volatility for option in self.options]
        return {
            **{
                name: column(name)
                for name in ("quantity", "strike", "moneyness", "tenor", "rate", "dividend")
            },
            **{name: column(name, "datetime64[D]") for name in ("start", "expiry")},
            "call": column("type", "str") == "call",
            "underlying": np.array([self.relative[o.underlying] for o in self.options], np.int64),
            "moving": np.array(
                [self.relative[v] if isinstance(v, str) else -1 for v in volatilities], np.int64
            ),
            "fixed": np.array([0 if isinstance(v, str) else v for v in volatilities], np.float64),
        }

    @cached_property
    def _payment_dates(self) -> dict[int, np.ndarray]:
        """Counted back from each maturity, for longer than any history."""
        dates = {}
        for number, bond in enumerate(self.bonds):
            if bond.maturity:
                end, count = pd.Timestamp(bond.maturity), 120 * bond.frequency if bond.coupon else 1
                months = (
                    np.datetime64(bond.maturity, "M")
                    - np.arange(count)[::-1] * 12 // bond.frequency
                )
                last_days = (months + 1).astype("datetime64[D]") - 1
                dates[number] = np.minimum(months.astype("datetime64[D]") + end.day - 1, last_days)
        return dates

    def on(self, date: np.datetime64, levels: FloatArray) -> Day:
        """At that day's close. What expires or matures that day has been settled."""
        day = date.astype("datetime64[D]")
        options, numbers = self._options_on(day, levels)
        bonds, sensitivities = {}, {}
        for number, terms in enumerate(self.terms[len(self.options) :], len(self.options)):
            if terms.start and day < np.datetime64(terms.start):
                continue
            if isinstance(terms, Bond):
                if len(
                    (flows := self._flows(terms, number - len(self.options), day, levels)).years
                ):
                    bonds[number] = flows
            elif isinstance(terms, Sensitivity):
                relative = terms.underlying not in self.absolute
                column = (self.relative if relative else self.absolute)[terms.underlying]
                unit = levels[column] if relative else 1
                sensitivities[number] = (column, terms.delta * unit, terms.gamma * unit**2)
        return Day(len(self.terms), len(levels), options, numbers, bonds, sensitivities)

    def _options_on(self, day: np.datetime64, levels: FloatArray) -> tuple[OptionBook, IntArray]:
        every = self._option_terms
        years = np.where(np.isnat(every["expiry"]), every["tenor"], (every["expiry"] - day) / _YEAR)
        numbers = np.flatnonzero((years > 0) & ~(every["start"] > day))
        alive = {name: values[numbers] for name, values in every.items()}
        spot, quoted = levels[alive["underlying"]], levels[alive["moving"]]
        book = OptionBook(
            alive["underlying"],
            alive["moving"],
            spot,
            np.where(np.isnan(alive["strike"]), alive["moneyness"] * spot, alive["strike"]),
            years[numbers],
            np.where(
                alive["moving"] < 0, alive["fixed"], quoted / np.where(quoted > _IN_PERCENT, 100, 1)
            ),
            alive["rate"],
            alive["dividend"],
            alive["call"],
            alive["quantity"],
        )
        return book, numbers

    def _flows(self, bond: Bond, number: int, day: np.datetime64, levels: FloatArray) -> CashFlows:
        if bond.tenor:
            years, amounts = schedule(bond.tenor, bond.coupon, bond.frequency)
        else:
            dates = self._payment_dates[number]
            years = (dates[dates > day] - day) / _YEAR
            amounts = bond.coupon / bond.frequency + (dates[dates > day] == dates[-1])
        curve = sorted(bond.curve, key=self.tenors.__getitem__)
        columns = [self.absolute[name] for name in curve]
        loadings = np.zeros((len(years), len(levels)))
        loadings[:, columns] = interpolation(years, np.array([self.tenors[name] for name in curve]))
        rates = loadings[:, columns] @ levels[columns] + bond.spread
        return CashFlows(bond.face * amounts, years, rates, loadings)
