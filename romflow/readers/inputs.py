"""Everything that a run reads: the market data and each portfolio's holdings."""

from dataclasses import dataclass, field, replace
from datetime import date

from romflow.config.compliance import ACCOUNTS
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.currencies.codes import major
from romflow.currencies.resolver import FxSettings
from romflow.findings import Finding, listed
from romflow.readers.accounts.reading import Accounts, read_accounts
from romflow.readers.containers.feeds import Feed, Frames
from romflow.readers.holdings.reading import Holdings, read_holdings
from romflow.readers.holdings.reference_data import ReferenceData
from romflow.readers.holdings.securities import Securities, read_securities
from romflow.readers.market.expiries import read_expiries
from romflow.readers.market.reading import Quotes, read_quotes

# A change to these is no reason to read a holdings file again.
_NOT_READ = {"value", "limits", "compliance", "formerly", *ACCOUNTS}


@dataclass(frozen=True)
class Inputs:
    quotes: Quotes
    holdings: dict[str, Holdings]
    expiries: dict[str, list[date]] = field(default_factory=dict)
    """The last trading days of each futures chain."""
    accounts: dict[str, Accounts] = field(default_factory=dict)
    """By portfolio, for those that name such files."""
    securities: Securities = field(default_factory=Securities)

    def accounts_of(self, portfolio: str) -> Accounts:
        return self.accounts.get(portfolio) or Accounts()

    @property
    def findings(self) -> list[Finding]:
        own = [
            replace(finding, portfolio=name)
            for name, each in self.holdings.items()
            for finding in dict.fromkeys([*each.findings, *self.accounts_of(name).findings])
        ]
        return [*self.quotes.findings, *self.securities.findings, *own]


EarlierInputs = tuple[RunConfig, Inputs]
"""What an earlier run read, with the config that it read them by."""


def read_inputs(
    config: RunConfig, earlier: EarlierInputs | None = None, frames: Frames | None = None
) -> Inputs:
    """Read the files and the `frames`, but for what an `earlier` run read in the same way."""
    inputs = read_market_and_holdings(config, earlier, frames)
    for name in inputs.holdings:
        inputs.accounts.update(accounts_for(config, name, earlier, frames))
    return inputs


def read_market_and_holdings(
    config: RunConfig, earlier: EarlierInputs | None, frames: Frames | None = None
) -> Inputs:
    declared = {name for name, series in config.series.items() if series.kind}
    if earlier and earlier[0].sources == config.sources:
        quotes = earlier[1].quotes
    else:
        quotes = read_quotes(config.sources, config.data, declared, frames)
        # A curve has said that its series are yields.
        on_curves = config.market.with_curve_members(
            [curve.series[0] for curve in config.curves.values()]
        )
        quotes.findings[:] = [
            each
            for each in quotes.findings
            if not (each.rule == "kind" and each.subjects and on_curves.issuperset(each.subjects))
        ]
    earlier_books, feed = (
        earlier[0].books if earlier else {},
        Feed(config.data, frames=frames or {}),
    )
    splits = {day for series in config.series.values() for day in series.splits}
    securities, holdings = Securities(), {}
    if earlier and earlier[0].securities == config.securities:
        securities = earlier[1].securities
    elif config.securities:
        securities = read_securities(config.securities, feed)
    for name, book in config.books.items():
        before = earlier_books.get(name)
        is_same = before and book.file and _how_it_is_read(before) == _how_it_is_read(book)
        if earlier and is_same and not _may_price_more(earlier, config, name):
            holdings[name] = earlier[1].holdings[name]
        else:
            reference = reference_data(config, quotes, securities)
            own = read_holdings(book, reference.series, feed, reference, splits, config.as_of)
            holdings[name] = replace(own, findings=[*own.findings, *_unconverted(own, reference)])
    expiries = {
        name: earlier[1].expiries[name]
        if earlier and earlier[0].chains.get(name) == chain
        else read_expiries(name, chain, feed)
        for name, chain in config.chains.items()
    }
    return Inputs(quotes, holdings, expiries, securities=securities)


def _may_price_more(earlier: EarlierInputs, config: RunConfig, portfolio: str) -> bool:
    """Whether a new setting could give prices to rows that an earlier run found none for."""
    old, read = earlier[0], earlier[1].holdings.get(portfolio)
    if read is None or old.securities != config.securities:
        return True
    is_new = (old.sources, old.curves, old.fx) != (config.sources, config.curves, config.fx)
    return is_new and bool(read.stated["cause"].any())


def _how_it_is_read(portfolio: Portfolio) -> list[object]:
    return [getattr(portfolio, key) for key in Portfolio.model_fields if key not in _NOT_READ]


def accounts_for(
    config: RunConfig,
    portfolio: str,
    earlier: EarlierInputs | None = None,
    frames: Frames | None = None,
) -> dict[str, Accounts]:
    if not (files := config.accounts_of(portfolio)):
        return {}
    if earlier and portfolio in earlier[1].accounts and earlier[0].accounts_of(portfolio) == files:
        return {portfolio: earlier[1].accounts[portfolio]}
    return {portfolio: read_accounts(config, portfolio, frames)}


def reference_data(config: RunConfig, quotes: Quotes, securities: Securities) -> ReferenceData:
    """What the market data and the config can tell about a holding."""
    base, stated = (config.currency or "").upper(), quotes.currencies
    kinds = quotes.kinds | {name: each.kind for name, each in config.series.items() if each.kind}
    # One currency for all, and no other as the base, says nothing that moves a figure.
    if len({*stated.values(), base} - {""}) == 1 and major(next(iter(stated.values()), ""))[1] == 1:
        stated = {}
    return ReferenceData(
        quotes.values.columns,
        quotes.values,
        {name for name, kind in kinds.items() if kind != "prices"},
        base,
        {name: series.currency for name, series in config.series.items() if series.currency},
        stated,
        FxSettings.from_config(config.market),
        config.market,
        securities,
    )


def _unconverted(holdings: Holdings, reference: ReferenceData) -> list[Finding]:
    """Warn of a currency that a market file states, and neither the holdings nor the config."""
    frame = holdings.positions
    held = frame["asset"][frame["currency"] == ""].unique() if len(frame) else reference.series
    foreign = [
        f"{name} in {reference.stated[name]}"
        for name in held
        if reference.stated.get(name, reference.base) != reference.base
        and name not in reference.declared
    ]
    if not foreign:
        return []
    message = (
        f"The market data gives {listed(foreign)}, and the figures leave out their exchange rates. "
        "Set currency, and series.NAME.currency for each."
    )
    return [Finding("read", "stated-currency", "warning", message, len(foreign))]
