"""European options."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import ClassVar, Self

import numpy as np

from romflow.book.instruments.underlyings import driver_of, factor_for, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Option
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import Market
from romflow.market.states import MarketStates
from romkernels.arrays import FloatArray, IntArray
from romkernels.instruments.options import option_values


@dataclass(frozen=True)
class HeldOptions:
    """A value for each option. Strikes are in the underlying's quoted unit."""

    underlying: IntArray
    quoted: IntArray
    """The column of its implied volatility, or -1 if that is fixed."""
    volatility: FloatArray
    """The fixed volatility, or the fraction that a quote of 1 stands for."""
    currency: IntArray
    strike: FloatArray
    expiry: FloatArray
    rate: FloatArray
    dividend: FloatArray
    sign: FloatArray
    units: FloatArray

    def __getitem__(self, numbers: np.ndarray) -> Self:
        return type(self)(*(getattr(self, field.name)[numbers] for field in fields(self)))

    @property
    def settlements(self) -> IntArray:
        return np.ceil(self.expiry).astype(np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values, ends = self._local(market, on), self.settlements
        for day in np.unique(ends[ends < on]):
            values[ends == day] = self[ends == day]._local(market.on(day), on)
        return market.in_base(values, self.currency)

    def _local(self, market: MarketStates, on: int) -> FloatArray:
        stocks, stock = np.unique(self.underlying, return_inverse=True)
        quotes, quote = np.unique(self.quoted, return_inverse=True)
        return option_values(
            market.level(stocks),
            market.level(quotes),
            np.column_stack([stock, quote]),
            self.volatility * (1 + market.fixed.volatility * (self.quoted < 0)),
            self.strike,
            (self.expiry - on) / DAYS_IN_A_YEAR,
            self.rate + market.fixed.rate,
            self.dividend,
            self.sign,
            self.units,
        )


class Options:
    name: ClassVar[str] = "option"

    @staticmethod
    def describe(terms: Option, market: Market) -> Contract:
        stock = factor_for(market, terms.underlying, ["relative"], "an option needs prices")
        drivers, fixed = [driver_of(market, stock)], {"rate", "volatility"}
        if isinstance(terms.volatility, str):
            allowed, need = ["relative", "difference"], "an option needs implied volatilities"
            drivers.append(driver_of(market, factor_for(market, terms.volatility, allowed, need)))
            fixed.remove("volatility")
        return Contract(
            terms.quantity,
            stock.currency,
            tuple(drivers),
            paid_in(market, stock.currency),
            tuple(terms.model_dump(exclude={"name", "start", "groups", "quantity"}).values()),
            int(day_numbers(terms.expiry)) if terms.expiry else None,
            fixed=frozenset(fixed),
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

        factors, splits = market.factors, np.array([_later_splits(o, market) for o in terms])
        volatilities = [option.volatility for option in terms]
        self._moneyness, self._tenor = column("moneyness"), column("tenor")
        self._all = HeldOptions(
            drivers.columns(each.drivers[0] for each in contracts),
            drivers.columns((*each.drivers, None)[1] for each in contracts),
            np.array([factors[v].per_quote if isinstance(v, str) else v for v in volatilities]),
            drivers.columns(each.paid_in for each in contracts),
            column("strike") / splits,
            np.array([each.end for each in contracts], np.float64),
            column("rate"),
            column("dividend"),
            np.array([1.0 if option.type == "call" else -1.0 for option in terms]),
            column("quantity") * splits * [factors[o.underlying].subunit for o in terms],
        )

    def held(self, numbers: IntArray, close: MarketStates) -> HeldOptions:
        held = self._all[numbers]
        floating = self._moneyness[numbers] * close.at_close(held.underlying)
        rolled = close.day + self._tenor[numbers] * DAYS_IN_A_YEAR
        return replace(
            held,
            strike=np.where(np.isnan(floating), held.strike, floating),
            expiry=np.where(np.isnan(rolled), held.expiry, rolled),
        )


def _later_splits(option: Option, market: Market) -> float:
    """An exchange restates a live option after a split. One that had expired kept its terms."""
    splits = market.settings(option.underlying).splits.items()
    return float(np.prod([ratio for day, ratio in splits if option.expiry and option.expiry < day]))
