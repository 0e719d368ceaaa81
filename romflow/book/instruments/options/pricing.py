"""The formulas behind `options`: the values of many options at one close, as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Self

import numpy as np

from romflow.book.instruments.futures.rolls import Route
from romflow.market.clock import DAYS_IN_A_YEAR
from romflow.market.curves import Curve
from romflow.market.states import MarketStates
from romflow.market.surfaces import Surface
from romkernels.instruments.american import with_early_exercise
from romkernels.instruments.options import option_values
from romkernels.support.arrays import BoolArray, FloatArray, IntArray


@dataclass(frozen=True)
class OptionMarkets:
    """The surfaces, curves and routes that options refer to by number. -1 stands for none."""

    surfaces: Sequence[Surface]
    curves: Sequence[tuple[Curve, IntArray]]
    """Each curve with the market's columns of its tenors."""
    routes: Sequence[Route] = ()


@dataclass(frozen=True)
class HeldOptions:
    """Each array has an element for each option. Strikes are in the underlying's quoted unit."""

    markets: OptionMarkets
    underlying: IntArray
    route: IntArray
    """For an option on one future of a chain: the number of that future's route."""
    quoted: IntArray
    """The column of its series of implied volatilities."""
    surface: IntArray
    volatility: FloatArray
    """The fixed volatility, or the fraction that a quote of 1 stands for."""
    volatility_factor: FloatArray
    """The factor on its volatility under which it is worth its mark."""
    currency: IntArray
    strike: FloatArray
    expiry: FloatArray
    rate: FloatArray
    dividend: FloatArray
    curves: IntArray
    """The numbers of the curves of its rate and of its dividend, which are otherwise fixed."""
    on_future: BoolArray
    american: BoolArray
    sign: FloatArray
    underlying_units: FloatArray

    def __getitem__(self, numbers: np.ndarray) -> Self:
        own = (getattr(self, field.name)[numbers] for field in fields(self)[1:])
        return type(self)(self.markets, *own)

    @property
    def settlements(self) -> IntArray:
        return np.concatenate([self._ends, *(route.until for route in self.markets.routes)])

    @property
    def _ends(self) -> IntArray:
        return np.ceil(self.expiry).astype(np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values, ends = self._local(market, on), self._ends
        for day in set(ends[ends < on].tolist()):
            values[ends == day] = self[ends == day]._local(market.on(day), on)
        return market.in_base(values, self.currency)

    @cached_property
    def _is_plain(self) -> BoolArray:
        return (
            ~self.american & (self.surface < 0) & (self.route < 0) & (self.curves < 0).all(axis=1)
        )

    @cached_property
    def _series(self) -> tuple[IntArray, IntArray, IntArray]:
        """The distinct underlyings and volatility quotes, and each option's place in both."""
        stocks, quotes = (np.unique(each) for each in (self.underlying, self.quoted))
        places = stocks.searchsorted(self.underlying), quotes.searchsorted(self.quoted)
        return stocks, quotes, np.column_stack(places)

    def _local(self, market: MarketStates, on: int) -> FloatArray:
        """Options by states, in each option's own currency."""
        plain = self._is_plain
        if market.fixed.volatility_points:
            plain = plain & (self.volatility_factor == 1)
        if plain.all():
            return self._plain(market, on)
        values = np.empty((len(plain), len(market)))
        values[~plain] = self[~plain]._general(market, on)
        if plain.any():
            values[plain] = self[plain]._plain(market, on)
        return values

    def _years(self, on: int) -> FloatArray:
        return np.maximum(self.expiry - on, 0) / DAYS_IN_A_YEAR

    def _scales(self, market: MarketStates) -> FloatArray:
        """Each option's volatility if that is fixed, and otherwise the factor on its quote."""
        scales = self.volatility * self.volatility_factor
        shocked = scales * (1 + market.fixed.volatility) + market.fixed.volatility_points
        return np.where(self._has_fixed_volatility, shocked, scales)

    @property
    def _has_fixed_volatility(self) -> BoolArray:
        return (self.quoted < 0) & (self.surface < 0)

    def volatilities(self, close: MarketStates) -> FloatArray:
        """Each option's volatility at a close, as a fraction."""
        return self._terms(close, close.day)[1][0, :, 0]

    def _plain(self, market: MarketStates, on: int) -> FloatArray:
        """European options with fixed rates need only the levels of a few series."""
        stocks, quotes, places = self._series
        rate = self.rate + market.fixed.rate
        return option_values(
            market.level(stocks),
            market.level(quotes),
            places,
            self._scales(market),
            self.strike,
            self._years(on),
            rate,
            np.where(self.on_future, rate, self.dividend),
            self.sign,
            self.underlying_units,
        )

    def _general(self, market: MarketStates, on: int) -> FloatArray:
        years, count = self._years(on), len(self.sign)
        spots, terms = self._terms(market, on)
        volatility, rate, dividend = terms
        forwards = spots * np.exp((rate - dividend) * years[:, None])
        own, zeros, ones = np.tile(np.arange(count)[:, None], 2), np.zeros(count), np.ones(count)
        prices = option_values(
            forwards, volatility, own, ones, self.strike, years, zeros, zeros, self.sign, ones
        )
        prices *= np.exp(-rate * years[:, None])
        if (early := self.american).any():
            centre = self._terms(market.on(market.day)[:1], on)[1][:, early, 0]
            about = spots[early], self.strike[early], years[early], terms[:, early], centre
            prices[early] = with_early_exercise(prices[early], *about, self.sign[early])
        return self.underlying_units[:, None] * prices

    def _terms(self, market: MarketStates, on: int) -> tuple[FloatArray, FloatArray]:
        """The spot, and the volatility, rate and dividend up to expiry, as options by states."""
        spots, years = market.level(self.underlying), self._years(on)
        for row in np.flatnonzero(self.route >= 0):
            change = self.markets.routes[self.route[row]].change(market, on)
            spots[row] = market.close[self.underlying[row]] + change
        spots = np.maximum(spots, 1e-12)
        terms = np.empty((3, *spots.shape))
        terms[0] = market.level(self.quoted) * self._scales(market)[:, None]
        terms[1], terms[2] = (self.rate + market.fixed.rate)[:, None], self.dividend[:, None]
        for number in np.unique(self.surface[self.surface >= 0]):
            own, surface = self.surface == number, self.markets.surfaces[number]
            moneyness = self.strike[own, None] / spots[own]
            terms[0, own] = surface.volatilities(market, years[own], moneyness)
            terms[0, own] *= self.volatility_factor[own, None]
        if points := market.fixed.volatility_points:
            # Vega raises the quotes by these points, and the option's own volatility must follow.
            terms[0] += (points * (1 - self.volatility_factor) * ~self._has_fixed_volatility)[
                :, None
            ]
        for number in np.unique(self.curves[self.curves >= 0]):
            curve, columns = self.markets.curves[number]
            quoted = ~np.isnan(market.at_close(columns))
            nodes = curve.nodes(market, columns)
            for side, own in zip(terms[1:], number == self.curves.T, strict=True):
                times = np.maximum(curve.years(on, self.expiry[own]), 0)
                side[own] = (
                    -(curve.weights(times, quoted) / np.maximum(years[own, None], 1e-9)) @ nodes
                )
        terms[2, self.on_future] = terms[1, self.on_future]
        return spots, terms
