"""The series that a run uses, as risk factors."""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from romflow.config.run import RunConfig
from romflow.config.series import Series
from romflow.market.corrections import correct
from romflow.market.currencies import doubts_on_currencies, find_currencies
from romflow.market.panel import Panel, build_panel
from romflow.market.resolution import Resolver, doubts_on_sides
from romflow.market.vocabulary import major
from romflow.readers.inputs import Inputs
from romkernels.errors import InputError, suggest

_CASH = re.compile(r"cash( [a-z]{3})?", re.IGNORECASE)


class Market:
    """The quotes that the portfolios need: corrected, cut off after `as_of`, and understood."""

    def __init__(self, config: RunConfig, inputs: Inputs) -> None:
        self.config, self.inputs = config, inputs
        everything = inputs.quotes.values
        self.names = list(everything.columns)
        self.proxies = {name: each.proxy for name, each in config.series.items() if each.proxy}
        self._require({*config.series, *self.proxies.values()}, "series: the data has no series {}")

        self.positions = {name: self._name_cash(h.positions) for name, h in inputs.holdings.items()}
        self.currencies = find_currencies(config, self.positions.values(), self.names)
        self.held = {name: self._held(frame) for name, frame in self.positions.items()}
        held = {asset for assets in self.held.values() for asset in assets}
        defined = config.factors.define.values() if config.factors else []
        self.regressors = sorted({name for terms in defined for name in terms})
        """The series behind a factor model."""
        self.needs = {
            name: sorted({*book.instrument_series, *self.regressors})
            for name, book in config.books.items()
        }
        """For each portfolio, the series of its instruments and factors."""
        needed = {series for names in self.needs.values() for series in names}
        self._require(needed, "an instrument or factor needs {}, which is not in the data")
        self.cash = sorted(filter(self.is_cash, held))

        quotes, self.findings = correct(everything[self._used(held | needed)], config.series)
        self.quotes = quotes.loc[: pd.Timestamp(config.as_of) if config.as_of else None]
        if not len(self.quotes):
            raise InputError(
                f"as_of: {config.as_of} is before the data, which starts on "
                f"{everything.index[0]:%Y-%m-%d}. Choose a later date."
            )
        resolver = Resolver(config, inputs.quotes, self.quotes, self.currencies)
        self.factors = {name: resolver.resolve(name) for name in self.quotes}
        owned = [f for name, f in self.factors.items() if name in held or name in config.trade]
        prices = [n for n, f in self.factors.items() if f.kind == "price" and n in held | needed]
        self.findings += resolver.findings + doubts_on_sides(owned)
        self.findings += doubts_on_currencies(config, self.currencies, prices)
        self._panel: Panel | None = None

    def _require(self, names: Iterable[str], complaint: str) -> None:
        for name in sorted(set(names) - set(self.names)):
            raise InputError(f"{complaint.format(repr(name))}. {suggest(name, self.names)}")

    def _used(self, wanted: set[str]) -> list[str]:
        config, currencies = self.config, self.currencies
        shocked = {name for scenario in config.stress.scenarios for name in scenario.shocks}
        used = {*wanted, *self.proxies.values(), *shocked, *config.trade, *currencies.converting}
        for pair in used & currencies.pairs.keys():
            used.update(dict(currencies.rate(currencies.pairs[pair][1])))
        # A book of cash needs no series, and still needs a calendar.
        return sorted(used & set(self.names) or self.names)

    def is_cash(self, asset: str) -> bool:
        return asset not in self.inputs.quotes.kinds and bool(_CASH.fullmatch(asset))

    def _name_cash(self, positions: pd.DataFrame) -> pd.DataFrame:
        """Cash in each currency is an asset of its own, such as CASH USD."""
        positions = positions.copy()
        for row in positions.index[positions["asset"].map(self.is_cash).astype(bool)]:
            code = major(positions.loc[row, "currency"] or positions.loc[row, "asset"][5:])[0]
            positions.loc[row, ["asset", "currency"]] = f"CASH {code}".strip(), code
        return positions

    def _held(self, positions: pd.DataFrame) -> list[str]:
        if len(positions):
            return sorted(positions.loc[positions["size"] != 0, "asset"].unique())
        return sorted(set(self.names) - self.currencies.converting)

    def settings(self, name: str) -> Series:
        return self.config.series.get(name) or Series()

    def in_fractions(self) -> pd.DataFrame:
        """The quotes, with yields and returns as fractions. A volatility stays as it is quoted."""
        factors = self.factors.values()
        return self.quotes * np.array(
            [1 if f.kind == "volatility" else f.per_quote for f in factors]
        )

    def panel(self, dates: pd.DatetimeIndex) -> Panel:
        """The last one is kept, because portfolios mostly share a calendar."""
        if self._panel is None or not self._panel.dates.equals(dates):
            proxies = {name: proxy for name, proxy in self.proxies.items() if name in self.factors}
            quotes, max_fill = self.in_fractions(), self.config.data.max_fill
            self._panel = build_panel(
                quotes, self.factors, self.currencies, proxies, dates, max_fill
            )
        return self._panel
