"""Follow one futures contract through the nearby positions of its chain."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from romflow.market.clock import day_numbers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romflow.market.structures import Chain
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray


def first_quoted_day(chain: Chain, expiry: int, market: MarketData, label: str) -> int | None:
    """The day on which a contract comes among the nearby positions. None if it always is.

    `label` names the instrument in the error for one that is still too far out.
    """
    if (ahead := chain.expired(np.array(expiry)) - len(chain.series)) < 0:
        return None
    if chain.expiries[ahead] >= day_numbers(market.quotes.index[-1]):
        raise InputError(
            f"'{label}' lies beyond the {len(chain.series)} nearby positions of its chain. Add its "
            "series."
        )
    return int(chain.expiries[ahead]) + 1


@dataclass(frozen=True)
class Route:
    """The series that have a contract's price after one close, each until a day."""

    columns: IntArray
    """The market's columns, starting with the one that has the close's price."""
    until: IntArray

    @classmethod
    def through(cls, chain: Chain, columns: IntArray, expiry: int, close: int) -> Self:
        """For the contract that expires on a day. `columns` are those of the whole chain."""
        until = chain.expiries[(chain.expiries >= close) & (chain.expiries <= expiry)]
        return cls(columns[: len(until)][::-1], until)

    def ending(self, day: int) -> Self:
        """The same route, as far as that day."""
        count = int(self.until.searchsorted(day)) + 1
        return type(self)(self.columns[:count], np.minimum(self.until[:count], day))

    def change(self, market: MarketStates, on: int) -> FloatArray:
        """The change in price up to the day `on`. A shock takes no time, so it rolls nothing."""
        if on == market.day:
            return market.change(self.columns[:1])[0]
        additive, price = market.drivers.additive[self.columns[0]], market.close[self.columns[0]]
        change, before = np.zeros(len(market)), market.on(market.day)
        for column, until in zip(self.columns[:, None], self.until, strict=True):
            after = market if until >= on else market.on(until)
            step = (after.change(column) - before.change(column))[0]
            change += step if additive else (price + change) * step / before.level(column)[0]
            if until >= on:
                break
            before = after
        return change
