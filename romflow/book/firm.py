"""The portfolios of one config, beside the market data that they need."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from copy import copy
from dataclasses import dataclass, replace
from datetime import date
from math import isnan, nan
from typing import Any, cast

import pandas as pd

from romflow.book.holding_dates import at_closes
from romflow.book.instruments.base import Instrument
from romflow.book.positions import Position, split_entries
from romflow.book.trades import Trade, resolve_trade
from romflow.book.unpriced import set_aside, stated_prices
from romflow.config.compliance import ACCOUNTS
from romflow.config.instruments import Instruments, Terms
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.currencies.codes import major
from romflow.findings import MOST_NAMED, Finding, listed
from romflow.market.currencies import Currencies, currency_warnings, find_currencies
from romflow.market.market import MarketData
from romflow.market.proxies import Proxies, find_proxies
from romflow.market.requirements import requirements_of
from romflow.market.resolution import quote_direction_warnings
from romflow.readers.accounts.reading import Accounts
from romflow.readers.holdings.reading import Holdings
from romflow.readers.inputs import Inputs, reference_data
from romflow.securities.security import Security
from romkernels.errors import InputError, suggest

_CASH = re.compile(r"cash( [a-z]{3})?", re.IGNORECASE)


@dataclass(frozen=True)
class PortfolioHoldings:
    """What one portfolio holds over time. It has no values yet: those are its `Book`'s."""

    name: str
    read: Holdings
    """Its holdings as they were read, with a weekend's date moved to the close before it."""
    shares: pd.DataFrame
    """The rows of `read` that are shares or cash, with cash named by its currency."""
    assets: list[str]
    """The shares and the cash that it ever holds. Under equal weights, every series."""
    instruments: list[Position]
    series: list[str]
    """The series that its instruments and the factor model need."""
    trade: Trade
    accounts: Accounts
    left_out: pd.DataFrame
    """The rows that cannot be priced, as a table of stated figures."""

    @property
    def has_dates(self) -> bool:
        """Whether its holdings say what was held on earlier dates."""
        return bool(self.shares["date"].notna().any())


class Firm:
    """Joins what was read with the config: one `market`, and the `portfolios` by name.

    A `parent` is a firm whose currencies and market data are reused. `positions` are instruments
    that are held beside those of the config and the inputs.
    """

    def __init__(
        self,
        config: RunConfig,
        inputs: Inputs,
        parent: "Firm | None" = None,
        positions: Sequence[Position] = (),
    ) -> None:
        self.config, self.inputs = config, inputs
        self._parent, self._given_positions = parent, positions
        self.proxies: Proxies = parent.proxies if parent else self._find_proxies()
        self._settings = self.proxies.applied_to(config.market)
        self._names = list(self.inputs.quotes.values.columns)
        defined = config.factors.define.values() if config.factors else []
        self.regressors = sorted({name for terms in defined for name in terms})
        """The series behind a factor model."""
        self.portfolios, currencies = self._portfolios()
        held = {asset for portfolio in self.portfolios.values() for asset in portfolio.assets}
        self.cash = sorted(filter(self.is_cash, held))
        """The cash that any portfolio holds, such as CASH USD."""
        self.market, self.findings = self._market(held, currencies)

    def _find_proxies(self) -> Proxies:
        """This also adds to the `inputs` a series for each holding that has only a proxy."""
        config, inputs = self.config, self.inputs
        named = any(each.proxy for each in config.series.values()) or inputs.securities.proxies
        if not named and config.data.unpriced != "proxy":
            return Proxies()
        until = pd.Timestamp(config.as_of or date.max)
        held = stated_prices(inputs.holdings.values(), self.is_cash, until)
        held = {name: (pd.NaT, nan) for name in config.trade if name in inputs.quotes.kinds} | held
        for name, holdings in inputs.holdings.items():
            for terms in (*holdings.instruments, *config.book(name).instruments):
                own = (series for series, role in terms.references.items() if role == "underlying")
                held = {n: (pd.NaT, nan) for n in own if n in inputs.quotes.kinds} | held
        proxies, quotes = find_proxies(
            config.market, inputs.quotes, inputs.securities.proxies, held
        )
        for holdings in inputs.holdings.values():
            made = sorted(proxies.synthetic & set(holdings.positions["asset"]))
            unknown = [name for name in made if isnan(held[name][1])]
            if unknown and holdings.measure == "quantity":
                raise InputError(
                    f"{holdings.origin}: a proxy gives {listed(map(repr, unknown), MOST_NAMED)} "
                    "returns, but no price. Give each a price or a value beside its quantity."
                )
        self.inputs = replace(inputs, quotes=quotes)
        return proxies

    def _portfolios(self) -> tuple[dict[str, PortfolioHoldings], Currencies]:
        """The portfolios, and the currencies that they and the config name."""
        quotes, written = self.inputs.quotes.values, self.inputs.holdings
        read = {name: at_closes(written[name], name, self.config, quotes) for name in written}
        reference = reference_data(self.config, self.inputs.quotes, self.inputs.securities)
        shares, left_out = {}, {}
        for name, own in read.items():
            rows = self._name_cash(own.positions)
            shares[name], left_out[name] = set_aside(
                own, rows, self.config, reference, self.is_cash
            )
        instruments = {name: self._instruments(name, read[name]) for name in read}
        trades = {name: self._trade(shares[name], instruments[name]) for name in read}
        every = [p for name in read for p in (*instruments[name], *trades[name].instruments)]
        named = {code for position in every for code in position.security.terms.currencies}
        currencies = self._currencies(list(_listed_currencies(shares.values())), named)
        # The config's defaults for a security can depend on the currencies, so they come last.
        for position in every:
            terms, marked = position.security.terms, position.is_always_marked
            position.security = Security(
                terms.with_config_defaults(self._settings, currencies, marked)
            )
            self._require_references(position.security.terms)
        everything = sorted(set(self._names) - currencies.converting - self.proxies.synthetic)
        portfolios = {
            name: PortfolioHoldings(
                name=name,
                read=read[name],
                shares=rows,
                assets=_assets(rows) if len(rows) else everything,
                instruments=instruments[name],
                series=self.series_of(instruments[name]),
                trade=trades[name],
                accounts=self.inputs.accounts_of(name),
                left_out=left_out[name],
            )
            for name, rows in shares.items()
        }
        return portfolios, currencies

    def _currencies(self, pairs: list[tuple[str, str]], named: set[str]) -> Currencies:
        """From `pairs` of an asset and its listed currency, and those that terms have `named`."""
        if parent := self._parent:
            known = {asset for asset, _ in parent.listed_currencies}
            pairs = [*parent.listed_currencies, *(pair for pair in pairs if pair[0] not in known)]
            named = named | parent.named_currencies
        self.listed_currencies: list[tuple[str, str]] = pairs
        self.named_currencies: set[str] = named
        if parent and (pairs, named) == (parent.listed_currencies, parent.named_currencies):
            return parent.market.currencies
        return find_currencies(self._settings, pairs, self._names, named)

    def _market(self, held: set[str], currencies: Currencies) -> tuple[MarketData, list[Finding]]:
        """The market data that the portfolios need, and what had to be assumed of it."""
        inputs, settings, portfolios = self.inputs, self._settings, self.portfolios.values()
        every = [p for own in portfolios for p in (*own.instruments, *own.trade.instruments)]
        needed = set(self.series_of(every))
        if (parent := self._parent) and not every and self._can_share(parent, held, currencies):
            return parent.market, []
        if absent := sorted(settings.with_curve_members(held | needed) - {*held, *self._names}):
            raise InputError(
                f"a curve, chain or factor needs '{absent[0]}', which is not in the data. "
                f"{suggest(absent[0], self._names)}"
            )
        traded = {asset for own in portfolios for asset in own.trade.shares}
        shocked = {name for scenario in self.config.stress.scenarios for name in scenario.shocks}
        required = requirements_of(settings, (position.security.terms for position in every))
        required = replace(required, series={*held, *needed, *traded, *shocked})
        market = MarketData(settings, inputs.quotes, inputs.expiries, currencies, required)
        owned = [market.factors[name] for name in sorted(market.factors.keys() & (held | traded))]
        used = [market.factors[name] for name in sorted(market.factors.keys() & (held | needed))]
        prices = [factor.name for factor in used if factor.kind == "price"]
        return market, [
            *market.findings,
            *quote_direction_warnings(owned),
            *currency_warnings(settings, currencies, prices),
        ]

    def _can_share(self, other: "Firm", held: set[str], currencies: Currencies) -> bool:
        """Whether another firm's market has all that these shares need."""
        same = currencies is other.market.currencies and self.config.as_of == other.config.as_of
        same &= self.inputs.quotes is other.market.read
        return same and held <= {*other.market.factors, *self.cash}

    def for_portfolio(
        self,
        name: str,
        shares: Holdings,
        positions: Sequence[Position] = (),
        capital: float | None = None,
        **settings: Any,
    ) -> "Firm":
        """Another portfolio on the same quotes, without a trade, a rule or accounts.

        `settings` are config keys that take the place of this firm's.
        """
        unset = dict.fromkeys(["portfolio", "compliance", "value", *ACCOUNTS])
        alone = {"portfolios": {name: Portfolio(value=capital)}}
        config = self.config.model_copy(update=unset | alone | _no_trade() | settings)
        inputs = replace(self.inputs, holdings={name: shares}, accounts={})
        return Firm(config, inputs, self, positions)

    def at_its_own_value(self, name: str) -> "Firm":
        """This firm without the run's `value`, unless that portfolio's weights need it."""
        if self.portfolios[name].read.measure == "weight":
            return self
        other = copy(self)
        other.config = self.config.model_copy(update={"value": None})
        return other

    def with_prices(self, prices: Mapping[str, pd.Series]) -> "Firm":
        """This firm as the parent of portfolios that see other prices for some series."""
        other, quotes = copy(self), self.inputs.quotes
        other.inputs = replace(
            self.inputs, quotes=replace(quotes, values=quotes.values.assign(**prices))
        )
        return other

    def as_of(self, day: date, name: str) -> "Firm":
        """One of its portfolios alone, on the market data up to an earlier day."""
        alone = (
            {"portfolios": {name: self.config.portfolios[name]}} if self.config.portfolios else {}
        )
        config = self.config.model_copy(update=alone | _no_trade() | {"as_of": day})
        return Firm(config, replace(self.inputs, holdings={name: self.inputs.holdings[name]}), self)

    def series_of(self, positions: Iterable[Position]) -> list[str]:
        """The series that these positions need, and those of the factor model."""
        needs = requirements_of(self._settings, (each.security.terms for each in positions))
        return sorted({*needs.series, *self.regressors})

    def is_cash(self, asset: str) -> bool:
        return asset not in self.inputs.quotes.kinds and bool(_CASH.fullmatch(asset))

    def _name_cash(self, rows: pd.DataFrame) -> pd.DataFrame:
        """Cash in each currency is an asset of its own, such as CASH USD."""
        rows = rows.copy()
        cash = rows[rows["asset"].isin(list(filter(self.is_cash, rows["asset"].unique())))]
        if len(cash):
            pairs = zip(cash["asset"], cash["currency"], strict=True)
            codes = [major(currency or asset[5:])[0] for asset, currency in pairs]
            rows.loc[cash.index, "asset"] = [f"CASH {code}".strip() for code in codes]
            rows.loc[cash.index, "currency"] = codes
        return rows

    def _instruments(self, portfolio: str, read: Holdings) -> list[Position]:
        entries = self.config.book(portfolio).instruments
        entries += read.instruments
        own = split_entries(cast(list[Instrument], entries), self._settings)
        return [*own, *self._given_positions]

    def _trade(self, shares: pd.DataFrame, instruments: list[Position]) -> Trade:
        if not self.config.has_trade:
            return Trade()
        today = min(self.inputs.quotes.values.index[-1].date(), self.config.as_of or date.max)
        latest = shares["date"][shares["date"] <= pd.Timestamp(today)].max()
        current = shares[shares["date"].isna() | (shares["date"] == latest)]
        assets = _assets(current) if len(shares) else self._names
        config = self.config.model_copy(update={"trade": self._traded_by_name()})
        return resolve_trade(config, instruments, assets, self._names, today)

    def _traded_by_name(self) -> dict[str, float]:
        """The config's trade, with each identifier of the table of securities as it is held."""
        sizes: dict[str, float] = {}
        for name, size in self.config.trade.items():
            if entry := self.inputs.securities.find(name):
                name = entry.series if entry.is_held_as_series and entry.series else entry.id
            sizes[name] = sizes.get(name, 0.0) + size
        return sizes

    def _require_references(self, terms: Terms) -> None:
        settings = self._settings
        for name, role in terms.references.items():
            if name not in self.inputs.quotes.kinds and settings.members(name, role) == [name]:
                known = [*self._names, *settings.curves, *settings.surfaces, *settings.chains]
                raise InputError(
                    f"'{terms.label}' needs '{name}' as its {role}, which is not in the data "
                    f"or the config. {suggest(name, known)}"
                )


def _no_trade() -> dict[str, Any]:
    """Not a constant, because making settings loads the plug-ins, which import this module."""
    return {"trade": {}, "proposed": Instruments()}


def _assets(shares: pd.DataFrame) -> list[str]:
    return sorted(shares.loc[shares["size"] != 0, "asset"].unique())


def _listed_currencies(shares: Iterable[pd.DataFrame]) -> Iterator[tuple[str, str]]:
    """Each asset with a currency that a holdings file gives it."""
    for rows in shares:
        pairs = dict.fromkeys(zip(rows["asset"].tolist(), rows["currency"].tolist(), strict=True))
        yield from ((asset, currency) for asset, currency in pairs if currency)
