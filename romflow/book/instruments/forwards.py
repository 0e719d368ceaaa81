"""FX forwards: a payment in each of two currencies."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from math import isfinite
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    NO_SETTLEMENTS,
    Contract,
    CurrencyLegs,
    ExampleMarket,
    Fit,
    MaturingInstrument,
    Notional,
)
from romflow.book.instruments.cashflows import HeldPayments, Ledger, Leg, Payments
from romflow.book.instruments.schedules import after, day_number
from romflow.book.instruments.underlyings import contractual_terms, curves_of, driver_of, paid_in
from romflow.config.instruments import Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.currencies.codes import CODES_IN_FILE_TEXT
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.panel import product
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

# A hedge is mostly rolled each month. The term moves only its small sensitivity to rates.
_USUAL_TENOR = 0.083
_NEAR_SPOT, _FAR_FROM_SPOT = 0.05, 3
_PAIR = re.compile(r"\b([A-Z]{3})[/.-]?([A-Z]{3})\b")


class Forward(MaturingInstrument):
    """An exchange of two currencies on a later date."""

    table = "forwards"
    table_description = "FX forwards."
    type_name = "forward"
    size_key = "amount"
    family = "margin"
    row_types: ClassVar = {
        "forwards, fwd, fx, ffx, fxfwd, ndf, fx swap, devisentermingeschäft, "
        "devisentermingeschäfte, change à terme": {}
    }
    defining_columns = ("buy",)
    identifying_terms = ("buy", "sell")
    column_words: ClassVar = {
        "buy": "buy currency, buy ccy, currency bought, bought currency, purchased currency",
        "sell": "sell currency, sell ccy, currency sold, sold currency",
        "amount": "buy amount, amount bought, bought amount, purchased amount",
        "sold": "sell amount, amount sold, sold amount",
        "rate": "forward rate, contract rate, deal rate",
        "maturity": "maturity date, settlement date, settle date, delivery date",
    }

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

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any] | None:
        """A row names both currencies in columns or as a pair, or else is one leg of a forward.

        A leg in a foreign currency becomes a forward against the base currency. A leg in the base
        currency has no risk, and stands for cash.
        """
        terms = super().terms_in_row(row) or {}
        if row.is_explicit:
            amount, sold = terms.get("amount"), row.terms.get("sold")
            if amount and isinstance(amount, float) and isinstance(sold, float):
                terms |= {"amount": abs(amount), "rate": abs(sold / amount)}
            return terms
        base, size = row.market.base, terms.get("amount", row.notional)
        is_leg = not isfinite(row.value) or abs(row.value) > abs(size) / 2
        if pair := _pair_in(row):
            terms |= {"buy": pair.bought, "sell": pair.sold}
            if pair.is_inverted and isinstance(terms.get("rate"), float) and terms["rate"]:
                terms["rate"] = 1 / terms["rate"]
        elif is_leg and row.currency and base and row.currency != base:
            # Whichever way a leg's rate is quoted, its value is held as cash.
            terms |= {"buy": row.currency, "sell": base, "rate": None}
        elif is_leg and base and isfinite(row.value):
            return None
        else:
            raise InputError(
                "it is a forward, and does not name its two currencies. Add the columns buy and "
                "sell, or set currency."
            )
        if isfinite(row.value):
            terms["rate"] = None
        if "maturity" not in terms:
            terms.setdefault("tenor", _USUAL_TENOR)
        return terms | {"amount": size, "name": None}

    @property
    def value_is_held_as_cash(self) -> bool:
        return self.rate is None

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
            curves = curves_of(settings, currencies, code)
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
        bare = tuple(code for code, curve in curves.items() if not curve)
        warning = (
            "is not discounted in {}, for want of a curve. Add one to [curves]" if bare else None
        )
        return Contract(
            self.buy,
            (*foreign, *yields),
            paid_in(market, self.buy),
            contractual_terms(self),
            day_number(self.maturity),
            linear=not yields,
            funded=False,
            exposure=1.0,
            warning=self._rate_warning(market) or warning,
            warning_subjects=bare,
            notional=Notional(
                currency_legs=CurrencyLegs(
                    self.buy, self.sell, paid_in(market, self.sell), self.rate
                ),
                hedges="currency",
            ),
        )

    def _rate_warning(self, market: MarketData) -> str | None:
        """A dealer may quote a pair the other way round. Far from the spot rate, that is sure."""
        if self.rate is None:
            return None
        paths = market.currencies.rate(self.buy), market.currencies.rate(self.sell)
        last = market.quotes[sorted({name for path in paths for name, _ in path})].ffill()[-1:]
        spot = (product(last, paths[0]) / product(last, paths[1])).item()
        as_given, inverted = abs(np.log(self.rate / spot)), abs(np.log(self.rate * spot))
        if not (as_given > _NEAR_SPOT and inverted < as_given / 3):
            return None
        doubt = (
            f"has a rate of {self.rate:g}, and one {self.buy} costs {spot:.6g} {self.sell}. If it "
            f"is quoted the other way round, give {1 / self.rate:.6g}"
        )
        if as_given > np.log(_FAR_FROM_SPOT):
            raise InputError(f"'{self.label}' {doubt}.")
        return doubt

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


class _Pair(NamedTuple):
    bought: str
    sold: str
    is_inverted: bool
    """Whether the row writes the two the other way round, and so its rate too."""


def _pair_in(row: HoldingRow) -> _Pair | None:
    """The currencies of a description such as GBP/USD, starting with that of the row's quantity.

    A row's currency is that of its price or its value, and without either that of its quantity.
    """
    for text in row.descriptions:
        for first, second in _PAIR.findall(text):
            if not {first, second} <= set(CODES_IN_FILE_TEXT):
                continue
            is_inverted = second in row.descriptions
            if not is_inverted and row.currency == second and first not in row.descriptions:
                is_inverted = not (isfinite(row.price) or isfinite(row.value))
                taken, other = (second, first) if is_inverted else (first, second)
                row.assumptions.append(
                    f"its quantity is taken to be in {taken}, and not in {other}. Columns buy "
                    "and sell settle it."
                )
            return _Pair(second, first, True) if is_inverted else _Pair(first, second, False)
    return None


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

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldForwards:
        bought, sold = (side.at(numbers, close) for side in self._sides)
        rate = self._rate[numbers]
        if np.isnan(rate).any():
            fair = bought.value(close, close.day) / sold.value(close, close.day)
            rate = np.where(np.isnan(rate), fair[:, 0], rate)
        return HeldForwards(bought, sold, rate)


def _payment(forward: Forward, since: int) -> Payments:
    """One unit of money at the maturity. A forward with a tenor is agreed on the day `since`."""
    day = day_number(forward.maturity) or after(since, forward.tenor or 0)
    return Payments.fixed(np.array([day]), np.array(1.0))
