"""Futures on government bonds, priced by the bond that is cheapest to deliver."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import ExampleMarket
from romflow.book.instruments.futures.curve_futures import CurveFuture
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.config.instruments import Frequency, Years
from romflow.config.rows import HoldingRow
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.curves import Curve
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.conversion import Rounding, conversion_factor
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.settings import Settings

_YEARS_TO_A_ROLLED_DELIVERY = 0.25
# From this size on, a row's multiplier is the face value of a contract.
_SMALLEST_FACE = 50_000


class _Listed(NamedTuple):
    """A contract that an exchange lists."""

    roots: str
    """A pattern for the roots of its tickers."""
    words: str
    """A pattern for its name."""
    shortest: float
    longest: float
    currency: str = "USD"
    multiplier: float = 1000.0
    notional_coupon: float = 0.06
    frequency: int = 2
    rounding: Rounding = "quarters"


_NOTE = r"[- ]?(YR|YEARS?|Y)\b"
# The more special names come first.
_EUREX: dict[str, Any] = {"currency": "EUR", "frequency": 1, "rounding": "days"}
_LISTED = (
    _Listed("DU|FGBS", "SCHATZ", 1.75, 2.25, **_EUREX),
    _Listed("OE|FGBM", "BOBL", 4.5, 5.5, **_EUREX),
    _Listed("UB|FGBX", "BUXL", 24, 35, notional_coupon=0.04, **_EUREX),
    _Listed("RX|FGBL", r"\bBUND\b", 8.5, 10.5, **_EUREX),
    _Listed("G|FLG", r"LONG GILT|^GILT", 8.75, 13, "GBP", notional_coupon=0.04, rounding="days"),
    _Listed(
        "JB|JGB", r"\bJGB\b|(JPN|JAPAN\w*) 10", 7, 11, "JPY", multiplier=1e6, rounding="months"
    ),
    _Listed("CN|CGB", r"\bCAN(AD\w+)? 10", 8, 10.5, "CAD", rounding="months"),
    _Listed("UXY|TN", rf"\b10{_NOTE}.*ULTRA|ULTRA.*\b10{_NOTE}", 9.5, 10),
    _Listed("WN|UB", r"ULTRA.*\b(T-?)?BO?ND", 25, 30),
    _Listed("TY|ZN", rf"\b10{_NOTE}", 6.5, 8),
    _Listed("FV|ZF", rf"\b5{_NOTE}", 4.17, 5.25, rounding="months"),
    _Listed("3Y|Z3N", rf"\b3{_NOTE}", 2.75, 3, multiplier=2000, rounding="months"),
    _Listed("TU|ZT", rf"\b2{_NOTE}", 1.75, 2, multiplier=2000, rounding="months"),
    _Listed("US|ZB", rf"LONG BOND|\b30{_NOTE}|T(REASURY |-)BOND", 15, 25),
)
# A number of years alone could be any country's, or that of a swap or a yield.
_OF_THE_TREASURY = re.compile(
    r"\b(US|U\.S\.|UST|CBO?T|ULTRA)(?!\w)|^(\d+[- ]?Y\w* )?(TREAS|T-?NOTE|T-?BOND)"
)
_OF_SOMETHING_ELSE = re.compile(r"SWAP|YIELD|MICRO|MINI|ERIS")


class Deliverable(Settings):
    """One bond of a future's basket."""

    coupon: float = Field(ge=0, lt=0.5)
    """The coupon a year, as a fraction."""
    maturity: date
    factor: float | None = Field(default=None, gt=0, lt=5)
    """The exchange's conversion factor. Unset: it is computed."""


class BondFuture(CurveFuture):
    """Its price is the lowest, over its basket, of a bond's forward price over its factor."""

    table = "bond_futures"
    table_description = "Bond futures, priced on a curve by the cheapest bond to deliver."
    type_name = "bond future"
    row_types: ClassVar = {"bond futures, treasury future, treasury futures": {}}
    fractions: ClassVar = {"notional_coupon": 0.5}

    multiplier: float = Field(default=1000.0, gt=0)
    """What a contract gains for each point: a hundredth of its face value."""
    expiry: date | None = None
    """The date of delivery. Unset: it is rolled, and always three months away."""
    basket: list[Deliverable] = Field(default_factory=list)
    """The bonds that can be delivered."""
    shortest: Years | None = None
    """In place of a basket: the shortest life at delivery that a bond may have, in years. A bond
    with that life and a coupon at the day's yield then stands for the basket."""
    longest: Years | None = None
    """The longest such life, for a second bond. It is the cheaper when yields are high."""
    notional_coupon: float = Field(default=0.06, gt=0, lt=0.2)
    """The yield at which conversion factors are computed."""
    frequency: Frequency = 2
    """The coupons that its bonds pay in a year."""
    rounding: Rounding = "quarters"
    """What a bond's life is rounded down to in its conversion factor."""

    @model_validator(mode="after")
    def _has_bonds(self) -> Self:
        if bool(self.basket) == bool(self.shortest):
            raise ValueError("give either basket or shortest.")
        if self.basket:
            self.refuse_changed(["longest"], "with a basket")
            if not self.expiry or any(bond.maturity <= self.expiry for bond in self.basket):
                raise ValueError("a basket needs an expiry, before the maturity of all its bonds.")
        return self

    @classmethod
    def matches_row(cls, cells: Mapping[str, str], texts: Sequence[str]) -> bool:
        return "shortest" in cells or _listed_as(texts, "") is not None

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A vendor's row has the terms of the listed contract that it names."""
        terms = super().terms_in_row(row) or {}
        if row.is_explicit:
            return terms
        listed = _listed_as([row.name, *row.descriptions], row.currency)
        if not (listed or "shortest" in terms):
            raise InputError(
                "it is a bond future that romflow does not know. Give it a series of its prices, "
                "or a column shortest with the life of the shortest bond that can be delivered."
            )
        usual = (
            {key: value for key, value in listed._asdict().items() if key in cls.model_fields}
            if listed
            else {}
        )
        currency = usual.pop("currency", row.currency)
        terms = {"multiplier": 1000.0} | usual | terms
        if terms["multiplier"] >= _SMALLEST_FACE and terms["multiplier"] != usual.get("multiplier"):
            terms["multiplier"] /= 100
        if "delivery_date" in row.terms:
            terms["expiry"] = row.terms["delivery_date"]
        elif "expiry" not in terms and (month := cls.month_in(row)):
            terms["expiry"] = date(
                month.year + month.month // 12, month.month % 12 + 1, 1
            ) - timedelta(days=1)
        return cls.with_contracts(terms, row) | {"curve": row.market.curve_for(currency)}

    def description(self) -> str:
        life = f"{self.shortest:g}y " if self.shortest else ""
        return f"{self.curve} {life}bond future {self.expiry or ''}".strip()

    def quoted_at(self, curve: Curve, columns: IntArray, close: MarketStates) -> "_Basket":
        delivery = day_number(self.expiry) or after(close.day, _YEARS_TO_A_ROLLED_DELIVERY)

        def bond(maturity: int, coupon: float | None = None, factor: float | None = None) -> _Bond:
            periods = Periods.of(close.day, None, maturity, self.frequency, "act/act")
            if coupon is None:
                log_discount = curve.log_discounts(close, columns, close.day, np.array([maturity]))
                coupon = max(-log_discount.item() * DAYS_IN_A_YEAR / (maturity - close.day), 0.0)
            terms = self.notional_coupon, self.frequency, self.rounding
            factor = factor or conversion_factor(coupon, maturity, delivery, *terms)
            return _Bond(coupon, periods, factor)

        bonds = [bond(int(day_numbers(b.maturity)), b.coupon, b.factor) for b in self.basket]
        bonds += [bond(after(delivery, life)) for life in (self.shortest, self.longest) if life]
        return _Basket(curve, columns, delivery, bonds)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        shortest = round(rng.uniform(2, 12), 2)
        return {
            "curve": market.curve,
            "contracts": int(rng.integers(2, 40)),
            "multiplier": int(rng.choice([1000, 2000])),
            "expiry": market.today + timedelta(days=int(rng.integers(30, 200))),
            "shortest": shortest,
            "longest": shortest + 3,
            "notional_coupon": float(rng.choice([0.02, 0.06])),
        }


def _listed_as(texts: Sequence[str], currency: str) -> _Listed | None:
    """The listed contract that a row names, in words or by a ticker such as TYM3.

    Two exchanges have the root UB. Without a `currency` it is the Treasury's.
    """
    names = [text.upper() for text in texts]
    if any(map(_OF_SOMETHING_ELSE.search, names)):
        return None
    is_american = currency in ("", "USD") and any(map(_OF_THE_TREASURY.search, names))
    for listed in _LISTED:
        if (listed.currency != "USD" or is_american) and any(
            re.search(listed.words, n) for n in names
        ):
            return listed
    ticker = r"/?({}) ?([HMUZ]\d\d?|1|=F)?( COMDTY)?"
    found = [
        each for each in _LISTED if any(re.fullmatch(ticker.format(each.roots), n) for n in names)
    ]
    return next((each for each in reversed(found) if currency in ("", each.currency)), None)


@dataclass(frozen=True)
class _Bond:
    """A face value of 100 of one deliverable bond."""

    coupon: float
    periods: Periods
    """Those that end after the close."""
    factor: float

    def clean_price(self, logs: FloatArray, day: int) -> FloatArray:
        """For payment on a day. `logs` are the log discounts from it to each period's end."""
        periods = self.periods
        amounts = self.coupon * periods.accruals() + (periods.ends == periods.ends[-1])
        accrued = self.coupon * periods.accruals(day)[periods.running(day)].sum()
        return 100 * ((amounts * (periods.ends > day)) @ np.exp(logs) - accrued)


@dataclass(frozen=True)
class _Basket:
    curve: Curve
    columns: IntArray
    end: int
    bonds: Sequence[_Bond]

    def _forward_prices(self, market: MarketStates, on: int, day: int) -> FloatArray:
        """Bonds by states: their clean prices for payment on a day, as seen from the day `on`."""
        prices = []
        for bond in self.bonds:
            logs = self.curve.log_discounts(market, self.columns, on, np.r_[day, bond.periods.ends])
            prices.append(bond.clean_price(logs[1:] - logs[0], day))
        return np.array(prices)

    def _over_factors(self, market: MarketStates, on: int) -> FloatArray:
        factors = np.array([bond.factor for bond in self.bonds])
        return self._forward_prices(market, on, self.end) / factors[:, None]

    def price(self, market: MarketStates, on: int) -> FloatArray:
        return self._over_factors(market, on).min(axis=0)

    def notional_in_points(self, close: MarketStates) -> float:
        """The clean price of the bond that is cheapest to deliver."""
        cheapest = self._over_factors(close, close.day)[:, 0].argmin()
        return float(self._forward_prices(close, close.day, close.day)[cheapest, 0])
