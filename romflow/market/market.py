"""Market data: risk factors, curves and currencies. It knows no portfolio and no run."""

from collections.abc import Collection, Mapping
from datetime import date
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.config.market import MarketSettings
from romflow.config.structures import Curve as CurveSettings
from romflow.market.alignment import choose_dates
from romflow.market.clock import day_numbers
from romflow.market.corrections import correct
from romflow.market.currencies import Currencies
from romflow.market.curves import Curve, make_curve
from romflow.market.panel import Panel, build_panel
from romflow.market.relative_spreads import relative_spread, with_relative_spreads
from romflow.market.requirements import Requirements
from romflow.market.resolution import Resolver
from romflow.market.structures import Chain, bridge_tenors
from romflow.readers.market.reading import Quotes
from romkernels.errors import InputError, suggest


class MarketData:
    """The required series of the quotes: corrected, cut off after `as_of`, and resolved."""

    def __init__(
        self,
        settings: MarketSettings,
        read: Quotes,
        expiries: Mapping[str, list[date]],
        currencies: Currencies,
        required: Requirements,
    ) -> None:
        self.settings, self.read, self.expiries = settings, read, expiries
        self.currencies = currencies
        self.names = list(read.values.columns)
        """Every series that was read, whether it is required or not."""
        self.proxies = {name: each.proxy for name, each in settings.series.items() if each.proxy}
        if unknown := sorted({*settings.series, *self.proxies.values()} - set(self.names)):
            hint = suggest(unknown[0], self.names)
            raise InputError(f"series: the data has no series '{unknown[0]}'. {hint}")

        quotes, self.findings = correct(read.values[self._used(required.series)], settings.series)
        self.quotes = quotes.loc[: pd.Timestamp(settings.as_of) if settings.as_of else None]
        if not len(self.quotes):
            raise InputError(
                f"as_of: {settings.as_of} is before the data, which starts on "
                f"{read.values.index[0]:%Y-%m-%d}. Choose a later date."
            )
        resolver = Resolver(settings, read, self.quotes, currencies, required)
        self.factors = {name: resolver.resolve(name) for name in self.quotes}
        indices = sorted(name for name, roles in required.roles.items() if "spread proxy" in roles)
        self.factors |= {f.name: f for f in (relative_spread(self.factors[n]) for n in indices)}
        self.findings += resolver.findings
        self._panel: Panel | None = None
        self._curves: dict[object, Curve] = {}
        self.chains = {
            name: self._chain(name)
            for name, chain in settings.chains.items()
            if chain.series[0] in self.factors
        }

    def _used(self, required: Collection[str]) -> list[str]:
        """The required series, with their proxies, their curves and their exchange rates."""
        currencies = self.currencies
        used = {*required, *self.proxies.values(), *currencies.converting}
        used = self.settings.with_curve_members(used)
        for pair in used & currencies.pairs.keys():
            used.update(dict(currencies.rate(currencies.pairs[pair][1])))
        # A book of cash needs no series, and still needs a calendar.
        return sorted(used & set(self.names) or self.names)

    def _chain(self, name: str) -> Chain:
        series = self.settings.chains[name].series
        treatments = {self.factors[each].treatment for each in series}
        if treatments not in ({"relative"}, {"difference"}):
            raise InputError(f"chains.{name}: its series must be prices that all move in one way.")
        expiries = np.unique(day_numbers(self.expiries[name]))
        return Chain(name, series, expiries, treatments == {"difference"})

    def curve(self, reference: str | list[str], user: str) -> Curve:
        """One of the config's curves, or one of zero rates from these series.

        Messages call the second kind by `user`, the name of the instrument that asked for it.
        """
        if (key := str(reference)) not in self._curves:
            if key in self.settings.curves:
                name, settings = key, self.settings.curves[key]
            else:
                series = [reference] if isinstance(reference, str) else reference
                name, settings = user, CurveSettings(series=series, quotes="zero")
            self._curves[key] = make_curve(name, settings, self.factors, self.in_fractions)
        return self._curves[key]

    @cached_property
    def in_fractions(self) -> pd.DataFrame:
        """The quotes, with yields and returns as fractions. A volatility stays as it is quoted."""
        factors = [self.factors[name] for name in self.quotes]
        return self.quotes * np.array(
            [1 if f.kind == "volatility" else f.per_quote for f in factors]
        )

    @cached_property
    def has_no_gaps(self) -> bool:
        """Whether every series has a quote on every date."""
        return bool(self.quotes.notna().all(axis=None))

    @cached_property
    def calendar(self) -> pd.DatetimeIndex:
        """The dates of all the series that were read, whether any portfolio holds them or not."""
        quoted = self.read.values.loc[: self.quotes.index[-1]].notna()
        return choose_dates(quoted, self.settings.data.calendar)

    def panel(self, dates: pd.DatetimeIndex) -> Panel:
        """The risk factors on these dates. The last is kept, as portfolios mostly share theirs."""
        if self._panel is None or not self._panel.dates.equals(dates):
            proxies = {name: proxy for name, proxy in self.proxies.items() if name in self.factors}
            quotes, max_fill = self.in_fractions, self.settings.data.max_fill
            panel = build_panel(quotes, self.factors, self.currencies, proxies, dates, max_fill)
            for name, settings in self.settings.curves.items():
                if settings.series[0] in self.factors:
                    curve = self.curve(name, name)
                    panel = bridge_tenors(
                        panel, [each.name for each in curve.factors], curve.tenors
                    )
            for chain in self.chains.values():
                panel = chain.unroll(panel)
            self._panel = with_relative_spreads(panel, self.factors.values(), proxies)
        return self._panel
