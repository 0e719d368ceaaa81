"""What the market data and the config can tell about the names and numbers of a holdings file."""

import re
from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.config.instruments import Role, Terms
from romflow.config.market import MarketSettings
from romflow.config.structures import CurveKind
from romflow.currencies.codes import major
from romflow.currencies.resolver import FxPath, FxSettings, resolve_fx
from romflow.readers.holdings.securities import Securities
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import currency_code
from romkernels.errors import InputError

_PARTS = re.compile(r"[ .:()]+")
_SHARE_CLASS = re.compile(r"^([a-z]{1,5})[-./ ]([ab])$")


def _plain_spelling(name: str) -> str:
    """Without case or a footnote's star, and with a point before a share class: brk.b."""
    return _SHARE_CLASS.sub(r"\1.\2", name.rstrip("* ").casefold())


@dataclass(frozen=True)
class ReferenceData:
    """The series, prices and currencies against which a holdings file is checked and converted."""

    series: Collection[str]
    """The names of the market data's series."""
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Their quotes as read, as dates by series."""
    non_price_series: Collection[str] = ()
    """The series of returns or yields, of which a quantity has no value."""
    base: str = ""
    """The base currency's code, or "" if the config sets none."""
    declared: Mapping[str, str] = field(default_factory=dict)
    """The currencies that the config gives to series."""
    stated: Mapping[str, str] = field(default_factory=dict)
    """The currencies that the market data's files give to series."""
    fx: FxSettings = field(default_factory=FxSettings)
    settings: MarketSettings | None = None
    """For the config's curves, chains and volatilities."""
    securities: Securities = field(default_factory=Securities)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        """Series by their exact name, and by their plain spelling where that is unambiguous."""
        folded = pd.Index([_plain_spelling(name) for name in self.series])
        ambiguous = set(folded[folded.duplicated()])
        unique = {
            key: name for key, name in zip(folded, self.series, strict=True) if key not in ambiguous
        }
        return unique | {name: name for name in self.series}

    def find(self, cell: str) -> str | None:
        """The series that a cell names, in any case, and with or without a footnote's star.

        An identifier in the table of securities names the series that has its own price.
        """
        name = tidy(cell)
        if (entry := self.securities.find(name)) and entry.series and entry.is_held_as_series:
            name = entry.series
        return self._spellings.get(name) or self._spellings.get(_plain_spelling(name))

    @cached_property
    def _by_letters(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.series:
            found.setdefault(fold(name), []).append(name)
        return found

    def series_for(self, name: str) -> str | None:
        """The series or chain of that name, or the only series with its letters: BRK-B for BRKB."""
        if self.settings and name in self.settings.chains:
            return name
        alike = self._by_letters.get(fold(name), [])
        return self.find(name) or (alike[0] if len(alike) == 1 else None)

    def has(self, name: str, role: Role) -> bool:
        """Whether a name is a series, or a curve, surface or chain of the config."""
        members = self.settings.members(name, role) if self.settings else [name]
        return members != [name] or self._spellings.get(name) == name

    def has_volatility(self, series: str) -> bool:
        return bool(self.settings and self.settings.of(series).volatility)

    def curves_of(self, currency: str, kind: CurveKind) -> list[str]:
        """The curves of one kind in a currency. "" is the base currency."""
        code, found = major(currency)[0] or self.base, []
        for name, curve in (self.settings.curves if self.settings else {}).items():
            own = curve.currency or self.currency(curve.series[0]) or self.base
            if curve.kind == kind and (own == code or "" in (own, code)):
                found.append(name)
        return found

    def curve_for(self, currency: str) -> str:
        """The only nominal curve of a currency. "" is the base currency."""
        code, found = major(currency)[0] or self.base, self.curves_of(currency, "nominal")
        if len(found) == 1:
            return found[0]
        where = f" in {code}" if code else ""
        if found:
            raise InputError(
                f"several curves{where} could price it. Name one in a column curve, in the "
                "holdings or the table of securities."
            )
        raise InputError(
            f"a bond or a swap is priced on a curve, and there is none{where}. Add one to "
            "[curves], or give it a series of its own prices."
        )

    @cached_property
    def _by_code(self) -> dict[str, list[str]]:
        """Series by the first part of their name in lower case: `sap` for SAP.DE."""
        found: dict[str, list[str]] = {}
        for name in self.series:
            found.setdefault(_PARTS.split(name)[0].casefold(), []).append(name)
        return found

    def resembling(self, cell: str) -> list[str]:
        """The series with the ticker or the letters of a cell, such as AAPL for "NASDAQ:AAPL".

        A cell with digits beside the ticker is an option or a bond, and resembles nothing.
        """
        parts = [part for part in _PARTS.split(cell) if part]
        found = {
            name
            for code in {*parts[:1], *parts[-1:]}
            if not any(re.search(r"\d", part) for part in parts if part != code)
            for name in self._by_code.get(code.casefold(), ())
        }
        return sorted({*found, *self._by_letters.get(fold(cell), ())})

    def names(self, cells: list[str]) -> list[bool]:
        """Whether each tidy cell names a series."""
        if self.securities.entries:
            return [self.find(cell) is not None for cell in cells]
        return [
            cell in self._spellings or _plain_spelling(cell) in self._spellings for cell in cells
        ]

    def currency(self, asset: str) -> str:
        """An asset's currency by the config, or else by the market data's files, or else ""."""
        return self.declared.get(asset) or self.stated.get(asset, "")

    def currency_of(self, terms: Terms) -> str:
        """The currency of an instrument's curve or underlying, or "" if nothing gives it."""
        if not (self.settings and terms.references):
            return ""
        name, role = next(iter(terms.references.items()))
        curve = self.settings.curves.get(name)
        return (curve and curve.currency) or self.currency(self.settings.members(name, role)[0])

    def level(self, series: str, day: date | None) -> float:
        """A series' last price up to `day`, or else up to the run's date. NaN if it has none."""
        return self._latest(series, pd.Timestamp(self.today if pd.isna(day) else day))

    @property
    def today(self) -> date:
        """The run's date, or that of the last price."""
        last = self.prices.index[-1].date() if len(self.prices) else date.today()
        return min(last, (self.settings and self.settings.as_of) or last)

    def _latest(self, series: str, day: pd.Timestamp | None) -> float:
        """A series' last price up to `day`, or its latest if `day` is missing. NaN if none."""
        if series not in self.prices or series in self.non_price_series:
            return np.nan
        prices = self.prices[series]
        return float(prices.asof(prices.index[-1] if pd.isna(day) else day))

    @cached_property
    def _last_row(self) -> dict[str, float]:
        """The prices of the last date, which spare a search of each series for each file."""
        last = self.prices.iloc[-1].dropna().to_dict() if len(self.prices) else {}
        return {name: price for name, price in last.items() if name not in self.non_price_series}

    def up_to(self, day: pd.Timestamp) -> "ReferenceData":
        """With the prices as they stood on a day, or the first ones if it is before them all."""
        if not len(self.prices):
            return self
        known = max(self.prices.index.searchsorted(day, side="right"), 1)
        return replace(self, prices=self.prices.iloc[:known])

    def levels(self, assets: pd.Series) -> np.ndarray:
        """Each asset's latest price as quoted; NaN if it has none."""
        codes, names = pd.factorize(assets.to_numpy(dtype=object))
        latest = [self._last_row.get(name) or self._latest(name, None) for name in names]
        return np.array(latest, np.float64)[codes]

    def rate(self, sold: str, bought: str, day: pd.Timestamp | None = None) -> float:
        """The units of `bought` that one of `sold` is worth; NaN if the data does not say.

        Args:
            sold: A currency's code or sign. It may be a minor unit, such as GBX.
            bought: Another, in the same form.
            day: The last quotes on or before this day are used. Without it, the latest.
        """
        sold, sold_unit = major(currency_code(sold) or sold)
        bought, bought_unit = major(currency_code(bought) or bought)
        if sold == bought:
            return sold_unit / bought_unit
        if (sold, bought) not in self._paths:
            self._paths[sold, bought] = self._find_path(sold, bought)
        path = self._paths[sold, bought]
        if path is None:
            return np.nan
        rate = sold_unit / bought_unit
        for series, power in path:
            rate *= (self._latest(series, day) or np.nan) ** power
        return rate

    @cached_property
    def _paths(self) -> dict[tuple[str, str], FxPath | None]:
        """The results of `_find_path`, which a statement asks for again on each of its dates."""
        return {}

    def _find_path(self, sold: str, bought: str) -> FxPath | None:
        """The series whose product is the price of `sold` in `bought`, if there are any."""
        in_use = {sold, bought, *(major(code)[0] for code in self.declared.values())}
        to_base = {self.base: (), **resolve_fx(self.series, self.base, self.fx, in_use).paths}
        if sold in to_base and bought in to_base:
            powers = Counter(dict(to_base[sold]))
            powers.subtract(dict(to_base[bought]))
            return tuple((series, power) for series, power in powers.items() if power)
        # Pairs can link two currencies without the base. Declarations are against the base only.
        pairs_only = FxSettings(series=self.fx.series)
        return resolve_fx(self.series, bought, pairs_only, in_use).paths.get(sold)
