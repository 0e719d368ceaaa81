"""The series that a run uses, as risk factors."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.config.series import Series
from romflow.config.structures import Curve as CurveSettings
from romflow.currencies.codes import major
from romflow.market.clock import day_numbers
from romflow.market.corrections import correct
from romflow.market.currencies import doubts_on_currencies, find_currencies
from romflow.market.curves import Curve, make_curve
from romflow.market.panel import Panel, build_panel
from romflow.market.resolution import Resolver, doubts_on_sides
from romflow.market.roles import (
    completed,
    members,
    roles_of,
    traded_instruments,
    with_curve_members,
)
from romflow.market.structures import Chain, bridge_tenors
from romflow.readers.holdings.reading import Holdings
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
        given = {
            n: [*b.instruments, *inputs.holdings[n].instruments] for n, b in config.books.items()
        }
        traded = {
            name: traded_instruments(config, terms, self.names) for name, terms in given.items()
        }
        named = {
            c
            for each in (given, traded)
            for own in each.values()
            for t in own
            for c in t.currencies
        }
        self.currencies = find_currencies(config, self.positions.values(), self.names, named)
        self.instruments, self.traded = (
            {
                name: [completed(terms, config, self.currencies) for terms in own]
                for name, own in each.items()
            }
            for each in (given, traded)
        )
        """For each portfolio, its own, and those that the proposed trade would add."""
        every = [
            t for each in (self.instruments, self.traded) for own in each.values() for t in own
        ]
        self.held = {name: self._held(frame) for name, frame in self.positions.items()}
        held = {asset for assets in self.held.values() for asset in assets}
        defined = config.factors.define.values() if config.factors else []
        self.regressors = sorted({name for terms in defined for name in terms})
        """The series behind a factor model."""
        self.needs = {name: self.needs_of(terms) for name, terms in self.instruments.items()}
        """For each portfolio, the series of its instruments and factors."""
        self._require_references(every)
        needed = set(self.needs_of(every))
        self._require(
            with_curve_members(config, held | needed) - held,
            "a curve, chain or factor needs {}, which is not in the data",
        )
        self.cash = sorted(filter(self.is_cash, held))

        quotes, self.findings = correct(everything[self._used(held | needed)], config.series)
        self.quotes = quotes.loc[: pd.Timestamp(config.as_of) if config.as_of else None]
        if not len(self.quotes):
            raise InputError(
                f"as_of: {config.as_of} is before the data, which starts on "
                f"{everything.index[0]:%Y-%m-%d}. Choose a later date."
            )
        resolver = Resolver(config, inputs.quotes, self.quotes, self.currencies, every)
        self.factors = {name: resolver.resolve(name) for name in self.quotes}
        owned = [f for name, f in self.factors.items() if name in held or name in config.trade]
        prices = [n for n, f in self.factors.items() if f.kind == "price" and n in held | needed]
        self.findings += resolver.findings + doubts_on_sides(owned)
        self.findings += doubts_on_currencies(config, self.currencies, prices)
        self._panel: Panel | None = None
        self._curves: dict[object, Curve] = {}
        self.chains = {
            name: self._chain(name)
            for name, chain in config.chains.items()
            if chain.series[0] in self.factors
        }

    def with_only(self, name: str, settings: Portfolio, holdings: Holdings) -> "Market":
        """The same quotes for another portfolio, and no trade."""
        alone = {"portfolio": None, "portfolios": {name: settings}, "trade": {}, "compliance": None}
        config = self.config.model_copy(update=alone)
        return Market(config, replace(self.inputs, holdings={name: holdings}))

    def needs_of(self, instruments: Iterable[Terms]) -> list[str]:
        return sorted({*roles_of(self.config, instruments), *self.regressors})

    def _require_references(self, instruments: Iterable[Terms]) -> None:
        config = self.config
        known = {*self.names}
        for terms in instruments:
            for name, role in terms.references.items():
                if name not in known and members(config, name, role) == [name]:
                    hint = suggest(name, [*known, *config.curves, *config.surfaces, *config.chains])
                    raise InputError(
                        f"'{terms.label}' needs '{name}' as its {role}, which is not in the data "
                        f"or the config. {hint}"
                    )

    def _chain(self, name: str) -> Chain:
        series = self.config.chains[name].series
        treatments = {self.factors[each].treatment for each in series}
        if treatments not in ({"relative"}, {"difference"}):
            raise InputError(f"chains.{name}: its series must be prices that all move in one way.")
        expiries = np.unique(day_numbers(self.inputs.expiries[name]))
        return Chain(name, series, expiries, treatments == {"difference"})

    def curve(self, reference: str | list[str], user: str) -> Curve:
        """One of the config's, or one of zero rates from these series. `user` is for messages."""
        if (key := str(reference)) not in self._curves:
            settings = self.config.curves.get(key) if isinstance(reference, str) else None
            series = [reference] if isinstance(reference, str) else reference
            name, settings = (
                (key, settings) if settings else (user, CurveSettings(series=series, quotes="zero"))
            )
            self._curves[key] = make_curve(name, settings, self.factors, self.in_fractions)
        return self._curves[key]

    def _require(self, names: Iterable[str], complaint: str) -> None:
        for name in sorted(set(names) - set(self.names)):
            raise InputError(f"{complaint.format(repr(name))}. {suggest(name, self.names)}")

    def _used(self, wanted: set[str]) -> list[str]:
        config, currencies = self.config, self.currencies
        shocked = {name for scenario in config.stress.scenarios for name in scenario.shocks}
        used = {*wanted, *self.proxies.values(), *shocked, *config.trade, *currencies.converting}
        used = with_curve_members(config, used)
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

    @cached_property
    def in_fractions(self) -> pd.DataFrame:
        """The quotes, with yields and returns as fractions. A volatility stays as it is quoted."""
        factors = self.factors.values()
        return self.quotes * np.array(
            [1 if f.kind == "volatility" else f.per_quote for f in factors]
        )

    @cached_property
    def in_step(self) -> bool:
        """Whether every series has a quote on every date."""
        return bool(self.quotes.notna().all(axis=None))

    def panel(self, dates: pd.DatetimeIndex) -> Panel:
        """The last one is kept, because portfolios mostly share a calendar."""
        if self._panel is None or not self._panel.dates.equals(dates):
            proxies = {name: proxy for name, proxy in self.proxies.items() if name in self.factors}
            quotes, max_fill = self.in_fractions, self.config.data.max_fill
            panel = build_panel(quotes, self.factors, self.currencies, proxies, dates, max_fill)
            for name, settings in self.config.curves.items():
                if settings.series[0] in self.factors:
                    curve = self.curve(name, name)
                    panel = bridge_tenors(
                        panel, [each.name for each in curve.factors], curve.tenors
                    )
            for chain in self.chains.values():
                panel = chain.unroll(panel)
            self._panel = panel
        return self._panel
