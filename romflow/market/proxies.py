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
_FIRST_DAYS = 5


@dataclass(frozen=True)
class Proxies:
    of: Mapping[str, str] = field(default_factory=dict)
    """Each proxy, by the series that it stands in for."""
    by_policy: frozenset[str] = frozenset()
    """Those of the series whose proxy `data.unpriced` chose."""
    synthetic: frozenset[str] = frozenset()
    """The series that the data lacks, and that were made from a proxy's prices."""

    def applied_to(self, settings: MarketSettings) -> MarketSettings:
        """The settings with each proxy. A series that was made takes only its proxy's category."""
        series = dict(settings.series)
        for name, proxy in self.of.items():
            own = settings.of(name)
            update: dict[str, str | None] = {"proxy": proxy}
            if name in self.synthetic:
                category = own.category or settings.of(proxy).category or named_category(proxy)
                update = {"proxy": None, "category": category}
            series[name] = Series.model_copy(own, update=update)
        return replace(settings, series=series)


def find_proxies(
    settings: MarketSettings,
    quotes: Quotes,
    from_table: Mapping[str, str],
    held: Mapping[str, tuple[pd.Timestamp, float]],
) -> tuple[Proxies, Quotes]:
    """The proxies, and the quotes with a series for each holding that has only a proxy.

    Args:
        settings: A proxy that they name comes before any other.
        quotes: The market data as it was read.
        from_table: The proxies in the table of securities.
        held: The shares and underlyings that are held, each with a date and its price then. The
            date may be NaT, which is the last one, and the price NaN if no figure depends on it.
    """
    values = quotes.values
    proxies = {name: proxy for name, proxy in from_table.items() if name in held}
    proxies |= {name: each.proxy for name, each in settings.series.items() if each.proxy}
    chosen = set()
    if settings.data.unpriced == "proxy":
        # Exchange rates may start before the shares, and one market's holiday before another's.
        start = values[_shares(settings, quotes)].first_valid_index()
        late = values.columns[values.loc[start:][:_FIRST_DAYS].isna().all()]
        prices = {name for name in late if quotes.kinds[name] == "prices"}
        lacking = {name for name in held if name in prices or name not in values}
        chosen = lacking - {*proxies, settings.data.proxy}
        proxies |= dict.fromkeys(sorted(chosen), settings.data.proxy or AVERAGE)
    synthetic = {}
    if AVERAGE in proxies.values() and AVERAGE not in values:
        synthetic[AVERAGE] = _average_share(settings, quotes, chosen)
    for name, proxy in proxies.items():
        if proxy not in values and proxy not in synthetic:
            hint = suggest(proxy, values.columns)
            raise InputError(
                f"the proxy of '{name}' is '{proxy}', which is not in the data. {hint}"
            )
        if name not in values and name in held:
            path = synthetic[proxy] if proxy in synthetic else _prices_of(proxy, settings, quotes)
            day, price = held[name]
            level = path.asof(
                pd.Timestamp(settings.as_of or path.index[-1]) if pd.isna(day) else day
            )
            synthetic[name] = path * price / level if np.isfinite(price / level) else path
    if synthetic:
        quotes = replace(
            quotes,
            values=pd.concat([values, pd.DataFrame(synthetic)], axis=1),
            kinds=quotes.kinds | dict.fromkeys(synthetic, "prices"),
            origins=quotes.origins
            | {n: quotes.origins.get(proxies.get(n, ""), "the prices") for n in synthetic},
        )
    return Proxies(proxies, frozenset(chosen), frozenset(synthetic)), quotes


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


def _shares(settings: MarketSettings, quotes: Quotes) -> list[str]:
    """The series that are prices of shares, as far as their names and the config tell."""
    names = list(quotes.values)
    fx = resolve_fx(
        names, (settings.currency or BASE).upper(), FxSettings.from_config(settings), []
    )
    others = {*fx.pairs, *(name for path in fx.paths.values() for name, _ in path)}
    others.update(str(each.volatility) for each in settings.series.values())
    others.update(point.series for surface in settings.surfaces.values() for point in surface)
    others.update(name for chain in settings.chains.values() for name in chain.series)
    return [
        name
        for name in names
        if name not in others
        and (settings.of(name).kind or quotes.kinds[name]) == "prices"
        and (settings.of(name).category or named_category(name) or "equity") == "equity"
    ]


def _average_share(settings: MarketSettings, quotes: Quotes, borrowers: set[str]) -> pd.Series:
    """An index of equal weights in the data's shares, apart from those that need it."""
    shares = [name for name in _shares(settings, quotes) if name not in borrowers]
    if not shares:
        raise InputError("the data has no other shares to average for a proxy. Set data.proxy.")
    prices = correct(quotes.values[shares], settings.series)[0].dropna(how="all")
    prices = prices.where(prices > 0)
    returns = (prices / prices.ffill().shift() - 1).mean(axis=1).fillna(0)
    return 100 * (1 + returns).cumprod().reindex(quotes.values.index)
