"""Zero-coupon, fixed-rate and floating-rate bonds."""

from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from math import isfinite
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    Contract,
    ExampleMarket,
    Fit,
    MaturingInstrument,
    Notional,
    UnitValues,
)
from romflow.book.instruments.cashflows import BySpread, Ledger, Leg, Payments
from romflow.book.instruments.credit import CREDIT_TERMS, CreditInstrument
from romflow.book.instruments.debt.bond_rows import (
    USUAL_PRICES,
    bond_described,
    face_and_price_in,
    with_usual_terms,
)
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.spreads import SpreadModel
from romflow.book.instruments.underlyings import (
    contractual_terms,
    currency_of_curve,
    curve_drivers,
    paid_in,
)
from romflow.config.instruments import Frequency, Rate, Role, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.market.clock import day_numbers
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.instruments.bonds import schedule
from romkernels.instruments.dates import DayCount
from romkernels.support.arrays import FloatArray, IntArray

_SPREAD_BOUNDS = (-0.5, 5.0)


class Bond(CreditInstrument, MaturingInstrument):
    """A zero-coupon, fixed-rate or floating-rate bond."""

    table = "bonds"
    table_description = "Zero-coupon, fixed-rate and floating-rate bonds."
    type_name = "bond"
    size_key = "face"
    family = "security"
    row_types: ClassVar = {
        "bonds, fixed income, fixed interest, debt, debenture, debentures, note, notes, bill, "
        "bills, treasury, treasuries, gilt, gilts, corporate, corp, government, govt, "
        "municipal, muni, sovereign, anleihe, anleihen, renten, obligation, obligations, "
        "obligatie, obligaties, obbligazione, obbligazioni, bono, bonos, "
        "renta fija, non convertible, 债券, 債券": {},
        "frn, frns, float, floater, floating rate note, floating rate notes": {"floating": True},
    }
    defining_columns = ("curve",)
    identifying_terms: ClassVar[tuple[str, ...]] = ("coupon", "maturity")
    column_words: ClassVar = {
        "face": "face value, face amount, par, par value, par amount, nominal, nominal amount, "
        "nominal value, principal, principal amount, nennwert",
        "coupon": "coupon rate, cpn, interest rate, coupon percent, kupon, zinssatz, cupón, cedola",
        "maturity": "maturity date, final maturity, redemption date, due date, fälligkeit, "
        "échéance, vencimiento, scadenza, 到期日, 償還日",
        "frequency": "coupon frequency, payment frequency",
        "coupon_type": "coupon type, coupon kind, rate type",
        "dirty_price": "dirty price, full price",
        "margin": "margin, quoted margin",
        "put_date": "next put date, first put date, next put, mandatory put date, "
        "mandatory tender date, nxt put dt, put dt",
        "pool_factor": "factor, current factor, principal factor, sinking factor",
    }
    fractions: ClassVar = {"coupon": 0.125, "margin": 0.1, "fixing": 0.5, "spread": 0.5}
    pricing_terms: ClassVar[tuple[str, ...]] = ("curve", "fixing", "fixing_date", *CREDIT_TERMS)
    price_is_clean = True

    curve: str | Annotated[list[str], Field(min_length=1)]
    """The name of its curve, or a list of series of yields, taken as zero rates."""
    face: float
    """The face value held, in its curve's currency. Negative is short."""
    coupon: float = Field(default=0.0, gt=-0.5, lt=0.5)
    """The coupon a year as a fraction, or a floating-rate note's margin."""
    frequency: Frequency = 2
    """Coupons in a year."""
    day_count: DayCount | None = None
    """Unset: act/act, which makes the coupons equal, or that of its curve's money market if
    they float."""
    issue: date | None = None
    """The date from which it earns interest, for a short first coupon."""
    end_of_month: bool = False
    """Whether a maturity at a month's end puts every coupon at one."""
    floating: bool = False
    """Whether it pays its curve's rate, compounded overnight, and the margin."""
    fixing: Rate | None = None
    """For a note that is fixed in advance: the rate, without margin, of one coupon period."""
    fixing_date: date | None = None
    """A date in that period. Unset: the date of its row in a holdings file, or the last close."""
    spread: Rate | str = 0.0
    """Its continuous spread over the curve: a fraction, or the series that holds it."""
    price: float | None = Field(default=None, gt=0, lt=1000)
    """Its clean price for a face value of 100. The spread is shifted to fit."""
    dated: date | None = None
    """The date of that price. Unset: the date of its row in a holdings file, or else the last
    close at which it is held."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._before("issue", "maturity")
        if not self.floating:
            self.refuse_changed(["fixing"], "unless the bond is floating")
        if self.fixing is None:
            self.refuse_changed(["fixing_date"], "without a fixing")
        if self.coupon < 0 and not self.floating:
            raise ValueError("a fixed coupon cannot be negative.")
        if self.tenor:
            self.refuse_changed(["issue", "fixing"], "with a tenor")
        return self

    @classmethod
    def terms_described(cls, text: str) -> dict[str, Any] | None:
        return bond_described(text)

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A row that names no curve takes the only one of its currency."""
        terms = (super().terms_in_row(row) or {}) | face_and_price_in(row)
        if not row.is_explicit:
            terms = with_usual_terms(terms, row) | {"curve": cls.curve_for_row(row)}
        if isinstance(dirty := row.terms.get("dirty_price"), float) and not isfinite(row.price):
            per_hundred = cls.parse(terms | {"face": 100.0, "price": None})
            terms["price"] = dirty - per_hundred.accrued_interest(row.day)
        return terms

    @classmethod
    def curve_for_row(cls, row: HoldingRow) -> str:
        return row.market.curve_for(row.currency)

    @property
    def references(self) -> dict[str, Role]:
        curve = [self.curve] if isinstance(self.curve, str) else self.curve
        return named("curve", *curve) | self.credit_references

    def description(self) -> str:
        kind = "floating note +" if self.floating else "bond "
        return f"{kind}{100 * self.coupon:g}% {self.term}"

    def accrued_interest(self, day: date) -> float:
        """The accrued interest on the face held. A floater's depends on the market, and is zero."""
        if self.floating or self.has_expired_by(day):
            return 0.0
        return self.face * self.accrued(int(day_numbers(day)))

    def listed_on(self, day: date) -> Self:
        """Date a fixing on its period's last day, so that each day's row is the same security."""
        listed, today = super().listed_on(day), int(day_numbers(day))
        if self.fixing is None or self.fixing_date or not (self.maturity and day < self.maturity):
            return listed
        last_day = day + timedelta(days=int(self.periods(today).ends[0]) - today - 1)
        return listed.model_copy(update={"fixing_date": last_day})

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        currency = currency_of_curve(settings, currencies, self.curve)
        return self.with_spread_proxy(settings, currency)

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        contract = Contract(
            curve.currency,
            tuple(curve_drivers(market, curve)),
            paid_in(market, curve.currency),
            contractual_terms(self, "rating", "credit"),
            day_number(self.maturity),
            exposure="value",
            notional=Notional(par=1.0),
        )
        return self.with_credit_risk(contract, market, marked)

    def payments(self, curve: Curve, since: int, last: int) -> Payments:
        """What a face value of 1 pays after the day `since`. `last` is the market's last day."""
        if self.tenor and not self.floating:
            return Payments.fixed(*schedule(self.tenor, self.coupon, self.frequency))
        periods = self.periods(since, curve)
        rates = np.full(len(periods.ends), self.coupon)
        floats = np.full(len(periods.ends), self.floating)
        if self.fixing is not None:
            is_fixed = periods.running(day_number(self.fixing_date) or last)
            rates += self.fixing * is_fixed
            floats &= ~is_fixed
        amounts = rates * periods.accruals() + (periods.ends == periods.ends[-1])
        fixed = Payments.fixed(periods.ends[amounts != 0], amounts[amounts != 0])
        if not floats.any():
            return fixed
        return fixed + Payments.floating(periods.starts[floats], periods.ends[floats], 1.0)

    def periods(self, since: int, curve: Curve | None = None) -> Periods:
        """The coupon periods after the day `since`. A bond with a tenor is issued on that day."""
        day_count = self.day_count or "act/act"
        if self.floating and curve:
            day_count = self.day_count or curve.overnight.day_count
        first = since if self.tenor else day_number(self.issue)
        maturity = day_number(self.maturity) or after(since, self.tenor or 0)
        return Periods.of(since, first, maturity, self.frequency, day_count, self.end_of_month)

    def accrued(self, day: int, curve: Curve | None = None) -> float:
        """The accrued interest on a face value of 1. A floater's needs its `curve`."""
        if self.tenor and self.floating:
            return 0.0
        if self.tenor:
            return self.coupon * (-self.tenor * self.frequency % 1) / self.frequency
        periods = self.periods(day, curve)
        fixing = self.fixing if periods.running(day_number(self.fixing_date) or day)[0] else None
        earned = (self.coupon + (fixing or 0.0)) * periods.accruals(day)[0]
        if curve and self.floating and fixing is None and periods.starts[0] < day:
            start, now = curve.overnight.log_index(np.array([periods.starts[0], day]))
            earned += np.expm1(now - start)
        return float(earned)

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "BondPricer":
        return BondPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        floating = rng.random() < 0.25
        maturity = market.today + timedelta(days=int(rng.integers(400, 4000)))
        return {
            "curve": market.curve,
            "face": 1e4 * int(rng.integers(10, 100)),
            "coupon": round(rng.uniform(0.002, 0.01) if floating else rng.uniform(0.01, 0.07), 4),
            "floating": floating,
            "frequency": int(rng.choice([2, 4, 12])),
            "maturity": maturity if rng.random() < 0.3 else date(maturity.year + 1, 4, 30),
            "spread": market.spread if rng.random() < 0.5 else round(rng.uniform(0.002, 0.03), 4),
            "rating": str(rng.choice(["A", "BB", "NR"])),
        }

    def quoted_price(self, unit_value: float) -> float:
        return 100 * unit_value

    def price_warning(self, price: float) -> str | None:
        if USUAL_PRICES[0] < price < USUAL_PRICES[1]:
            return None
        return "its price is far from par. Check that it is for a face value of 100."


class BondPricer:
    """Discounts each bond's payments on its curve and its spread. A mark sets that spread."""

    def __init__(
        self,
        bonds: Sequence[Bond],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._bonds = bonds
        self._curves = [market.curve(bond.curve, bond.label) for bond in bonds]
        self._spreads = SpreadModel(bonds, contracts, market, drivers)
        currencies = drivers.columns(each.paid_in for each in contracts).tolist()
        legs = self._legs(currencies, *day_numbers(market.quotes.index[[0, -1]]).tolist())
        self._ledger = Ledger(legs, len(legs), market, drivers)

    def _legs(self, currencies: list[int], first: int, last: int) -> list[Leg]:
        """One for each bond. `first` and `last` are the market's first and last days."""
        legs = []
        for number, (bond, curve) in enumerate(zip(self._bonds, self._curves, strict=True)):
            payments = partial(bond.payments, curve, last=last)
            if bond.floating and bond.tenor:
                legs.append(Leg(number, curve, currencies[number], payments))
            else:
                legs.append(
                    Leg(number, curve, currencies[number], payments(first), bool(bond.tenor))
                )
        return legs

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> UnitValues:
        return self._ledger.at(numbers, close, self._spreads.at(numbers, close, fit))

    def _value_by_spread(self, numbers: IntArray, close: MarketStates) -> BySpread:
        return self._ledger.at(numbers, close).value_by_spread()

    def _implied_spreads(
        self, numbers: IntArray, close: MarketStates, prices: FloatArray
    ) -> FloatArray:
        accrued = [self._bonds[n].accrued(close.day, self._curves[n]) for n in numbers]
        dirty, value = prices / 100 + accrued, self._value_by_spread(numbers, close)
        names = [self._bonds[n].label for n in numbers]
        low, high = (np.full(len(numbers), bound) for bound in _SPREAD_BOUNDS)
        return solve(lambda s: np.log(dirty / value(s)), low, high, names, "spread", close.day)

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        return self._spreads.fit(numbers, close, self._implied_spreads(numbers, close, prices))

    def with_actual_risks(
        self, contracts: Sequence[Contract], numbers: IntArray, close: MarketStates, fit: Fit
    ) -> list[Contract]:
        return self._spreads.with_actual_risks(contracts, numbers, close, fit)
