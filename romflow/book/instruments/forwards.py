"""FX forwards: a payment in each of two currencies."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from typing import Any, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    NO_SETTLEMENTS,
    Contract,
    ExampleMarket,
    MaturingInstrument,
    Notional,
)
from romflow.book.instruments.cashflows import HeldPayments, Ledger, Leg, Payments
from romflow.book.instruments.schedules import after, day_number
from romflow.book.instruments.underlyings import contractual_terms, driver_of, paid_in
from romflow.config.instruments import Role, named
from romflow.config.market import MarketSettings
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray


class Forward(MaturingInstrument):
    """An exchange of two currencies on a later date."""

    table = "forwards"
    table_description = "FX forwards."
    type_name = "forward"
    size_key = "amount"
    defining_columns = ("buy",)

    buy: str = Field(pattern="^[A-Z]{3}$")
    sell: str = Field(pattern="^[A-Z]{3}$")
    amount: float
    """Of the currency that is bought. Negative is the other side."""
    rate: float | None = Field(default=None, gt=0)
    """The agreed price of that currency in the other. Unset: each day's fair one."""
    buy_curve: str | None = None
    """Unset: the only curve in that currency. Without any, nothing is discounted."""
    sell_curve: str | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.buy == self.sell:
            raise ValueError("buy and sell are the same currency.")
        return self

    @property
    def references(self) -> dict[str, Role]:
        return named("curve", self.buy_curve, self.sell_curve)

    @property
    def currencies(self) -> list[str]:
        return [self.buy, self.sell]

    def description(self) -> str:
        return f"forward {self.buy}/{self.sell} {self.term}"

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        """Each side that names no curve takes the only one of its currency."""
        chosen = {}
        for side, code in (("buy_curve", self.buy), ("sell_curve", self.sell)):
            curves = [
                name
                for name, curve in settings.curves.items()
                if currencies.of_asset.get(curve.series[0], currencies.base) == code
            ]
            if len(curves) > 1 and not getattr(self, side):
                raise InputError(f"'{self.label}': {code} has several curves. Set {side}.")
            chosen[side] = getattr(self, side) or next(iter(curves), None)
        return self.model_copy(update=chosen)

    def curves(self, market: MarketData) -> dict[str, Curve | None]:
        """The curve of the currency that is bought and of the one that is sold, by their codes."""
        curves = {}
        for code, name in ((self.buy, self.buy_curve), (self.sell, self.sell_curve)):
            curves[code] = curve = market.curve(name, self.label) if name else None
            if curve and curve.currency != code:
                raise InputError(
                    f"'{self.label}': the curve {curve.name} is in {curve.currency}, not in "
                    f"{code}. Set the curve's currency, or name another."
                )
        return curves

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curves = self.curves(market)
        foreign = [driver for code in self.currencies if (driver := paid_in(market, code))]
        yields = [driver_of(market, f) for curve in curves.values() if curve for f in curve.factors]
        warning = None
        if bare := " or ".join(code for code, curve in curves.items() if not curve):
            warning = f"is not discounted in {bare}, for want of a curve. Add one to [curves]"
        return Contract(
            self.buy,
            (*foreign, *yields),
            paid_in(market, self.buy),
            contractual_terms(self),
            day_number(self.maturity),
            linear=not yields,
            funded=False,
            exposure=1.0,
            warning=warning,
            notional=Notional(legs=len(foreign), hedges="currency"),
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "ForwardPricer":
        return ForwardPricer(units, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "buy": market.currency,
            "sell": market.other_currency,
            "amount": 1e4 * int(rng.integers(10, 100)),
            "rate": round(market.exchange_rate * rng.uniform(0.95, 1.05), 4),
            "maturity": market.today + timedelta(days=int(rng.integers(30, 700))),
        }


@dataclass(frozen=True)
class HeldForwards:
    """Forwards that each buy one unit of a currency. Both legs are for one unit of their own."""

    bought: HeldPayments
    sold: HeldPayments
    rate: FloatArray

    @property
    def settlements(self) -> IntArray:
        return NO_SETTLEMENTS

    def value(self, market: MarketStates, on: int) -> FloatArray:
        return self.bought.value(market, on) - self.rate[:, None] * self.sold.value(market, on)


class ForwardPricer:
    def __init__(self, forwards: Sequence[Forward], market: MarketData, drivers: Drivers) -> None:
        self._rate = np.array([each.rate for each in forwards], np.float64)
        legs: tuple[list[Leg], list[Leg]] = [], []
        for number, each in enumerate(forwards):
            payment = partial(_payment, each) if each.tenor else _payment(each, 0)
            for side, (code, curve) in zip(legs, each.curves(market).items(), strict=True):
                currency = drivers.columns([paid_in(market, code)])[0]
                side.append(Leg(number, curve, currency, payment))
        self._sides = [Ledger(side, len(forwards), market, drivers) for side in legs]

    def at(self, numbers: IntArray, close: MarketStates, shifts: FloatArray) -> HeldForwards:
        bought, sold = (side.at(numbers, close, shifts) for side in self._sides)
        rate = self._rate[numbers]
        if np.isnan(rate).any():
            fair = bought.value(close, close.day) / sold.value(close, close.day)
            rate = np.where(np.isnan(rate), fair[:, 0], rate)
        return HeldForwards(bought, sold, rate)


def _payment(forward: Forward, since: int) -> Payments:
    """One unit of money at the maturity. A forward with a tenor is agreed on the day `since`."""
    day = day_number(forward.maturity) or after(since, forward.tenor or 0)
    return Payments.fixed(np.array([day]), np.array(1.0))
