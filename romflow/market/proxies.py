"""Which series stands in for each one that lacks prices, and the series that this adds."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from romflow.config.market import MarketSettings
from romflow.config.series import Series
from romflow.currencies.resolver import BASE, FxSettings, resolve_fx
from romflow.market.corrections import correct
from romflow.readers.market.names import named_category
from romflow.readers.market.reading import Quotes
from romkernels.errors import InputError, suggest

AVERAGE = "average share"


@dataclass(frozen=True)
class Proxies:
    of: Mapping[str, str] = field(default_factory=dict)
    """Each proxy, by the series that it stands in for."""
    by_policy: frozenset[str] = frozenset()
    """Those of the series whose proxy `data.unpriced` chose."""
    made: frozenset[str] = frozenset()
    """The series that the data lacks, and that were made from a proxy's prices."""

    def applied_to(self, settings: MarketSettings) -> MarketSettings:
        """The settings with each proxy. A series that was made takes only its proxy's category."""
        series = dict(settings.series)
        for name, proxy in self.of.items():
            own = settings.of(name)
            update: dict[str, str | None] = {"proxy": proxy}
            if name in self.made:
                category = own.category or settings.of(proxy).category or named_category(proxy)
                update = {"proxy": None, "category": category}
            series[name] = Series.model_copy(own, update=update)
        return replace(settings, series=series)


def find_proxies(
    settings: MarketSettings,
    quotes: Quotes,
    listed: Mapping[str, str],
    held: Mapping[str, tuple[pd.Timestamp, float]],
) -> tuple[Proxies, Quotes]:
    """The proxies, and the quotes with a series for each holding that has only a proxy.

    Args:
        settings: A proxy that they name comes before any other.
        quotes: The market data as it was read.
        listed: The proxies in the table of securities.
        held: The shares and underlyings that are held, each with a date and its price then. The
            date may be NaT, which is the last one, and the price NaN if no figure depends on it.
    """
    values = quotes.values
    proxies = {name: proxy for name, proxy in listed.items() if name in held}
    proxies |= {name: each.proxy for name, each in settings.series.items() if each.proxy}
    chosen = set()
    if settings.data.unpriced == "proxy":
        late = values.columns[values.iloc[0].isna()]
        prices = {name for name in late if quotes.kinds[name] == "prices"}
        lacking = {name for name in held if name in prices or name not in values}
        chosen = lacking - {*proxies, settings.data.proxy}
        proxies |= dict.fromkeys(sorted(chosen), settings.data.proxy or AVERAGE)
    made = {}
    if AVERAGE in proxies.values() and AVERAGE not in values:
        made[AVERAGE] = _average_share(settings, quotes, chosen)
    for name, proxy in proxies.items():
        if proxy not in values and proxy not in made:
            hint = suggest(proxy, values.columns)
            raise InputError(
                f"the proxy of '{name}' is '{proxy}', which is not in the data. {hint}"
            )
        if name not in values and name in held:
            path = made[proxy] if proxy in made else _prices_of(proxy, settings, quotes)
            day, price = held[name]
            level = path.asof(
                pd.Timestamp(settings.as_of or path.index[-1]) if pd.isna(day) else day
            )
            made[name] = path * price / level if np.isfinite(price / level) else path
    if made:
        quotes = replace(
            quotes,
            values=pd.concat([values, pd.DataFrame(made)], axis=1),
            kinds=quotes.kinds | dict.fromkeys(made, "prices"),
            origins=quotes.origins
            | {n: quotes.origins.get(proxies.get(n, ""), "the prices") for n in made},
        )
    return Proxies(proxies, frozenset(chosen), frozenset(made)), quotes


def _prices_of(series: str, settings: MarketSettings, quotes: Quotes) -> pd.Series:
    own = correct(quotes.values[[series]], settings.series)[0][series]
    kind = settings.of(series).kind or quotes.kinds[series]
    if kind == "prices":
        return own
    if "returns" not in kind:
        raise InputError(
            f"'{series}' has {kind}, which cannot stand in for prices. Name another proxy."
        )
    return 100 * (1 + own / (100 if kind == "percent-returns" else 1)).cumprod()


def _average_share(settings: MarketSettings, quotes: Quotes, borrowers: set[str]) -> pd.Series:
    """An index of equal weights in the data's shares, apart from those that need it."""
    names = list(quotes.values)
    fx = resolve_fx(
        names, (settings.currency or BASE).upper(), FxSettings.from_config(settings), []
    )
    others = {*borrowers, *fx.pairs, *(name for path in fx.paths.values() for name, _ in path)}
    others.update(str(each.volatility) for each in settings.series.values())
    others.update(point.series for surface in settings.surfaces.values() for point in surface)
    others.update(name for chain in settings.chains.values() for name in chain.series)
    shares = [
        name
        for name in names
        if name not in others
        and (settings.of(name).kind or quotes.kinds[name]) == "prices"
        and (settings.of(name).category or named_category(name) or "equity") == "equity"
    ]
    if not shares:
        raise InputError("the data has no other shares to average for a proxy. Set data.proxy.")
    prices = correct(quotes.values[shares], settings.series)[0].dropna(how="all")
    prices = prices.where(prices > 0)
    returns = (prices / prices.ffill().shift() - 1).mean(axis=1).fillna(0)
    return 100 * (1 + returns).cumprod().reindex(quotes.values.index)
