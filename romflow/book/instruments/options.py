"""European and American options on shares, indices, currencies and futures."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from math import isfinite, isnan, nan, prod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import Contract, ExampleMarket, Fit, Instrument, Notional
from romflow.book.instruments.option_pricing import HeldOptions, OptionMarkets
from romflow.book.instruments.option_symbols import listed_terms
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.underlyings import (
    contractual_terms,
    driver_of,
    factor_for,
    paid_in,
    surface_of,
)
from romflow.config.instruments import Rate, Role, Terms, Years, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow, first_known, round_size
from romflow.currencies.codes import major
from romflow.market.clock import DAYS_IN_A_YEAR
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.factors import RiskFactor
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_VOLATILITIES = (1e-3, 5.0)
# A price this far below the lowest that any volatility gives is a stale quote, and not a mistake.
_LOWEST_SCALE = 0.8
_FAR_STRIKE = 20

# Half of the smallest step in a listed option's price.
_NEARLY_NOTHING = 0.005


class Option(Instrument):
    """A call or a put. With `moneyness` and `tenor` it is bought anew each day."""

    table = "options"
    table_description = "European and American options."
    type_name = "option"
    size_key = "quantity"
    row_types: ClassVar = {
        "call, calls, kaufoption": {"type": "call"},
        "put, puts, verkaufsoption": {"type": "put"},
        "options, opt, optn, optionen, opción, opciones, opzione, optie, 期权, オプション": {},
        "fop, future option, futures option, futures options, options on futures": {
            "on_future": True
        },
    }
    defining_columns = ("underlying", "strike")
    identifying_terms = ("strike",)
    column_words: ClassVar = {
        "underlying": "underlying symbol, underlying ticker, underlying security, underlier, root, "
        "series, basiswert, sous-jacent, subyacente",
        "strike": "strike price, exercise price, basispreis, ausübungspreis, prix d'exercice, "
        "行权价, 権利行使価格",
        "expiry": "expiry date, expiration, expiration date, exp date, maturity, maturity date, "
        "verfall, échéance",
        "price": "premium",
        "put_call": "put call, call put, put or call, call or put, option type, right, cp, pc",
        "exercise": "exercise style, exercise type, option style",
        "volatility": "implied volatility, implied vol, impl vol, iv",
    }
    fractions: ClassVar = {"volatility": 3, "rate": 1, "dividend": 1}
    risk_of_marks = "volatility"

    symbol: str | None = None
    """An OCC symbol or a broker's own, which gives the underlying, type, strike, expiry, exercise
    and multiplier."""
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
    """Its market price for one unit of the underlying. The volatility is scaled to fit."""
    rate: Rate | str | None = None
    """The riskless rate as a fraction, or its curve. Unset: series.NAME.rate, or else 0."""
    dividend: Rate | str | None = None
    """The dividend yield as a fraction, or for a currency its own curve. Unset:
    series.NAME.dividend, or else 0."""
    dated: date | None = None
    """The date of its price, and of its strike and quantity, which follow later splits. Unset: the
    date of its row in a holdings file, or else the last close at which it is held."""
    on_future: bool = False
    """Whether the underlying is a future, which costs nothing to hold. One in a chain always is."""

    @classmethod
    def symbol_terms(cls, symbol: str) -> dict[str, Any] | None:
        return listed_terms(symbol)

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A symbol's terms come before the columns', but for the underlying and the multiplier."""
        spelt_out = listed_terms(row.terms.get("symbol", "")) or {}
        terms = (super().terms_in_row(row) or {}) | spelt_out
        if side := str(row.terms.get("put_call", ""))[:1].upper():
            terms.setdefault("type", {"C": "call", "P": "put"}.get(side, row.terms["put_call"]))
        names = [each["underlying"] for each in (row.terms, spelt_out) if "underlying" in each]
        series = next(filter(None, map(row.market.series_for, names or [row.name])), None)
        if not (series or names):
            raise InputError("it is an option, and names no underlying. Add that column.")
        terms["underlying"] = series or names[0]
        if not names:
            terms["name"] = None
        paid = abs(row.value / first_known(row.quantity * row.price))
        stated = row.multiplier, round_size(paid, 0.02), spelt_out.get("multiplier", nan)
        terms["multiplier"] = first_known(*stated, 1.0)
        if isnan(first_known(*stated)) and "strike" in terms:
            row.assumptions.append(
                "no multiplier is given, so each option is on one unit. Add a column of "
                "multipliers."
            )
        if "quantity" not in terms and isfinite(row.value / first_known(row.price)):
            terms["quantity"] = row.value / row.price / terms["multiplier"]
        price = cls._price_in(row, terms)
        if (unit := cls._unit_of_strike(row, terms)) != 1 and "symbol" not in terms:
            terms["strike"], price = terms["strike"] * unit, price * unit
        return terms | {"price": None if isnan(price) else price}

    @classmethod
    def _unit_of_strike(cls, row: HoldingRow, terms: dict[str, Any]) -> float:
        """100 for a row in pounds on a share that is quoted in pence, and otherwise 1."""
        code, subunit = major(row.market.currency(terms["underlying"]))
        strike, spot = terms.get("strike"), row.market.level(terms["underlying"], row.day)
        if row.currency == code and isinstance(strike, float) and strike < spot * subunit**0.5:
            return 1 / subunit
        return 1.0

    @classmethod
    def _price_in(cls, row: HoldingRow, terms: dict[str, Any]) -> float:
        """The row's price, that which its value implies, or that of the option's own series."""
        units = first_known(terms.get("quantity", nan) * terms["multiplier"])
        own = row.market.series_for(row.name) if "symbol" in terms else None
        quoted = row.market.level(own, row.day) if own else nan
        stated = row.terms.get("price")
        price = first_known(
            stated if isinstance(stated, float) else nan, row.price, abs(row.value / units), quoted
        )
        has_volatility = "volatility" in terms or row.market.has_volatility(terms["underlying"])
        if isnan(price) and 0 in (row.price, row.value) and not has_volatility:
            row.assumptions.append(
                f"a price of zero implies no volatility, so it is taken as {_NEARLY_NOTHING}. Set "
                "series.NAME.volatility."
            )
            return _NEARLY_NOTHING
        return price

    @model_validator(mode="before")
    @classmethod
    def _from_symbol(cls, given: Any) -> Any:
        if not isinstance(given, dict) or not given.get("symbol"):
            return given
        if not (terms := cls.symbol_terms(str(given["symbol"]))):
            raise ValueError(
                f"'{given['symbol']}' is not an OCC symbol such as AAPL240119C00150000."
            )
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
        quoted = named("volatility", self.volatility) | named("curve", self.rate, self.dividend)
        return named("underlying", self.underlying) | quoted

    def description(self) -> str:
        strike = f"{self.strike:g}" if self.strike else f"{self.moneyness:.0%}"
        term = self.expiry or f"{self.tenor:g}y"
        return self.symbol or f"{self.underlying} {self.type} {strike} {term}"

    @property
    def _contract(self) -> tuple[object, ...]:
        """What an exchange lists. It rounds the strike to the cent after a split."""
        strike = self.strike and round(self.strike, 2 if self.strike > 5 else 6)
        floating = self.moneyness, self.tenor
        return self.underlying, self.type, self.exercise, strike, self.expiry, *floating

    def price_identity(self) -> str:
        """A price is for one unit of the underlying, so it holds for any multiplier.

        A listed option keeps its price when a split changes its symbol.
        """
        return repr((None if self.symbol else self.name, *self._contract))

    def equivalent_of(self, other: Terms) -> float | None:
        if isinstance(other, Option) and other._contract == self._contract:
            return other.quantity * other.multiplier / self.multiplier
        return None

    def after_splits(self, settings: MarketSettings) -> Self:
        """After a split, each option is on more shares at a lower strike and a lower price.

        Terms that are dated on the day of a split have it already. An option without a date has
        today's terms, unless it expired before the split.
        """
        dated, splits = self.dated or self.expiry, settings.of(self.underlying).splits
        ratio = prod(ratio for day, ratio in splits.items() if dated and dated < day)
        if ratio == 1:
            return self
        return self.model_copy(
            update={
                "multiplier": self.multiplier * ratio,
                "strike": self.strike and self.strike / ratio,
                "price": self.price and self.price / ratio,
            }
        )

    def with_config_defaults(
        self, settings: MarketSettings, currencies: Currencies, marked: bool
    ) -> Self:
        """A volatility, rate or dividend that is unset is that of the underlying's settings."""
        usual = settings.of(self.underlying)
        given = {key: getattr(self, key) for key in ("volatility", "rate", "dividend")}
        filled = {key: getattr(usual, key) if own is None else own for key, own in given.items()}
        if filled["volatility"] is None and not marked:
            raise InputError(
                f"'{self.label}' lacks a volatility. Give it one or a price, or set "
                f'series."{self.underlying}".volatility to a number, a series or a surface.'
            )
        return self.model_copy(update=filled)

    def is_on_future(self, market: MarketData) -> bool:
        return self.on_future or any(self.underlying in c.series for c in market.chains.values())

    def curves(self, market: MarketData) -> list[Curve | None]:
        """The curve of its rate and that of its dividend. A fixed number has none."""
        given = (self.rate, self.dividend)
        return [market.curve(each, self.label) if isinstance(each, str) else None for each in given]

    def contract(self, market: MarketData, marked: bool) -> Contract:
        if self.underlying in market.chains:
            raise InputError(
                f"'{self.label}': name the nearby position that it is on, not a chain."
            )
        on_future = self.is_on_future(market)
        allowed = ["relative", "difference"] if on_future else ["relative"]
        stock = factor_for(market, self.underlying, allowed, "an option needs prices")
        if on_future and self.dividend:
            raise InputError(f"'{self.label}': a future pays no dividend. Remove it.")
        self._check_unit_of_strike(market, stock)
        factors, fixed_terms = [stock], set()
        if isinstance(self.volatility, str):
            allowed, need = ["relative", "difference"], "an option needs implied volatilities"
            quoted = market.settings.members(self.volatility, "volatility")
            factors += [factor_for(market, name, allowed, need) for name in quoted]
        else:
            fixed_terms.add("volatility")
        rates, dividends = self.curves(market)
        factors += [factor for curve in (rates, dividends) if curve for factor in curve.factors]
        if not rates:
            fixed_terms.add("rate")
        elif rates.currency != stock.currency:
            raise InputError(
                f"'{self.label}': its curve is in {rates.currency}, and its underlying in "
                f"{stock.currency}. Name a curve in that currency."
            )
        return Contract(
            stock.currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, stock.currency),
            contractual_terms(self),
            day_number(self.expiry),
            fixed_terms=frozenset(fixed_terms),
            warning=self._strike_warning(market, stock) or (self._warning() if marked else None),
            notional=Notional(
                underlying_units=self.multiplier * stock.subunit,
                hedges="currency" if stock.category == "currency" else None,
            ),
            has_optionality=True,
        )

    def _check_unit_of_strike(self, market: MarketData, stock: RiskFactor) -> None:
        """Refuse a strike in pounds on a share in pence, and the reverse."""
        ratio = stock.subunit / major(self.currency or "")[1]
        if not (self.currency and self.strike) or ratio == 1:
            return
        spot, last = market.quotes[stock.name].median(), market.quotes[stock.name].ffill().iloc[-1]
        if abs(np.log(self.strike / (spot * ratio))) < abs(np.log(self.strike / spot)):
            raise InputError(
                f"'{self.label}' has a strike of {self.strike:g} in {self.currency}, and "
                f"'{stock.name}' is quoted in another unit, at {last:.4g}. Give the strike "
                "and the price in the unit of the quotes."
            )

    def _strike_warning(self, market: MarketData, stock: RiskFactor) -> str | None:
        spot = market.quotes[stock.name].ffill().iloc[-1]
        if not self.strike or stock.additive or 1 / _FAR_STRIKE < self.strike / spot < _FAR_STRIKE:
            return None
        return (
            f"has a strike that is far from the price of '{stock.name}', {spot:.4g}. Check that "
            "the two are in the same unit"
        )

    def _warning(self) -> str | None:
        """For an option with a price."""
        if isinstance(self.volatility, str):
            return None
        implied = "keeps the volatility that its price implies, so VaR has no risk of that changing"
        if self.volatility is None:
            return f"{implied}. Set series.NAME.volatility"
        return f"{implied}. Its volatility of {self.volatility:g} is not used beside a price"

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "OptionPricer":
        return OptionPricer(units, contracts, market, drivers)

    @classmethod
    def example(cls, rng: np.random.Generator, market: ExampleMarket) -> dict[str, Any]:
        return {
            "underlying": market.share,
            "type": str(rng.choice(["call", "put"])),
            "quantity": int(rng.integers(5, 50)),
            "multiplier": 100,
            "exercise": "american" if rng.random() < 0.25 else "european",
            "strike": round(market.spot * rng.uniform(0.95, 1.05), 2),
            "expiry": market.today + timedelta(days=int(rng.integers(45, 500))),
            "volatility": market.volatility
            if rng.random() < 0.5
            else round(rng.uniform(0.2, 0.5), 3),
            "rate": market.curve if rng.random() < 0.3 else 0.03,
            "dividend": 0.01,
        }

    def quoted_price(self, unit_value: float) -> float:
        return unit_value / self.multiplier


class OptionPricer:
    """A mark's shift is the factor on the option's volatility, which keeps that above zero."""

    def __init__(
        self,
        options: Sequence[Option],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> None:
        def numbers(term: str, otherwise: float = np.nan) -> FloatArray:
            given = (getattr(option, term) for option in options)
            return np.array([each if isinstance(each, float) else otherwise for each in given])

        def place(known: Sequence[object], each: object) -> int:
            return known.index(each) if each in known else -1

        named_volatilities = [o.volatility for o in options if isinstance(o.volatility, str)]
        surfaces = [name for name in market.settings.surfaces if name in named_volatilities]
        series = [
            market.factors[o.volatility]
            if isinstance(o.volatility, str) and o.volatility not in surfaces
            else None
            for o in options
        ]
        curves = [option.curves(market) for option in options]
        distinct = list(dict.fromkeys(curve for pair in curves for curve in pair if curve))
        self._names = [option.label for option in options]
        self._moneyness, self._tenor = numbers("moneyness"), numbers("tenor")
        self._all = HeldOptions(
            OptionMarkets(
                [surface_of(market, name, drivers) for name in surfaces],
                [(c, drivers.columns(driver_of(market, f) for f in c.factors)) for c in distinct],
            ),
            underlying=drivers.columns(each.drivers[0] for each in contracts),
            quoted=drivers.columns(driver_of(market, each) if each else None for each in series),
            surface=np.array([place(surfaces, option.volatility) for option in options]),
            volatility=numbers("volatility", 1.0) * [f.per_quote if f else 1 for f in series],
            volatility_factor=np.ones(len(options)),
            currency=drivers.columns(each.paid_in for each in contracts),
            strike=numbers("strike"),
            expiry=np.array([each.end for each in contracts], np.float64),
            rate=numbers("rate", 0.0),
            dividend=numbers("dividend", 0.0),
            curves=np.array([[place(distinct, curve) for curve in pair] for pair in curves]),
            on_future=np.array([option.is_on_future(market) for option in options]),
            american=np.array([option.exercise == "american" for option in options]),
            sign=np.array([1.0 if option.type == "call" else -1.0 for option in options]),
            underlying_units=np.array([each.notional.underlying_units for each in contracts]),
        )

    def at(self, numbers: IntArray, close: MarketStates, shifts: FloatArray) -> HeldOptions:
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
            volatility_factor=np.where(np.isnan(shifts), 1.0, shifts),
        )

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        ones, no_currency = np.ones(len(numbers)), np.full(len(numbers), -1)
        per_share = replace(
            self.at(numbers, close, ones), underlying_units=ones, currency=no_currency
        )

        def value(volatility_factor: FloatArray) -> FloatArray:
            return replace(per_share, volatility_factor=volatility_factor).value(close, close.day)[
                :, 0
            ]

        low, high = (bound / per_share.volatilities(close) for bound in _VOLATILITIES)
        lowest = value(low)
        reachable = np.where(prices >= _LOWEST_SCALE * lowest, np.maximum(prices, lowest), prices)
        names = [self._names[n] for n in numbers]
        found = solve(lambda x: value(x) / reachable - 1, low, high, names, "volatility", close.day)
        return Fit(found, prices / reachable)
