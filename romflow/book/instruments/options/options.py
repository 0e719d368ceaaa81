"""European and American options on shares, indices, currencies and futures."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date, timedelta
from math import prod
from typing import Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from romflow.book.instruments.base import (
    Contract,
    ExampleMarket,
    Fit,
    Instrument,
    Notional,
    UndrivenRisk,
)
from romflow.book.instruments.futures.rolls import Route, first_quoted_day
from romflow.book.instruments.options.pricing import HeldOptions, OptionMarkets
from romflow.book.instruments.options.rows import PRICED_ON_ITS_FUTURE, terms_of_option
from romflow.book.instruments.options.symbols import listed_terms
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.solving import solve
from romflow.book.instruments.underlyings import (
    contractual_terms,
    currency_legs_of,
    curves_of,
    driver_of,
    factor_for,
    paid_in,
    surface_of,
)
from romflow.config.instruments import Rate, Role, Terms, Years, named
from romflow.config.market import MarketSettings
from romflow.config.rows import HoldingRow
from romflow.currencies.codes import major
from romflow.currencies.resolver import letters
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.factors import RiskFactor
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romflow.market.structures import Chain
from romflow.readers.market.names import is_volatility_index, named_category
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_VOLATILITIES = (1e-3, 5.0)
# A price this far below the lowest that any volatility gives is a stale quote, and not a mistake.
_LOWEST_SCALE = 0.8
_FAR_STRIKE = 20
# Up to this many days from expiry, a fixed rate leaves out next to nothing of an option's risk.
_SHORT_DATED = 366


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
    """The series of the underlying's prices, or the chain of its future."""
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
    volatility_proxy: str | None = None
    """The series or surface with which a volatility that is a number, or comes from `price`, moves
    in proportion. Unset: series.NAME.volatility_proxy."""
    price: float | None = Field(default=None, gt=0)
    """Its market price for one unit of the underlying. The volatility is scaled to fit."""
    rate: Rate | str | None = None
    """The riskless rate as a fraction, or its curve. Unset: series.NAME.rate, or else the only
    curve of its currency, or else 0."""
    dividend: Rate | str | None = None
    """The dividend yield as a fraction, or for a currency its own curve. Unset:
    series.NAME.dividend, or else a currency's only curve, or else 0."""
    dated: date | None = None
    """The date of its price, and of its strike and quantity, which follow later splits. Unset: the
    date of its row in a holdings file, or else the last close at which it is held."""
    on_future: bool = False
    """Whether the underlying is a future, which costs nothing to hold. One in a chain always is."""
    future_expiry: date | None = None
    """In a chain: the last trading day of its future. Unset: the first on or after its `expiry`."""

    @classmethod
    def symbol_terms(cls, symbol: str) -> dict[str, Any] | None:
        return listed_terms(symbol)

    @classmethod
    def terms_in_row(cls, row: HoldingRow) -> dict[str, Any]:
        """A symbol's terms come before the columns', but for the underlying and the multiplier."""
        return terms_of_option(super().terms_in_row(row) or {}, row)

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
        if self.future_expiry and not (self.expiry and self.expiry <= self.future_expiry):
            raise ValueError("future_expiry needs an expiry on or before it.")
        if isinstance(self.volatility, str):
            self.refuse_changed(["volatility_proxy"], "beside a series of volatilities")
        if isinstance(self.volatility, float) and not 0 < self.volatility < 3:
            raise ValueError("volatility is a fraction. For 25% write 0.25.")
        return self

    @property
    def volatility_series(self) -> str | None:
        """The series or surface that moves its volatility."""
        return self.volatility if isinstance(self.volatility, str) else self.volatility_proxy

    @property
    def references(self) -> dict[str, Role]:
        quoted = named("volatility", self.volatility_series) | named(
            "curve", self.rate, self.dividend
        )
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

    def units_for(self, earlier: Self) -> float:
        return earlier.multiplier / self.multiplier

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
        if not isinstance(filled["volatility"], str):
            filled["volatility_proxy"] = self._proxy_in(settings, currencies)
        # A column such as USD is no pair, whichever way it is quoted.
        is_a_pair = self.underlying in currencies.pairs and len(letters(self.underlying)) > 3
        codes = {"rate": currencies.of_series(settings.members(self.underlying, "underlying")[0])}
        if is_a_pair:
            codes["dividend"], codes["rate"] = currencies.pairs[self.underlying]
        if self.on_future:
            codes.pop("dividend", None)
        for term, code in codes.items():
            if filled[term] is None and len(curves := curves_of(settings, currencies, code)) == 1:
                filled[term] = curves[0]
        return self.model_copy(update=filled)

    def _proxy_in(self, settings: MarketSettings, currencies: Currencies) -> str | None:
        """Its own proxy, or its underlying's, or for an option on a share the config's."""
        usual = settings.of(self.underlying)
        series = usual.volatility if isinstance(usual.volatility, str) else None
        category = usual.category or settings.data.category or named_category(self.underlying)
        is_a_share = category in (None, "equity") and self.underlying not in currencies.pairs
        is_a_share &= not any(self.underlying in (n, *c.series) for n, c in settings.chains.items())
        general = settings.data.volatility_proxy if is_a_share else None
        return self.volatility_proxy or usual.volatility_proxy or series or general

    def chain(self, market: MarketData) -> Chain | None:
        """The chain that its underlying names, or is a nearby position of."""
        chains = market.chains.values()
        return next((c for c in chains if self.underlying in (c.name, *c.series)), None)

    def is_on_future(self, market: MarketData) -> bool:
        return self.on_future or self.chain(market) is not None

    def future_in(self, chain: Chain, market: MarketData) -> int | None:
        """The last trading day of the contract that it stays on.

        None if it follows a nearby position, as it does with a tenor or beyond the chain's end.
        """
        if (stated := day_number(self.future_expiry)) and stated not in chain.expiries:
            raise InputError(
                f"'{self.label}': its future_expiry must be a last trading day of {chain.name}."
            )
        if stated or not self.expiry:
            return stated
        own, today = chain.expired(day_numbers([self.expiry, market.quotes.index[-1]]))
        is_listed = own < min(today + len(chain.series), len(chain.expiries))
        return int(chain.expiries[own]) if is_listed else None

    def _underlyings(self, market: MarketData) -> tuple[list[str], int | None, str | None]:
        """The series of its underlying with today's first, its first day in them, and a warning."""
        if not (chain := self.chain(market)):
            if self.future_expiry:
                raise InputError(f"'{self.label}': future_expiry needs a chain. Remove it.")
            return [self.underlying], None, None
        if (future := self.future_in(chain, market)) is None:
            if self.underlying == chain.name:
                raise InputError(
                    f"'{self.label}': no contract of {chain.name} is known to be its future. Name "
                    "the nearby position that it is on, or add series to the chain."
                )
            beyond = "expires after every contract of its chain, so it follows a nearby position"
            return [self.underlying], None, beyond if self.expiry else None
        begins = first_quoted_day(chain, future, market, self.label)
        own, today = chain.expired(np.array([future, day_numbers(market.quotes.index[-1])]))
        series = chain.series[max(own - today, 0)]
        warning = None
        if self.underlying not in (series, chain.name) and not self.future_expiry:
            warning = (
                f"is taken to be on the first future that outlives it, which is now '{series}'. "
                "Name the chain as its underlying to confirm that, or set future_expiry"
            )
        return list(dict.fromkeys([series, *chain.series])), begins, warning

    def curves(self, market: MarketData) -> list[Curve | None]:
        """The curve of its rate and that of its dividend. A fixed number has none."""
        given = (self.rate, self.dividend)
        return [market.curve(each, self.label) if isinstance(each, str) else None for each in given]

    def contract(self, market: MarketData, marked: bool) -> Contract:
        on_future = self.is_on_future(market)
        allowed = ["relative", "difference"] if on_future else ["relative"]
        names, begins, warning = self._underlyings(market)
        factors = [factor_for(market, name, allowed, "an option needs prices") for name in names]
        stock, fixed_terms = factors[0], set()
        if stock.kind == "volatility" or is_volatility_index(stock.name):
            raise InputError(f"'{self.label}': {PRICED_ON_ITS_FUTURE}")
        if on_future and self.dividend:
            raise InputError(f"'{self.label}': a future pays no dividend. Remove it.")
        self._check_unit_of_strike(market, stock)
        if self.volatility_series:
            allowed, need = ["relative", "difference"], "an option needs implied volatilities"
            quoted = market.settings.members(self.volatility_series, "volatility")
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
        warnings = (
            self._strike_warning(market, stock),
            warning,
            self._warning(market, stock, marked),
        )
        units = self.multiplier * stock.subunit
        return Contract(
            stock.currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, stock.currency),
            contractual_terms(self),
            day_number(self.expiry),
            begins,
            underlyings=len(names),
            fixed_terms=frozenset(fixed_terms),
            held_still=self._held_still(market),
            warning=". It ".join(filter(None, warnings)) or None,
            notional=Notional(
                underlying_units=units,
                currency_legs=currency_legs_of(market, stock, self.strike and units * self.strike),
                hedges="currency" if stock.category == "currency" else None,
            ),
            has_optionality=True,
        )

    def _held_still(self, market: MarketData) -> frozenset[UndrivenRisk]:
        today = market.quotes.index[-1].date()
        days = (self.expiry - today).days if self.expiry else (self.tenor or 0) * DAYS_IN_A_YEAR
        risks: list[UndrivenRisk] = [] if self.volatility_series else ["volatility"]
        if days > _SHORT_DATED and not isinstance(self.rate, str):
            risks.append("rate")
        return frozenset(risks)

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

    def _warning(self, market: MarketData, stock: RiskFactor, marked: bool) -> str | None:
        """On a term that is not used, or a rate that it lacks."""
        if marked and isinstance(self.volatility, float):
            return f"has a price, so its volatility of {self.volatility:g} is not used"
        if self.rate is None and curves_of(market.settings, market.currencies, stock.currency):
            return "has a rate of 0, since several curves could give it one. Set its rate"
        lacks_foreign_rate = self.dividend is None and not self.is_on_future(market)
        if stock.category == "currency" and isinstance(self.rate, str) and lacks_foreign_rate:
            return "earns no interest in its underlying currency. Set its dividend to that curve"
        return None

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

        sources = [option.volatility_series for option in options]
        surfaces = [name for name in market.settings.surfaces if name in sources]
        series = [market.factors[n] if n and n not in surfaces else None for n in sources]
        is_moving = np.array([bool(name) for name in sources])
        self._stated = np.where(is_moving, numbers("volatility"), np.nan)
        """The volatility of each option that states one and follows a proxy."""
        self._futures = {}
        """For each option that stays on one future: the chain, its columns and that expiry."""
        for number, option in enumerate(options):
            if (chain := option.chain(market)) and (future := option.future_in(chain, market)):
                columns = drivers.columns(
                    driver_of(market, market.factors[n]) for n in chain.series
                )
                self._futures[number] = chain, columns, future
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
            route=np.full(len(options), -1),
            quoted=drivers.columns(driver_of(market, each) if each else None for each in series),
            surface=np.array([place(surfaces, name) for name in sources]),
            volatility=np.where(
                is_moving, [f.per_quote if f else 1 for f in series], numbers("volatility", 1.0)
            ),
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

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> HeldOptions:
        held = self._on_their_futures(numbers, close)
        floating = self._moneyness[numbers] * np.maximum(close.at_close(held.underlying), 1e-12)
        rolled = close.day + self._tenor[numbers] * DAYS_IN_A_YEAR
        for number in np.unique(held.curves[held.curves >= 0]):
            curve, columns = held.markets.curves[number]
            curve.check(close, columns)
        held = replace(
            held,
            strike=np.where(np.isnan(floating), held.strike, floating),
            expiry=np.where(np.isnan(rolled), held.expiry, rolled),
        )
        factors, stated = fit.shifts, self._stated[numbers]
        if (np.isnan(factors) & ~np.isnan(stated)).any():
            factors = np.where(np.isnan(factors), stated / held.volatilities(close), factors)
        return replace(held, volatility_factor=np.where(np.isnan(factors), 1.0, factors))

    def _on_their_futures(self, numbers: IntArray, close: MarketStates) -> HeldOptions:
        """These options, with the route through its chain of each one that stays on a future."""
        held, routes = self._all[numbers], list[Route]()
        for row in np.flatnonzero(np.isin(numbers, list(self._futures))):
            route = Route.through(*self._futures[numbers[row]], close.day)
            held.underlying[row], held.route[row] = route.columns[0], len(routes)
            routes.append(route.ending(int(held.expiry[row])))
        return replace(held, markets=replace(held.markets, routes=routes)) if routes else held

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        ones, no_currency = np.ones(len(numbers)), np.full(len(numbers), -1)
        per_share = replace(
            self.at(numbers, close, Fit.by_shifts(ones)),
            underlying_units=ones,
            currency=no_currency,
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
        return replace(Fit.by_shifts(found), scales=prices / reachable)
