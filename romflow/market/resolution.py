"""Decide, once for each series, what it is. What had to be assumed is said."""

from collections.abc import Collection
from dataclasses import replace
from typing import Literal

import numpy as np
import pandas as pd

from romflow.config.formats import Kind
from romflow.config.market import MarketSettings
from romflow.config.series import Quote
from romflow.config.stress import Category
from romflow.currencies.codes import CODES_IN_SERIES_NAMES, major
from romflow.currencies.resolver import BASE, letters
from romflow.findings import Finding, listed
from romflow.market.currencies import Currencies
from romflow.market.factors import Basis, FactorKind, RiskFactor
from romflow.market.requirements import Requirements
from romflow.readers.market.kinds import is_credit_spread, maturity
from romflow.readers.market.names import (
    STRONG_CURRENCIES,
    WEAK_CURRENCIES,
    named_category,
)
from romflow.readers.market.reading import Quotes
from romkernels.errors import InputError

_UNITS: dict[Kind, Literal["percent", "fraction"]] = {
    "returns": "fraction",
    "percent-returns": "percent",
    "yields": "percent",
    "fractional-yields": "fraction",
}
_CATEGORIES: dict[FactorKind, Category] = {
    "yield": "rate",
    "spread": "credit",
    "breakeven": "other",
    "volatility": "volatility",
    "exchange-rate": "currency",
}
# No market has implied volatilities that stay above 300%, or below 1%.
_SURELY_PERCENT, _SURELY_FRACTION = 3.0, 1.0
# A rate whose highest quote is outside these may be a fraction, or in basis points.
_LOWEST_PERCENT, _HIGHEST_PERCENT = 0.25, 25


class Resolver:
    """`quotes` are the corrected ones that the run uses, and `read` is everything as read."""

    def __init__(
        self,
        config: MarketSettings,
        read: Quotes,
        quotes: pd.DataFrame,
        currencies: Currencies,
        required: Requirements,
    ) -> None:
        self.config, self.read, self.quotes, self.currencies = config, read, quotes, currencies
        self.roles, self.underlying_of = required.roles, required.underlying_of
        self.curve_of = {
            name: curve.series
            for curve in config.curves.values()
            for name in (*curve.series, curve.overnight)
        }
        self.chained = {name for chain in config.chains.values() for name in chain.series}
        self.findings: list[Finding] = []

    def resolve(self, name: str) -> RiskFactor:
        factor = self._kind(name)
        if factor.kind == "volatility":
            factor = self._with_unit(factor)
        if factor.is_rate:
            factor = self._with_rate_unit(factor)
        if factor.kind == "price":
            factor = self._as_exchange_rate(factor)
        if name in self.currencies.converting and (factor.is_rate or not factor.has_levels):
            raise InputError(
                f"'{name}' serves as an exchange rate, and was read as {self.read.kinds[name]}. "
                f"Give its levels, with series.\"{name}\".kind = 'prices'."
            )
        return self._with_category(factor)

    def _kind(self, name: str) -> RiskFactor:
        settings = self.config.of(name)
        quoted = settings.kind or self.read.kinds[name]
        declared = bool(settings.kind) or quoted in self.config.declared_kinds
        basis: Basis = "declared" if declared else "assumed" if quoted == "prices" else "read"
        kind: FactorKind = "yield" if "yields" in quoted else "price"
        has_levels = "returns" not in quoted
        # A volatility with % signs is read as a yield, and its role says better.
        if name in self.underlying_of and has_levels and not (kind == "yield" and settings.kind):
            kind, basis = "volatility", "declared"
        elif has_levels and settings.kind != "prices":
            roles = set(self.roles.get(name, ()))
            if "breakeven" in roles:
                kind, basis = "breakeven", "declared"
            elif roles & {"spread", "spread proxy"} or (
                settings.category == "credit" and kind == "yield"
            ):
                kind, basis = "spread", "declared"
            elif name in self.curve_of:
                kind, basis = "yield", "declared"
            elif kind == "yield" and is_credit_spread(name):
                kind = "spread"
        usual = "difference" if name in self.chained else self.config.data.change
        change = settings.change or usual
        is_rate = kind in ("yield", "spread", "breakeven")
        additive = is_rate or (has_levels and change == "difference")
        code, subunit = major(self.currencies.of_asset.get(name, ""))
        unit_basis: Basis = "declared" if declared else "read"
        bases = {"kind": basis, "currency": self.currencies.basis(name)}
        return RiskFactor(
            name,
            kind,
            "equity",
            "difference" if additive and name not in self.currencies.converting else "relative",
            _UNITS.get(quoted),
            has_levels,
            code or self.currencies.base,
            subunit,
            settings.duration or (maturity(name) if kind == "yield" else None),
            basis=bases | ({"unit": unit_basis} if quoted in _UNITS else {}),
        )

    def _with_unit(self, factor: RiskFactor) -> RiskFactor:
        """The whole series has one unit, wherever its quotes wander."""
        name, quotes = factor.name, self.quotes[factor.name].dropna()
        unit = self.config.of(name).unit
        basis: Basis = "declared"
        if not unit and (factor.unit or quotes.min() >= _SURELY_PERCENT):
            unit, basis = factor.unit or "percent", "read"
        elif not unit and not quotes.max() > _SURELY_FRACTION:
            unit, basis = "fraction", "read"
        elif not unit:
            unit, basis = "percent" if self._is_percent(name, quotes) else "fraction", "assumed"
            message = (
                f"The implied volatility '{name}' runs from {quotes.min():.3g} to "
                f"{quotes.max():.3g}, and its unit is taken to be {unit}. Set "
                f"series.\"{name}\".unit to 'percent' or 'fraction'."
            )
            self.findings.append(Finding("market", "volatility-unit", "warning", message))
        return replace(factor, unit=unit, basis=_noted(factor, "unit", basis))

    def _with_rate_unit(self, factor: RiskFactor) -> RiskFactor:
        """For one that its role makes a rate, and that its file does not mark as one."""
        name = factor.name
        if unit := self.config.of(name).unit:
            return replace(factor, unit=unit, basis=_noted(factor, "unit", "declared"))
        if factor.unit:
            return factor
        highest = self.quotes[self.curve_of.get(name, [name])].abs().max(axis=None)
        remedy = f"Set series.\"{name}\".unit to 'percent', 'fraction' or 'basis-points'."
        if not _LOWEST_PERCENT < highest < _HIGHEST_PERCENT:
            raise InputError(
                f"The {factor.kind} '{name}' reaches {highest:.3g}, in an unknown unit. {remedy}"
            )
        message = f"The {factor.kind} '{name}' is taken to be in percent. {remedy}"
        self.findings.append(Finding("market", "rate-unit", "warning", message))
        return replace(factor, unit="percent", basis=_noted(factor, "unit", "assumed"))

    def _is_percent(self, name: str, quotes: pd.Series) -> bool:
        """Where the size does not tell, the unit that comes nearer to the realised volatility."""
        if not _SURELY_FRACTION < (typical := quotes.median()) < _SURELY_PERCENT:
            return bool(typical >= _SURELY_PERCENT)
        prices = self.quotes[self.underlying_of[name]].dropna()
        return bool(typical > 10 * np.sqrt(252) * prices.pct_change().std())

    def _as_exchange_rate(self, factor: RiskFactor) -> RiskFactor:
        name, currencies, settings = factor.name, self.currencies, self.config.of(factor.name)
        code, home = letters(name), currencies.base or BASE
        is_code = code in CODES_IN_SERIES_NAMES and len(name.removesuffix("=X")) == len(code)
        is_code &= settings.category in (None, "currency")
        legs, stated = currencies.pairs.get(name), settings.quote or self.config.data.quote
        is_code &= bool(legs or stated or settings.category) or not self._is_a_ticker(name)
        if settings.quote and not (is_code and factor.treatment == "relative"):
            raise InputError(
                f"series.{name}.quote: it applies to the levels of a column named after a "
                "currency. Remove it, and use [fx] for any other exchange rate."
            )
        basis: Basis = "read" if legs and code == "".join(legs) else "declared"
        stands_for = None
        if is_code and factor.treatment == "relative" and code != home:
            # One side of a declared cross rate is quoted against some third currency.
            crossed = name in currencies.converting and len(currencies.rate(code)) != 1
            if not (legs or crossed):
                quote = stated or self._likely_quote(name)
                legs = (code, home) if quote == "base-per-unit" else (home, code)
                basis = "declared" if stated else "assumed"
            stands_for = code if code in (legs or currencies.rates) else None
        if not (legs or is_code or name in currencies.converting):
            return factor
        if legs and not settings.currency:
            known = not stands_for and (legs[1] in currencies.rates or legs[1] == currencies.base)
            factor = replace(
                factor,
                currency=legs[1] if known else currencies.base,
                basis=_noted(factor, "currency", "read" if known else "assumed"),
            )
        bases = _noted(factor, "quote", basis if legs or stands_for else "assumed")
        if not is_code or basis == "declared":
            bases |= {"kind": basis}
        return replace(factor, kind="exchange-rate", legs=legs, stands_for=stands_for, basis=bases)

    def _is_a_ticker(self, name: str) -> bool:
        """Whether holdings price a name such as COP in another currency, among other tickers."""
        listed_in = self.currencies.of_asset.get(name, name)
        if listed_in == name or self.config.of(name).currency or name in self.currencies.converting:
            return False
        origins = self.read.origins
        same_file = [other for other in self.read.values if origins[other] == origins[name]]
        return 2 * sum(letters(other) in CODES_IN_SERIES_NAMES for other in same_file) < len(
            same_file
        )

    def _likely_quote(self, name: str) -> Quote:
        """A column is a price, unless its file has one that cannot be: a yen is never two euros."""
        values, origin = self.read.values, self.read.origins[name]
        same_file = [other for other in values if self.read.origins[other] == origin]
        weak = [other for other in same_file if letters(other) in WEAK_CURRENCIES]
        several = sum(letters(other) in CODES_IN_SERIES_NAMES for other in same_file) > 1
        inverted = several and weak and (values[weak].median() > 2).all()
        strong = self.currencies.base in STRONG_CURRENCIES
        return "units-per-base" if inverted and strong else "base-per-unit"

    def _with_category(self, factor: RiskFactor) -> RiskFactor:
        category = self.config.of(factor.name).category
        basis: Basis = "declared"
        if not category and factor.kind in _CATEGORIES:
            category, basis = _CATEGORIES[factor.kind], "read"
        if not (category := category or self.config.data.category):
            category, basis = named_category(factor.name) or "equity", "assumed"
        return replace(factor, category=category, basis=_noted(factor, "category", basis))


def _noted(factor: RiskFactor, field: str, basis: Basis) -> dict[str, Basis]:
    return {**factor.basis, field: basis}


def quote_direction_warnings(held: Collection[RiskFactor]) -> list[Finding]:
    """Where holding a column of exchange rates may be the other side of what was meant."""
    rates = [factor for factor in held if factor.kind == "exchange-rate"]
    assumed = [factor for factor in rates if factor.basis["quote"] == "assumed"]
    inverted = [f.name for f in assumed if f.legs and f.legs[1] == f.stands_for]
    plain = [f.name for f in assumed if f.stands_for and f.name not in inverted]
    as_quoted = [
        f.name for f in rates if not f.stands_for and letters(f.name) != "".join(f.legs or ())
    ]
    remedy = (
        "Set data.quote or series.NAME.quote to 'base-per-unit' or, as at the ECB, "
        "'units-per-base'. If one is no currency, set its category."
    )
    messages = {
        "taken as units per base currency, so that a holding gains when its exchange rate "
        f"falls. {remedy}": inverted,
        "taken as the price of the currency, so that a holding gains when its exchange rate "
        f"rises. If it is quoted the other way, that is the wrong side. {remedy}": plain,
        "an exchange rate, held so as to gain when the quote rises, which may be the wrong side. "
        'To hold a currency, hold it as cash, such as "cash USD".': as_quoted,
    }
    return [
        Finding(
            "market", "quote-direction", "warning", f"{listed(names, 50)}: {text}", len(names)
        ).about(names)
        for text, names in messages.items()
        if names
    ]
