"""European and American options on shares, indices, currencies and futures."""

from collections.abc import Sequence
from dataclasses import replace
from typing import ClassVar

import numpy as np

from romflow.book.instruments.option_pricing import HeldOptions, OptionMarkets
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.surfaces import Surface
from romflow.book.instruments.underlyings import driver_of, factor_for, identity, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Option
from romflow.market.clock import DAYS_IN_A_YEAR
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.roles import members
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_VOLATILITIES = (1e-3, 5.0)


class Options:
    name: ClassVar[str] = "option"

    @staticmethod
    def describe(terms: Option, market: Market) -> Contract:
        on_future = _on_future(terms, market)
        allowed = ["relative", *["difference"] * on_future]
        if terms.underlying in market.chains:
            raise InputError(
                f"'{terms.label}': name the nearby position that it is on, not a chain."
            )
        stock = factor_for(market, terms.underlying, allowed, "an option needs prices")
        if on_future and terms.dividend:
            raise InputError(f"'{terms.label}': a future pays no dividend. Remove it.")
        factors, fixed = [stock], set()
        if isinstance(terms.volatility, str):
            allowed, need = ["relative", "difference"], "an option needs implied volatilities"
            quoted = members(market.config, terms.volatility, "volatility")
            factors += [factor_for(market, name, allowed, need) for name in quoted]
        else:
            fixed.add("volatility")
        for curve in _curves(terms, market):
            factors += curve.factors if curve else ()
        if (rates := _curves(terms, market)[0]) and rates.currency != stock.currency:
            raise InputError(
                f"'{terms.label}': its curve is in {rates.currency}, and its underlying in "
                f"{stock.currency}. Name a curve in that currency."
            )
        implied = "keeps the volatility that its price implies, so VaR has no risk of that changing"
        return Contract(
            stock.currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, stock.currency),
            identity(terms),
            day_number(terms.expiry),
            fixed=frozenset(fixed if rates else {*fixed, "rate"}),
            doubt=f"{implied}. Set series.NAME.volatility" if terms.volatility is None else None,
            units=terms.quantity * terms.multiplier * _later_splits(terms, market) * stock.subunit,
            hedges="currency" if stock.category == "currency" else None,
        )

    def __init__(
        self,
        terms: Sequence[Option],
        contracts: Sequence[Contract],
        market: Market,
        drivers: Drivers,
    ) -> None:
        def column(name: str) -> FloatArray:
            return np.array([getattr(option, name) for option in terms], np.float64)

        def number(name: str, otherwise: float) -> FloatArray:
            given = (getattr(option, name) for option in terms)
            return np.array([each if isinstance(each, float) else otherwise for each in given])

        def place(known: Sequence[object], each: object) -> int:
            return known.index(each) if each in known else -1

        factors, splits = market.factors, np.array([_later_splits(o, market) for o in terms])
        named = list(
            dict.fromkeys(o.volatility for o in terms if o.volatility in market.config.surfaces)
        )
        curves = [_curves(option, market) for option in terms]
        distinct = list(dict.fromkeys(curve for pair in curves for curve in pair if curve))
        series = [
            factors[o.volatility]
            if isinstance(o.volatility, str) and o.volatility not in named
            else None
            for o in terms
        ]
        self._terms, self._moneyness, self._tenor = terms, column("moneyness"), column("tenor")
        self._all = HeldOptions(
            OptionMarkets(
                [_surface(str(name), market, drivers) for name in named],
                [(c, drivers.columns(driver_of(market, f) for f in c.factors)) for c in distinct],
            ),
            underlying=drivers.columns(each.drivers[0] for each in contracts),
            quoted=drivers.columns(driver_of(market, each) if each else None for each in series),
            surface=np.array([place(named, option.volatility) for option in terms]),
            volatility=number("volatility", 1.0)
            * [each.per_quote if each else 1 for each in series],
            currency=drivers.columns(each.paid_in for each in contracts),
            strike=column("strike") / splits,
            expiry=np.array([each.end for each in contracts], np.float64),
            rate=number("rate", 0.0),
            dividend=number("dividend", 0.0),
            curves=np.array([[place(distinct, curve) for curve in pair] for pair in curves]),
            on_future=np.array([_on_future(option, market) for option in terms]),
            american=np.array([option.exercise == "american" for option in terms]),
            sign=np.array([1.0 if option.type == "call" else -1.0 for option in terms]),
            units=column("quantity")
            * column("multiplier")
            * splits
            * [factors[option.underlying].subunit for option in terms],
        )

    def fit(self, numbers: IntArray, close: MarketStates) -> None:
        """Find the volatility of each of these that has none, from its price at this close."""
        numbers = numbers[[self._terms[n].volatility is None for n in numbers]]
        if not len(numbers):
            return
        terms, ones = [self._terms[n] for n in numbers], np.ones(len(numbers))
        unit = replace(self.held(numbers, close), units=ones, currency=np.full(len(numbers), -1))
        prices = np.array([option.price for option in terms])

        def excess(volatility: FloatArray) -> FloatArray:
            return replace(unit, volatility=volatility).value(close, close.day)[:, 0] / prices - 1

        self._all.volatility[numbers] = solve(excess, terms, _VOLATILITIES, "volatility", close.day)

    def held(self, numbers: IntArray, close: MarketStates) -> HeldOptions:
        held = self._all[numbers]
        floating = self._moneyness[numbers] * np.maximum(close.at_close(held.underlying), 1e-12)
        rolled = close.day + self._tenor[numbers] * DAYS_IN_A_YEAR
        for number in np.unique(held.curves[held.curves >= 0]):
            curve, columns = held.markets.curves[number]
            curve.check(close, columns)
        return replace(
            held,
            strike=np.where(np.isnan(floating), held.strike, floating),
            expiry=np.where(np.isnan(rolled), held.expiry, rolled),
        )


def _on_future(option: Option, market: Market) -> bool:
    return option.on_future or any(option.underlying in c.series for c in market.chains.values())


def _curves(option: Option, market: Market) -> list[Curve | None]:
    """Those of its rate and its dividend."""
    given = (option.rate, option.dividend)
    return [market.curve(each, option.label) if isinstance(each, str) else None for each in given]


def _surface(name: str, market: Market, drivers: Drivers) -> Surface:
    points = sorted(market.config.surfaces[name], key=lambda point: (point.tenor, point.moneyness))
    factors = [market.factors[point.series] for point in points]
    return Surface(
        drivers.columns(driver_of(market, factor) for factor in factors),
        np.array([factor.per_quote for factor in factors]),
        np.array([point.tenor for point in points]),
        np.array([point.moneyness for point in points]),
    )


def _later_splits(option: Option, market: Market) -> float:
    """An exchange restates a live option after a split. One that had expired kept its terms."""
    dated, splits = option.dated or option.expiry, market.settings(option.underlying).splits
    return float(np.prod([ratio for day, ratio in splits.items() if dated and dated < day]))
