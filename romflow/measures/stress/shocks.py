"""What a shock means for each series, however that series is quoted or modelled.

A shock is a relative change of a price or a volatility, a difference of a rate, or a relative
change of a currency's value in the base currency.
"""

from collections.abc import Mapping
from math import prod

import numpy as np
import pandas as pd

from romflow.currencies.resolver import BASE, FxPath
from romflow.market.currencies import likeliest_base
from romflow.market.market import MarketData

RATES = ("rate", "credit")
"""The categories whose shocks are differences."""


class Shocker:
    """Gives the own moves of the series in `levels`. NaN is where a shock does not reach."""

    def __init__(self, market: MarketData, levels: pd.Series) -> None:
        self.levels, self.factors = levels, [market.factors[name] for name in levels.index]
        self.base = likeliest_base(market.currencies, levels.index)
        self._pairs = {factor.name: factor.legs for factor in self.factors if factor.legs}
        known = market.currencies.rates.items()
        self._rates = {c: rate for c, rate in known if all(s in levels for s, _ in rate)}
        legs = {code for pair in self._pairs.values() for code in pair}
        self.foreign = sorted({*legs, *self._rates} - {self.base, BASE})
        self._quotes = {*self._pairs, *(s for rate in self._rates.values() for s, _ in rate)}
        self._per_shock = np.where(
            [factor.treatment == "difference" for factor in self.factors], levels.abs(), 1.0
        )

    def _as_moves(self, sizes: Mapping[str, float]) -> pd.Series:
        given = np.array([sizes.get(factor.name, np.nan) for factor in self.factors], np.float64)
        return pd.Series(given * self._per_shock, self.levels.index)

    def of_category(self, category: str, size: float) -> pd.Series:
        if category in RATES:
            return self.of_rates(dict.fromkeys(self.levels.index, size), category)
        members = [f.name for f in self.factors if f.category == category]
        moves = self._as_moves({name: size for name in members if name not in self._quotes})
        if category == "currency":
            return self.of_currencies(dict.fromkeys(self.foreign, size)).fillna(moves)
        return moves

    def of_rates(self, shifts: Mapping[str, float], category: str = "rate") -> pd.Series:
        """A price, such as a bond fund's, follows through its duration."""
        sizes = {}
        for factor in self.factors:
            if factor.category == category and factor.name in shifts:
                shift, years = shifts[factor.name], factor.duration or np.nan
                sizes[factor.name] = shift if factor.is_rate else np.expm1(-years * shift)
        return self._as_moves(sizes)

    def of_currencies(self, sizes: Mapping[str, float]) -> pd.Series:
        """Every quote of a shocked currency follows it, and the other currencies stay."""
        growth: dict[str, float] = {}
        touched = {name for code in sizes for name, _ in self._rates.get(code, ())}
        for code, rate in sorted(self._rates.items(), key=lambda each: len(each[1])):
            if {*touched, *growth} & dict(rate).keys():
                growth |= self._solved(rate, 1 + sizes.get(code, 0.0), growth)
        for name, (first, second) in self._pairs.items():
            if first in sizes or second in sizes:
                growth.setdefault(name, (1 + sizes.get(first, 0.0)) / (1 + sizes.get(second, 0.0)))
        return self._as_moves({name: each - 1 for name, each in growth.items()})

    def _solved(self, rate: FxPath, target: float, given: Mapping[str, float]) -> dict[str, float]:
        """Of a cross rate's two series, the one that quotes the base currency takes the move."""
        if not (free := [(name, power) for name, power in rate if name not in given]):
            return {}
        name, power = max(free, key=lambda each: bool(self.base and self.base in each[0].upper()))
        rest = prod(given.get(other, 1.0) ** exponent for other, exponent in rate)
        return dict.fromkeys(dict(free), 1.0) | {name: (target / rest) ** power}

    def of_series(self, sizes: Mapping[str, float]) -> pd.Series:
        """A shock to an exchange rate moves its currency, and so that currency's other quotes."""
        implied = {
            code: prod((1 + sizes.get(name, 0.0)) ** power for name, power in rate) - 1
            for code, rate in self._rates.items()
            if sizes.keys() & dict(rate)
        }
        for name in sizes.keys() & self._pairs:
            first, second = self._pairs[name]
            if first in self.foreign and second not in self.foreign:
                implied[first] = sizes[name]
            elif second in self.foreign and first not in self.foreign:
                implied[second] = 1 / (1 + sizes[name]) - 1
        following = self.of_currencies(implied)
        for rate in self._rates.values():
            if sizes.keys() & dict(rate):
                following[list(dict(rate))] = np.nan
        return self._as_moves(sizes).fillna(following)
