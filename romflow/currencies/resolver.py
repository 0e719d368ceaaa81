"""Find which series give each currency's value in the base currency.

The readers convert a statement's values along these paths, and the market values positions along
the same ones, so a value that is converted and then valued comes back as the statement gave it.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

from romflow.config.market import MarketSettings
from romflow.config.series import ExchangeRate, Quote, Series
from romflow.currencies.codes import CODES_IN_SERIES_NAMES

FxPath = tuple[tuple[str, int], ...]
"""A currency's value in the base currency, as a product of series to the power 1 or -1."""

BASE = ""
"""The code of the base currency when it has no name."""


@dataclass(frozen=True)
class FxSettings:
    """What the config says about exchange rates."""

    declared: Mapping[str, ExchangeRate] = field(default_factory=dict)
    """The `fx` table, by currency code in capitals."""
    series: Mapping[str, Series] = field(default_factory=dict)
    """The settings of single series, of which `quote` and `category` matter here."""
    default_quote: Quote | None = None
    """`data.quote`: how a column named after a currency is quoted, unless it has its own."""

    @classmethod
    def from_config(cls, config: MarketSettings) -> "FxSettings":
        declared = {code.upper(): rate for code, rate in config.fx.items()}
        return cls(declared, config.series, config.data.quote)


@dataclass(frozen=True)
class FxRates:
    """The exchange rates that a set of series provides."""

    paths: dict[str, FxPath]
    """By code, each foreign currency whose value is known. The base currency is not listed."""
    pairs: dict[str, tuple[str, str]]
    """By series, its two currencies. The series is the price of the first in the second."""


def resolve_fx(
    series: Collection[str], base: str, settings: FxSettings, in_use: Collection[str] = ()
) -> FxRates:
    """Find a path to the base currency for every currency that has one.

    A currency takes the first of these that it has: its `fx` declaration, a column named after it
    whose quote is set, or the shortest chain of pairs such as EURUSD.

    Args:
        series: The names of the market data's series.
        base: The base currency's code. With `BASE`, no pair can lead to it.
        settings: The config's declarations. A declared series is not checked against `series`.
        in_use: Codes of whole currencies that something is stated to be in. They are recognised
            in the names of series even if the list of currencies would not do so.

    Example:
        >>> resolve_fx(["EURUSD", "USDJPY"], "EUR", FxSettings()).paths["JPY"]
        (('EURUSD', -1), ('USDJPY', -1))
    """
    paths = {code: _declared_path(rate) for code, rate in settings.declared.items() if code != base}
    codes = CODES_IN_SERIES_NAMES.union(in_use)

    pairs = _named_pairs(series, {*codes, *paths, base}, settings)
    for code, path in paths.items():
        if len(path) == 1:
            name, power = path[0]
            pairs[name] = (code, base) if power > 0 else (base, code)

    for code in sorted(codes.intersection(series) - {*paths, base}):
        own_quote = settings.series[code].quote if code in settings.series else None
        if quote := own_quote or settings.default_quote:
            paths[code] = ((code, _power(quote)),)

    if base != BASE:
        paths = _with_crosses(paths, base, pairs)
    return FxRates(paths, pairs)


def letters(name: str) -> str:
    """The letters of a series' name in capitals: EURUSD for eur/usd and for EURUSD=X."""
    return "".join(filter(str.isalpha, name.upper().removesuffix("=X")))


def _power(quote: Quote) -> int:
    return 1 if quote == "base-per-unit" else -1


def _declared_path(rate: ExchangeRate) -> FxPath:
    power = _power(rate.quote)
    if rate.over:
        return ((rate.series, power), (rate.over, -power))
    return ((rate.series, power),)


def _named_pairs(
    series: Collection[str], codes: Collection[str], settings: FxSettings
) -> dict[str, tuple[str, str]]:
    """The series named after two currencies. EURUSD is the price of a euro in dollars."""
    pairs = {}
    for name in sorted(series):
        first, second = letters(name)[:3], letters(name)[3:]
        category = settings.series[name].category if name in settings.series else None
        is_pair = second not in (first, BASE) and first in codes and second in codes
        if is_pair and category in (None, "currency"):
            pairs[name] = first, second
    return pairs


def _with_crosses(
    given: Mapping[str, FxPath], base: str, pairs: Mapping[str, tuple[str, str]]
) -> dict[str, FxPath]:
    """Add each currency that pairs link to the base or to a `given` one, nearest first."""
    paths: dict[str, FxPath] = {base: (), **given}

    def add_neighbours(of: Collection[str]) -> set[str]:
        added = set()
        for name, (first, second) in pairs.items():
            for code, other, power in ((first, second, 1), (second, first, -1)):
                if other in of and code not in paths:
                    paths[code] = (*paths[other], (name, power))
                    added.add(code)
        return added

    frontier = add_neighbours({base}) | set(given)
    while frontier:
        frontier = add_neighbours(frontier)
    del paths[base]
    return paths
