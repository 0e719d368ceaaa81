"""Swaps of a fixed rate against the compounded overnight rate."""

from collections.abc import Sequence
from functools import partial
from typing import ClassVar

from romflow.book.instruments.cashflows import Ledger, Leg, Payments
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.underlyings import driver_of, identity, paid_in
from romflow.book.positions import Contract
from romflow.config.instruments import Swap
from romflow.market.clock import day_numbers
from romflow.market.drivers import Drivers
from romflow.market.market import Market


class Swaps(Ledger):
    name: ClassVar[str] = "swap"

    @staticmethod
    def describe(terms: Swap, market: Market) -> Contract:
        curve = market.curve(terms.curve, terms.label)
        return Contract(
            curve.currency,
            tuple(driver_of(market, factor) for factor in curve.factors),
            paid_in(market, curve.currency),
            identity(terms, "side"),
            day_number(terms.maturity),
            funded=False,
            exposure=_received(terms),
            hedges="rate",
        )

    def __init__(
        self, terms: Sequence[Swap], contracts: Sequence[Contract], market: Market, drivers: Drivers
    ) -> None:
        first = int(day_numbers(market.quotes.index[0]))
        currencies = drivers.columns(each.paid_in for each in contracts).tolist()
        legs = [
            Leg(
                number,
                market.curve(swap.curve, swap.label),
                currency,
                partial(_payments, swap) if swap.tenor else _payments(swap, first),
            )
            for number, (swap, currency) in enumerate(zip(terms, currencies, strict=True))
        ]
        super().__init__(legs, len(terms), market, drivers)


def _received(swap: Swap) -> float:
    """The notional on which the fixed rate is received, which is like holding a bond."""
    return swap.notional if swap.side == "receive" else -swap.notional


def _payments(swap: Swap, since: int) -> Payments:
    """Those after `since`, on which day one with a tenor starts."""
    first = since if swap.tenor else day_number(swap.effective)
    maturity = day_number(swap.maturity) or after(since, swap.tenor or 0)
    periods = Periods.of(since, first, maturity, swap.frequency, swap.day_count)
    fixed = Payments.fixed(periods.ends, _received(swap) * swap.fixed * periods.accruals())
    return fixed + Payments.floating(periods.starts, periods.ends, -_received(swap))
