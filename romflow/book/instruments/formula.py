"""Instrument types that are one formula for the value of a unit. Plug-ins start here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import Any, ClassVar, Self

import numpy as np

from romflow.book.instruments.base import Contract, Fit, Instrument, Notional
from romflow.book.instruments.schedules import day_number
from romflow.book.instruments.underlyings import contractual_terms, driver_of, factor_for, paid_in
from romflow.config.instruments import Role
from romflow.config.market import MarketSettings
from romflow.market.clock import DAYS_IN_A_YEAR, day_numbers
from romflow.market.curves import Curve
from romflow.market.drivers import Drivers
from romflow.market.factors import RiskFactor
from romflow.market.market import MarketData
from romflow.market.states import MarketStates
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray, IntArray

_TREATMENTS: dict[Role, tuple[list[str], str]] = {
    "underlying": (["relative", "difference", "yield"], "an underlying needs levels"),
    "volatility": (["relative", "difference"], "a volatility needs levels"),
    "spread": (["yield"], "a spread needs levels"),
}
# A price that is further than this factor from the formula's is surely in another unit.
_LARGEST_SCALE = 2.0
_HIGHEST_VOLATILITY = 3.0


@dataclass(frozen=True)
class _Bound:
    """One security's terms, with the market's columns of all that they refer to."""

    terms: "FormulaInstrument"
    series: dict[str, tuple[IntArray, RiskFactor]]
    curves: dict[str, tuple[Curve, IntArray]]
    currency: int
    subunit: float
    end: int | None


class MarketView:
    """The market as a formula sees it: in many states at once, on one day.

    Each method gives an array with an element for each state. It may ask only for what the
    instrument's `references` name. After the instrument's end, the states are those of that day.
    """

    def __init__(self, bound: _Bound, states: MarketStates, on: int) -> None:
        self._bound, self._states, self._on = bound, states, on

    def _series(self, name: str) -> tuple[IntArray, RiskFactor]:
        if name not in self._bound.series:
            raise InputError(
                f"'{self._bound.terms.label}' reads '{name}', which is not among its references."
            )
        return self._bound.series[name]

    def level(self, series: str) -> FloatArray:
        """A price as it is quoted, or a yield or a spread as a fraction."""
        return self._states.level(self._series(series)[0])[0]

    def close(self, series: str) -> float:
        """That level at the close from which the states start."""
        return float(self._states.at_close(self._series(series)[0])[0])

    def volatility(self, source: str | float) -> FloatArray:
        """An implied volatility as a fraction. One that is a number moves only in stress tests."""
        if isinstance(source, str):
            return self.level(source) * self._series(source)[1].per_quote
        if not 0 <= source < _HIGHEST_VOLATILITY:
            raise InputError(
                f"'{self._bound.terms.label}': volatility is a fraction. For 25% write 0.25."
            )
        shocks = self._states.fixed
        return np.full(
            len(self._states), source * (1 + shocks.volatility) + shocks.volatility_points
        )

    def discount(self, curve: str, day: date) -> FloatArray:
        """What one unit of money that is paid on a day is worth. It is 1 once the day has come."""
        if curve not in self._bound.curves:
            raise InputError(
                f"'{self._bound.terms.label}' reads '{curve}', which is not among its references."
            )
        own, columns = self._bound.curves[curve]
        return np.exp(own.log_discounts(self._states, columns, self._on, day_numbers([day])))[0]

    def years_to(self, day: date) -> float:
        """The time until a day, in years of 365 days. It is 0 once the day has come."""
        return max(int(day_numbers(day)) - self._on, 0) / DAYS_IN_A_YEAR


class FormulaInstrument(Instrument):
    """The base of an instrument type whose value is a formula. Its fields are its terms.

    A subclass sets `table`, `type_name` and `size_key`, and defines `references`, `value` and, for
    the conformance checks, `example`. Some terms have a meaning of their own if it declares them.
    It ends on its `expiry` or `maturity`. With a `price` for one unit, its value is scaled to that
    price. A `volatility` that is a number takes the shocks of stress tests.

    It is in the currency of its first reference.

    Attributes:
        table: Its table in a portfolio's config, such as "notes".
        type_name: What reports, and the `type` column of a holdings file, call it.
        size_key: The term that says how many units are held.
        is_funded: False if nothing is paid for it, as for a future. Its value is then its gain.
        has_optionality: False if it is linear in its underlying. Some rules refuse options.
    """

    is_funded: ClassVar[bool] = True
    has_optionality: ClassVar[bool] = True
    pricing_terms = ("volatility",)

    dated: date | None = None
    """The date of its terms and its price. Unset: the date of its row in a holdings file, or else
    the last close at which it is held."""

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        """Derive what a holdings file's reader needs to know of the type."""
        super().__pydantic_init_subclass__(**options)
        cls.family = "premium" if cls.is_funded else "margin"
        size = getattr(cls, "size_key", None)
        required = (key for key, field in cls.model_fields.items() if field.is_required())
        cls.defining_columns = tuple(key for key in required if key != size)

    def value(self, market: MarketView) -> FloatArray:
        """One unit's value in each state, in the unit in which its first reference is quoted."""
        raise NotImplementedError

    def regulatory_notional(self) -> Notional:
        """How the rules on leverage count one unit. By default, by its delta exposure."""
        return Notional()

    def after_splits(self, settings: MarketSettings) -> Self:
        """Refuses terms that are `dated` before a split. Override it to restate them."""
        for name in self.references:
            if later := self.later_splits(settings, name):
                raise InputError(
                    f"'{self.label}' is dated before the split of '{name}' on {min(later)}, and "
                    "its type cannot restate its terms. Give terms and a price of a later date."
                )
        return self

    def _factors(self, market: MarketData) -> dict[str, list[RiskFactor]]:
        """The risk factors behind each reference."""
        found = {}
        for name, role in self.references.items():
            if role == "curve":
                found[name] = list(market.curve(name, self.label).factors)
            elif market.settings.members(name, role) != [name]:
                raise InputError(f"'{self.label}': name a single series in place of '{name}'.")
            else:
                found[name] = [factor_for(market, name, *_TREATMENTS[role])]
        if not found:
            raise InputError(f"'{self.label}' refers to no series, so nothing could move it.")
        return found

    def contract(self, market: MarketData, marked: bool) -> Contract:
        by_name, roles = self._factors(market), self.references
        on_underlying = next(iter(roles.values())) == "underlying"
        underlyings = [name for name in roles if on_underlying and roles[name] == "underlying"]
        factors = [
            factor for name in dict.fromkeys([*underlyings, *roles]) for factor in by_name[name]
        ]
        fixed_volatility = isinstance(getattr(self, "volatility", None), float)
        notional = self.regulatory_notional()
        if notional.underlying_units is not None:
            units = notional.underlying_units * factors[0].subunit
            notional = replace(notional, underlying_units=units)
        return Contract(
            factors[0].currency,
            tuple(driver_of(market, factor) for factor in factors),
            paid_in(market, factors[0].currency),
            (self.table, *contractual_terms(self)),
            day_number(getattr(self, "expiry", None) or getattr(self, "maturity", None)),
            funded=self.is_funded,
            exposure="delta" if on_underlying or not self.is_funded else "value",
            underlyings=len(underlyings or factors),
            fixed_terms=frozenset(["volatility"] if fixed_volatility else []),
            notional=notional,
            has_optionality=self.has_optionality,
        )

    @classmethod
    def pricer(
        cls,
        units: Sequence[Self],
        contracts: Sequence[Contract],
        market: MarketData,
        drivers: Drivers,
    ) -> "FormulaPricer":
        bound = []
        for terms, contract in zip(units, contracts, strict=True):
            series, curves, factors = {}, {}, terms._factors(market)
            for name, own in factors.items():
                columns = drivers.columns(driver_of(market, factor) for factor in own)
                if terms.references[name] == "curve":
                    curves[name] = market.curve(name, terms.label), columns
                else:
                    series[name] = columns, own[0]
            currency = int(drivers.columns([contract.paid_in])[0])
            subunit = next(iter(factors.values()))[0].subunit
            bound.append(_Bound(terms, series, curves, currency, subunit, contract.end))
        return FormulaPricer(bound)


@dataclass(frozen=True)
class FormulaPricer:
    """Calls each security's formula in turn."""

    securities: Sequence[_Bound]

    def at(self, numbers: IntArray, close: MarketStates, fit: Fit) -> "FormulaPricer":
        return FormulaPricer([self.securities[number] for number in numbers])

    @property
    def settlements(self) -> IntArray:
        return np.array([each.end for each in self.securities if each.end is not None], np.int64)

    def value(self, market: MarketStates, on: int) -> FloatArray:
        values = np.array([each.subunit * _quoted(each, market, on) for each in self.securities])
        return market.in_base(values, np.array([each.currency for each in self.securities]))

    def fit(self, numbers: IntArray, close: MarketStates, prices: FloatArray) -> Fit:
        scales = np.ones(len(numbers))
        for place, (number, price) in enumerate(zip(numbers, prices, strict=True)):
            security = self.securities[number]
            value = _quoted(security, close, close.day)[0]
            if not (value and 1 / _LARGEST_SCALE < price / value < _LARGEST_SCALE):
                raise InputError(
                    f"'{security.terms.label}': its price is {price:g}, and its formula gives "
                    f"{value:g}. Check the price and its unit."
                )
            scales[place] = price / value
        return replace(Fit.unmarked(len(numbers)), scales=scales)


def _quoted(security: _Bound, market: MarketStates, on: int) -> FloatArray:
    """The formula's value in each state. What has ended keeps the value of its last day."""
    if security.end is not None and security.end < on:
        market, on = market.on(security.end), security.end
    values = np.asarray(security.terms.value(MarketView(security, market, on)), np.float64)
    if values.shape != (len(market),) or not np.isfinite(values).all():
        raise InputError(
            f"'{security.terms.label}': its formula must give one finite value for each state of "
            f"the market, and on {np.datetime64(on, 'D')} it does not."
        )
    return values
