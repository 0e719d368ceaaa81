"""What the market data and the config can tell about the names and numbers of a holdings file."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.config.series import ExchangeRate
from romflow.readers.text import fold, tidy
from romflow.readers.vocabulary import major

_PARTS = re.compile(r"[ .:()]+")


@dataclass(frozen=True)
class ReferenceData:
    series: Collection[str]
    prices: pd.DataFrame = field(default_factory=pd.DataFrame)
    unpriced: Collection[str] = ()
    """The series of returns or yields, of which a quantity has no value."""
    base: str = ""
    declared: Mapping[str, str] = field(default_factory=dict)
    """The currencies that the config gives to series."""
    stated: Mapping[str, str] = field(default_factory=dict)
    """Those that the market files give."""
    fx: Mapping[str, ExchangeRate] = field(default_factory=dict)

    @cached_property
    def _spellings(self) -> dict[str, str]:
        folded = pd.Index([name.casefold() for name in self.series])
        twins = set(folded[folded.duplicated()])
        own = {key: name for key, name in zip(folded, self.series, strict=True) if key not in twins}
        return own | {name: name for name in self.series}

    def find(self, cell: str) -> str | None:
        """The series that a cell names, in any case, and with or without a footnote's star."""
        name = tidy(cell)
        return self._spellings.get(name) or self._spellings.get(name.rstrip("* ").casefold())

    @cached_property
    def _by_code(self) -> dict[str, list[str]]:
        found: dict[str, list[str]] = {}
        for name in self.series:
            found.setdefault(_PARTS.split(name)[0].casefold(), []).append(name)
        return found

    def resembling(self, cell: str) -> str:
        """The one series that differs from a cell by a market or a name beside its code.

        With further digits the cell is an option or a bond, and resembles nothing.
        """
        parts = [part for part in _PARTS.split(cell) if part]
        found = {
            name
            for code in {*parts[:1], *parts[-1:]}
            if not any(re.search(r"\d", part) for part in parts if part != code)
            for name in self._by_code.get(code.casefold(), ())
        }
        return found.pop() if len(found) == 1 else ""

    def names(self, cells: list[str]) -> list[bool]:
        """Whether each tidy cell names a series."""
        return [
            cell in self._spellings or cell.rstrip("* ").casefold() in self._spellings
            for cell in cells
        ]

    def currency(self, asset: str) -> str:
        return self.declared.get(asset) or self.stated.get(asset, "")

    def _latest(self, series: str, day: pd.Timestamp | None) -> float:
        if series not in self.prices or series in self.unpriced:
            return np.nan
        prices = self.prices[series]
        return float(prices.asof(prices.index[-1] if pd.isna(day) else day))

    def levels(self, assets: pd.Series) -> np.ndarray:
        """Each asset's latest price as quoted; NaN if it has none."""
        latest = {asset: self._latest(asset, None) for asset in assets.unique()}
        return assets.map(latest).to_numpy(dtype=np.float64)

    def rate(self, sold: str, bought: str, day: pd.Timestamp | None = None) -> float:
        """The units of `bought` that one of `sold` is worth; NaN if the data does not say."""
        (sold, unit), (bought, other_unit) = major(sold), major(bought)
        direct = 1.0 if sold == bought else self._pair(sold, bought, day)
        if np.isnan(direct):
            direct = self._in_base(sold, day) / self._in_base(bought, day)
        return direct * unit / other_unit

    def _in_base(self, code: str, day: pd.Timestamp | None) -> float:
        if code == self.base:
            return 1.0
        if not (given := self.fx.get(code)):
            return self._pair(code, self.base, day)
        level = self._latest(given.series, day) / (
            self._latest(given.over, day) if given.over else 1
        )
        return level if given.quote == "base-per-unit" else 1 / level

    @cached_property
    def _pairs(self) -> dict[str, str]:
        return {fold(name.upper().removesuffix("=X")).upper(): name for name in self.series}

    def _pair(self, sold: str, bought: str, day: pd.Timestamp | None) -> float:
        if sold + bought in self._pairs:
            return self._latest(self._pairs[sold + bought], day)
        return 1 / (self._latest(self._pairs.get(bought + sold, ""), day) or np.nan)
