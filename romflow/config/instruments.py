"""The terms of positions beyond shares, as a config or a holdings file gives them."""

import re
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from romkernels.instruments.dates import DayCount
from romkernels.support.settings import Settings

Role = Literal["underlying", "volatility", "curve", "spread"]
Frequency = Literal[1, 2, 4, 12]
Rate = Annotated[float, Field(gt=-0.5, lt=1)]
Years = Annotated[float, Field(gt=0, le=100)]

_OCC = re.compile(r"-?([A-Z][A-Z0-9.]{0,5}?) *(\d\d)(\d\d)(\d\d)([CP])(\d{8})")
# The options on these indices are European, and some have a root of their own.
_INDEX_ROOTS = {
    **{root: root for root in ("SPX", "XSP", "NDX", "RUT", "DJX", "XEO", "VIX")},
    **{"SPXW": "SPX", "NDXP": "NDX", "RUTW": "RUT", "VIXW": "VIX"},
}


class Terms(Settings):
    size_key: ClassVar[str]
    """The term that a trade adds to."""

    name: str | None = None
    """What reports call it."""
    start: date | None = None
    """The first date on which it is held. Unset: from the start of the history."""
    end: date | None = None
    """The date on which it is sold. Unset: never."""
    currency: str | None = None
    """If given, it must be that of its underlying or its curve."""
    groups: dict[str, str] = Field(default_factory=dict)
    """Labels such as desk or sector."""

    @property
    def size(self) -> float:
        return float(getattr(self, self.size_key))

    @property
    def references(self) -> dict[str, Role]:
        """The series, curves, surfaces and chains that price it."""
        raise NotImplementedError

    @property
    def currencies(self) -> list[str]:
        """Those that its terms name."""
        return []

    @property
    def label(self) -> str:
        return self.name or self._description()

    def _description(self) -> str:
        raise NotImplementedError

    def _either(self, first: str, second: str) -> None:
        if (getattr(self, first) is None) == (getattr(self, second) is None):
            raise ValueError(f"give either {first} or {second}.")

    def _before(self, first: str, second: str) -> None:
        early, late = getattr(self, first), getattr(self, second)
        if early and late and early >= late:
            raise ValueError(
                f"{first} must come before {second}, and {early} is not before {late}."
            )

    @model_validator(mode="after")
    def _held_at_all(self) -> Self:
        self._before("start", "end")
        return self


def _named(role: Role, *given: object) -> dict[str, Role]:
    return {each: role for each in given if isinstance(each, str)}


def occ_terms(symbol: str) -> dict[str, Any] | None:
    """What a symbol such as AAPL240119C00150000 says, or nothing if it is none."""
    if not (found := _OCC.fullmatch(symbol.strip().upper().removeprefix("O:"))):
        return None
    root, year, month, day, side, strike = found.groups()
    return {
        "underlying": _INDEX_ROOTS.get(root, root),
        "type": "call" if side == "C" else "put",
        "expiry": f"20{year}-{month}-{day}",
        "strike": int(strike) / 1000,
        "exercise": "european" if root in _INDEX_ROOTS else "american",
        "multiplier": 100,
    }


class Option(Terms):
    """A call or a put. With `moneyness` and `tenor` it is bought anew each day."""

    size_key = "quantity"

    symbol: str | None = None
    """An OCC symbol, which gives the underlying, type, strike, expiry, exercise and multiplier."""
    underlying: str
    """The series of the underlying's prices."""
    type: Literal["call", "put"]
    quantity: float
    """Options held, each on `multiplier` units of the underlying. Negative is written."""
    multiplier: float = Field(default=1.0, gt=0)
    exercise: Literal["european", "american"] = "european"
    strike: float | None = Field(default=None, gt=0)
    moneyness: float | None = Field(default=None, gt=0)
    """The strike over each day's price, in place of a strike."""
    expiry: date | None = None
    tenor: Years | None = None
    """A constant time to expiry in years, in place of an expiry."""
    volatility: float | str | None = None
    """The implied volatility as a fraction, or its series or surface. Unset: the underlying's
    series.NAME.volatility, or the one that `price` implies."""
    price: float | None = Field(default=None, gt=0)
    """Its market price for one unit of the underlying."""
    rate: Rate | str | None = None
    """The riskless rate as a fraction, or its curve. Unset: series.NAME.rate, or else 0."""
    dividend: Rate | str | None = None
    """The dividend yield as a fraction, or for a currency its own curve. Unset:
    series.NAME.dividend, or else 0."""
    dated: date | None = None
    """The date of its price, and of its strike and quantity, which follow later splits. Unset: the
    last close, or its expiry if that is earlier."""
    on_future: bool = False
    """Whether the underlying is a future, which costs nothing to hold. One in a chain always is."""

    @model_validator(mode="before")
    @classmethod
    def _from_symbol(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.get("symbol"):
            return given
        if not (terms := occ_terms(str(given["symbol"]))):
            raise ValueError(f"'{given['symbol']}' is no OCC symbol such as AAPL240119C00150000.")
        return terms | given

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._either("strike", "moneyness")
        self._either("expiry", "tenor")
        if isinstance(self.volatility, float) and not 0 < self.volatility < 3:
            raise ValueError("volatility is a fraction. For 25% write 0.25.")
        return self

    @property
    def references(self) -> dict[str, Role]:
        quoted = _named("volatility", self.volatility) | _named("curve", self.rate, self.dividend)
        return _named("underlying", self.underlying) | quoted

    def _description(self) -> str:
        strike = f"{self.strike:g}" if self.strike else f"{self.moneyness:.0%}"
        term = self.expiry or f"{self.tenor:g}y"
        return self.symbol or f"{self.underlying} {self.type} {strike} {term}"


class Maturing(Terms):
    maturity: date | None = None
    tenor: Years | None = None
    """A constant time to maturity in years, in place of a maturity."""

    @model_validator(mode="after")
    def _matures(self) -> Self:
        self._either("maturity", "tenor")
        return self

    @property
    def term(self) -> str:
        return str(self.maturity or f"{self.tenor:g}y")


class Bond(Maturing):
    """A zero-coupon, fixed-rate or floating-rate bond."""

    size_key = "face"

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
    """For a note that is fixed in advance: the rate, without margin, at the last close."""
    spread: Rate | str = 0.0
    """Its continuous spread over the curve: a fraction, or the series that holds it."""
    price: float | None = Field(default=None, gt=0, lt=1000)
    """Its clean price for a face value of 100. The spread is shifted to fit."""
    dated: date | None = None
    """The date of that price. Unset: the last close."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._before("issue", "maturity")
        if not self.floating:
            self.refuse_changed(["fixing"], "unless the bond is floating")
        if self.coupon < 0 and not self.floating:
            raise ValueError("a fixed coupon cannot be negative.")
        if self.tenor:
            self.refuse_changed(["issue", "fixing"], "with a tenor")
        return self

    @property
    def references(self) -> dict[str, Role]:
        curve = [self.curve] if isinstance(self.curve, str) else self.curve
        return _named("curve", *curve) | _named("spread", self.spread)

    def _description(self) -> str:
        kind = "floating note +" if self.floating else "bond "
        return f"{kind}{100 * self.coupon:g}% {self.term}"


class Swap(Maturing):
    """A fixed rate against the compounded overnight rate. Its curve projects and discounts."""

    size_key = "notional"

    curve: str
    notional: float
    """In its curve's currency. Negative is the other side."""
    side: Literal["pay", "receive"]
    """What is done with the fixed rate."""
    fixed: Rate
    """The fixed rate, as a fraction."""
    effective: date | None = None
    """The start of its first period. Unset: regular periods, counted back from the maturity."""
    frequency: Frequency = 1
    """Payments in a year, on both legs."""
    day_count: DayCount = "act/360"
    """That of the fixed leg."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        self._before("effective", "maturity")
        if self.tenor:
            self.refuse_changed(["effective"], "with a tenor")
        return self

    @property
    def references(self) -> dict[str, Role]:
        return _named("curve", self.curve)

    def _description(self) -> str:
        return f"swap {self.side} {100 * self.fixed:g}% {self.term}"


class Forward(Maturing):
    """An exchange of two currencies on a later date."""

    size_key = "amount"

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
        return _named("curve", self.buy_curve, self.sell_curve)

    @property
    def currencies(self) -> list[str]:
        return [self.buy, self.sell]

    def _description(self) -> str:
        return f"forward {self.buy}/{self.sell} {self.term}"


class Future(Terms):
    """A future on an index, a commodity or a currency. It is worth nothing, being settled daily."""

    size_key = "contracts"

    series: str
    """Its prices, or the name of its chain."""
    contracts: float
    """Negative is short."""
    multiplier: float = Field(gt=0)
    """What a contract gains for each point, in the currency of its prices."""
    expiry: date | None = None
    """Its last trading day, which picks it from a chain. Unset: it is rolled."""

    @property
    def references(self) -> dict[str, Role]:
        return _named("underlying", self.series)

    def _description(self) -> str:
        return f"{self.series} future {self.expiry or ''}".strip()


class Sensitivity(Terms):
    """A position known by its derivatives: it makes delta dS + gamma dS^2 / 2 in money.

    That money is in the currency of S.
    """

    size_key = "delta"

    underlying: str
    """The series S: a price, or a yield as a fraction."""
    delta: float = 0.0
    gamma: float = 0.0

    @property
    def references(self) -> dict[str, Role]:
        return _named("underlying", self.underlying)

    def _description(self) -> str:
        return f"{self.underlying} delta-gamma"


class Instruments(Settings):
    options: list[Option] = Field(default_factory=list)
    """European and American options."""
    bonds: list[Bond] = Field(default_factory=list)
    """Zero-coupon, fixed-rate and floating-rate bonds."""
    futures: list[Future] = Field(default_factory=list)
    """Futures."""
    forwards: list[Forward] = Field(default_factory=list)
    """FX forwards."""
    swaps: list[Swap] = Field(default_factory=list)
    """Fixed against overnight swaps."""
    sensitivities: list[Sensitivity] = Field(default_factory=list)
    """Positions given by their delta and gamma."""

    @staticmethod
    def table_of(terms: Terms) -> str:
        tables = Instruments.model_fields.items()
        return next(name for name, each in tables if get_args(each.annotation) == (type(terms),))

    @property
    def instruments(self) -> list[Terms]:
        return [terms for table in Instruments.model_fields for terms in getattr(self, table)]
