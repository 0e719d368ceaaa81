"""Zero-coupon, fixed-rate and floating-rate bonds."""

import re
from collections.abc import Sequence
from datetime import date, timedelta
from functools import partial
from math import isfinite, isnan, log10, nan
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import Contract, ExampleMarket, Fit, MaturingInstrument, Notional
from romflow.book.instruments.cashflows import Ledger, Leg, Payments
from romflow.book.instruments.descriptions import split_at_date
from romflow.book.instruments.schedules import Periods, after, day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.underlyings import contractual_terms, driver_of, factor_for, paid_in
from romflow.config.instruments import Frequency, Rate, Role, named
from romflow.config.rows import HoldingRow, first_known
from romflow.market.clock import day_numbers
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.instruments.bonds import schedule
from romkernels.instruments.dates import DayCount
from romkernels.support.arrays import FloatArray, IntArray

_SPREADS = (-0.5, 5.0)
_USUAL_PRICES = (2.5, 250)
# Accrued interest parts a value from face times price by less than this.
_ACCRUED = 0.25
_PAYING_YEARLY = ("EUR", "CHF", "CZK", "DKK", "NOK", "PLN", "SEK")
_FREQUENCIES = {"annu": 1, "year": 1, "semi": 2, "half": 2, "quar": 4, "mont": 12}
_RATE = r"(?<![\w./])(?P<whole>1?\d(?:[.,]\d+)?)(?: (?P<above>\d)/(?P<below>[248]))?"
_COUPON = re.compile(rf"{_RATE} ?%?,?(?: DUE)? *$")
_COUPON_AND_YEAR = re.compile(rf"{_RATE} ?%.*\b20\d\d\b")
_PAYS_NOTHING = re.compile(r"\b(zero|strips?|bills?|discount)\b", re.IGNORECASE)
_FIXED_SPREAD = (
    "keeps the spread that its price implies, so VaR has no risk of that changing. Set its spread "
    "to a series"
)


class Bond(MaturingInstrument):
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
    identifying_terms = ("coupon", "maturity")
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
        "pool_factor": "factor, current factor, principal factor, sinking factor",
    }
    fractions: ClassVar = {"coupon": 0.125, "margin": 0.1, "fixing": 0.5, "spread": 0.5}
    pricing_terms = ("curve", "spread", "fixing", "fixing_date")
    price_is_clean = True
    risk_of_marks = "credit"

    curve: str | Annotated[list[str], Field(min_length=1)]
    """The name of its curve, or a list of series of yields, taken as zero rates."""
    face: float
    """The face value held, in its curve's currency. Negative is short."""
    coupon: float = Field(default=0.0, gt=-0.5, lt=0.5)
    """The coupon a year as a fraction, or a floating-rate note's margin."""
    frequency: Frequency = 2
    """Coupons in a year."""
    day_count: DayCount | None = None
    """Unset: act/act, which makes the coupons equal, or act/360 if they float."""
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
        """A coupon before a date, as in "T 4 1/4 11/15/34", or one in percent before a year."""
        text = text.upper()
        parts = split_at_date(text)
        found = _COUPON.search(parts[0]) if parts else _COUPON_AND_YEAR.search(text)
        if parts and not found and _PAYS_NOTHING.search(text):
            return {"coupon": 0.0, "maturity": parts[1]}
        if not found or (parts and re.search(r"\b(C|P|CALL|PUT|[CP]\d+)\b", parts[2])):
            return None
        fraction = int(found["above"]) / int(found["below"]) if found["above"] else 0.0
        coupon = round((float(found["whole"].replace(",", ".")) + fraction) / 100, 10)
        return {"coupon": coupon, "maturity": parts[1]} if parts else {"coupon": coupon}

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A row that names no curve takes the only one of its currency."""
        terms = (super().terms_in_row(row) or {}) | cls._face_and_price_in(row)
        terms = terms if row.is_explicit else cls._with_usual_terms(terms, row)
        if isinstance(dirty := row.terms.get("dirty_price"), float) and not isfinite(row.price):
            per_hundred = cls.parse(terms | {"face": 100.0, "price": None})
            terms["price"] = dirty - per_hundred.accrued_interest(row.day)
        return terms

    @classmethod
    def _with_usual_terms(cls, terms: dict[str, Any], row: HoldingRow) -> dict[str, Any]:
        """The terms of a row in a vendor's layout, with those that such a row leaves unsaid."""
        if "maturity" not in terms and "tenor" not in terms:
            raise InputError(
                "it is a bond without a maturity or a series of its own. Give it one of them, or "
                "if it is a fund, write that as its type."
            )
        kind = str(row.terms.get("coupon_type", "")).lower()
        if kind.startswith(("float", "fix")):
            terms["floating"] = kind.startswith("float")
        if kind.startswith("var") and not terms.get("floating"):
            row.assumptions.append(
                "its coupon is variable, and is taken as fixed until it matures. If it floats "
                "now, give it the type frn."
            )
        if terms.get("floating"):
            # A vendor's coupon is the present rate. The price then sets the spread.
            terms["coupon"] = row.terms.get("margin", 0.0)
        elif "coupon" not in terms and not any(map(_PAYS_NOTHING.search, row.descriptions)):
            raise InputError("it is a bond without a coupon. Add that column, with 0 for none.")
        written = terms.get("frequency")
        usual = 1 if (row.currency or row.market.base) in _PAYING_YEARLY else 2
        terms["frequency"] = _FREQUENCIES.get(str(written)[:4].lower(), written or usual)
        if terms.get("price") and isinstance(terms.get("spread"), float):
            del terms["spread"]
        if not (terms.get("price") or "spread" in terms or "dirty_price" in row.terms):
            row.assumptions.append(
                "it has no price and no spread, so it is valued on its curve as if it had no "
                "credit risk. Give it one of them."
            )
        return terms | {"curve": row.market.curve_for(row.currency)}

    @classmethod
    def _face_and_price_in(cls, row: HoldingRow) -> dict[str, Any]:
        """The face value held and the price for 100 of it.

        A quantity is the face value, unless the row shows that it counts bonds:

        - by a value that is quantity times the stated face times the price;
        - by a value that is a power of ten times what that face would be worth;
        - without a value, by a stated face that differs from the quantity;
        - by a price too high for percent of par.
        """
        stated, price = row.terms.get("face", nan), first_known(row.price)
        if not isinstance(stated, float):
            return {}
        face = first_known(stated, row.quantity, 100 * row.value / price)
        counts_bonds = (
            isfinite(stated) and isfinite(row.quantity) and abs(stated) != abs(row.quantity)
        )
        face *= _outstanding_share(row, face)
        if isfinite(ratio := first_known(abs(100 * row.value / (face * price)))):
            if counts_bonds and abs(ratio / abs(row.quantity) - 1) < _ACCRUED:
                face = row.quantity * abs(stated)
            elif abs(ratio / (unit := 10.0 ** round(log10(ratio))) - 1) < _ACCRUED:
                face *= unit
        elif counts_bonds:
            if abs(stated / first_known(row.quantity)) in (100, 1000):
                raise InputError(
                    "its face could be that of one bond or of all. Give its value, or one of "
                    "quantity and face."
                )
            face = row.quantity * abs(stated)
        if isnan(price) and not row.is_explicit:
            price = first_known(abs(100 * row.value / face))
        if price >= _USUAL_PRICES[1] and not row.is_explicit:
            # That is the price of one bond, whose face value is the nearest power of ten.
            scale = 10.0 ** round(log10(price / 100))
            # A face that was fitted to the value already has the factor of 100.
            face *= scale if isfinite(ratio) else 100 * scale
            price /= scale
        face = 0.0 if 0 in (stated, row.quantity) and isnan(face) else face
        return {"price": None if isnan(price) else price} | ({} if isnan(face) else {"face": face})

    @property
    def references(self) -> dict[str, Role]:
        curve = [self.curve] if isinstance(self.curve, str) else self.curve
        return named("curve", *curve) | named("spread", self.spread)

    def description(self) -> str:
        kind = "floating note +" if self.floating else "bond "
        return f"{kind}{100 * self.coupon:g}% {self.term}"

    def accrued_interest(self, day: date) -> float:
        """The accrued interest on the face held. A floater's depends on the market, and is zero."""
        if self.floating or self.has_expired_by(day):
            return 0.0
        return self.face / 100 * _accrued(self, int(day_numbers(day)), None)

    def listed_on(self, day: date) -> Self:
        """A fixing is dated at its period's end, so that it is one security all through that."""
        listed, today = super().listed_on(day), int(day_numbers(day))
        if self.fixing is None or self.fixing_date or not (self.maturity and day < self.maturity):
            return listed
        last_day = day + timedelta(days=int(_periods(self, today).ends[0]) - today - 1)
        return listed.model_copy(update={"fixing_date": last_day})

    def contract(self, market: MarketData, marked: bool) -> Contract:
        curve = market.curve(self.curve, self.label)
        drivers = [driver_of(market, factor) for factor in curve.factors]
        fixed_credit, warning = False, None
        if isinstance(self.spread, str):
            spread = factor_for(market, self.spread, ["yield"], "a spread needs levels")
            drivers.append(driver_of(market, spread))
        elif marked:
            fixed_credit = True
            warning = _FIXED_SPREAD
            if self.spread:
                warning += f". Its spread of {self.spread:g} is not used beside a price"
        else:
            fixed_credit = bool(self.spread)
        return Contract(
            curve.currency,
            tuple(drivers),
            paid_in(market, curve.currency),
            contractual_terms(self),
            day_number(self.maturity),
            exposure="value",
            fixed_terms=frozenset(["credit"] if fixed_credit else []),
            warning=warning,
            notional=Notional(par=1.0),
        )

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
        }

    def quoted_price(self, unit_value: float) -> float:
        return 100 * unit_value

    def price_warning(self, price: float) -> str | None:
        if _USUAL_PRICES[0] < price < _USUAL_PRICES[1]:
            return None
        return "its price is far from par. Check that it is for a face value of 100."


def _outstanding_share(row: HoldingRow, face: float) -> float:
    """A row's pool factor, unless its value shows that its face is what is still outstanding."""
    factor, price = row.terms.get("pool_factor"), first_known(row.price)
    if not (isinstance(factor, float) and 0 < factor < 1 and isfinite(face)):
        return 1.0
    implied = abs(100 * row.value / first_known(face * price))
    if isnan(implied):
        row.assumptions.append("its face is taken as the original one, which its factor reduces.")
    return 1.0 if abs(implied - 1) < abs(implied - factor) else factor


class BondPricer(Ledger):
    """A mark's shift is the bond's spread, or what is added to its series of spreads."""

    def __init__(
        self,
        bonds: Sequence[Bond],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        self._bonds = bonds
        self._curves = [market.curve(bond.curve, bond.label) for bond in bonds]
        first, last = day_numbers(market.quotes.index[[0, -1]]).tolist()
        legs = []
        for number, (bond, contract) in enumerate(zip(bonds, contracts, strict=True)):
            series = contract.drivers[-1] if isinstance(bond.spread, str) else None
            currency, spread = drivers.columns([contract.paid_in, series]).tolist()
            renewed = bond.floating and bool(bond.tenor)
            leg = Leg(
                number,
                self._curves[number],
                currency,
                partial(_payments, bond, last=last) if renewed else _payments(bond, first, last),
                rolled=bool(bond.tenor) and not renewed,
                spread=spread,
                fixed_spread=0.0 if isinstance(bond.spread, str) else bond.spread,
                has_credit="credit" in contract.fixed_terms,
            )
            legs.append(leg)
        super().__init__(legs, len(bonds), market, drivers)

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        accrued = [_accrued(self._bonds[n], close.day, self._curves[n]) for n in numbers]
        dirty = (prices + accrued) / 100

        def excess(spreads: FloatArray) -> FloatArray:
            return np.log(dirty / self.at(numbers, close, spreads).local_value(close, close.day))

        names = [self._bonds[n].label for n in numbers]
        low, high = (np.full(len(numbers), bound) for bound in _SPREADS)
        return Fit(solve(excess, low, high, names, "spread", close.day), np.ones(len(numbers)))


def _periods(bond: Bond, since: int) -> Periods:
    """The coupon periods after the day `since`. A bond with a tenor is issued on that day."""
    day_count = bond.day_count or ("act/360" if bond.floating else "act/act")
    first = since if bond.tenor else day_number(bond.issue)
    maturity = day_number(bond.maturity) or after(since, bond.tenor or 0)
    return Periods.of(since, first, maturity, bond.frequency, day_count, bond.end_of_month)


def _payments(bond: Bond, since: int, last: int) -> Payments:
    """What a face value of 1 pays after `since`. `last` is the market's last day."""
    if bond.tenor and not bond.floating:
        return Payments.fixed(*schedule(bond.tenor, bond.coupon, bond.frequency))
    periods = _periods(bond, since)
    rates = np.full(len(periods.ends), bond.coupon)
    floats = np.full(len(periods.ends), bond.floating)
    if bond.fixing is not None:
        is_fixed = periods.running(day_number(bond.fixing_date) or last)
        rates += bond.fixing * is_fixed
        floats &= ~is_fixed
    amounts = rates * periods.accruals() + (periods.ends == periods.ends[-1])
    fixed = Payments.fixed(periods.ends[amounts != 0], amounts[amounts != 0])
    if not floats.any():
        return fixed
    return fixed + Payments.floating(periods.starts[floats], periods.ends[floats], 1.0)


def _accrued(bond: Bond, day: int, curve: Curve | None) -> float:
    """The accrued interest on a face value of 100."""
    if bond.tenor and bond.floating:
        return 0.0
    if bond.tenor:
        return 100 * bond.coupon * (-bond.tenor * bond.frequency % 1) / bond.frequency
    periods = _periods(bond, day)
    fixing = bond.fixing if periods.running(day_number(bond.fixing_date) or day)[0] else None
    earned = (bond.coupon + (fixing or 0.0)) * periods.accruals(day)[0]
    if curve and bond.floating and fixing is None and periods.starts[0] < day:
        start, now = curve.overnight.log_index(np.array([periods.starts[0], day]))
        earned += np.expm1(now - start)
    return float(100 * earned)
