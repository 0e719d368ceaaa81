"""One value for each currency in the base currency, however the rates are quoted or crossed."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from romflow.config.market import MarketSettings
from romflow.currencies.codes import major
from romflow.currencies.resolver import BASE, FxPath, FxSettings, resolve_fx
from romflow.findings import Finding, listed
from romflow.market.factors import Basis, RiskFactor
from romflow.readers.market.names import exchange_currency
from romkernels.errors import InputError, suggest


@dataclass(frozen=True)
class Currencies:
    base: str | None
    of_asset: dict[str, str]
    """As stated, so perhaps in a minor unit."""
    rates: dict[str, FxPath]
    """Every foreign currency whose value is known."""
    pairs: dict[str, tuple[str, str]]
    """The series that give the price of a first currency in a second."""
    converting: frozenset[str]
    """The series that are there to convert assets, and so are no assets under equal weights."""

    def rate(self, code: str | None) -> FxPath:
        return self.rates.get(code or BASE, ())

    def of_series(self, series: str) -> str | None:
        """A series' currency in its major unit, or else the base currency."""
        return major(self.of_asset.get(series, ""))[0] or self.base

    def sides_of(self, factor: RiskFactor) -> tuple[str | None, str | None] | None:
        """The currency that an exchange rate is the price of, and the one that it is quoted in."""
        if not factor.legs:
            return None
        first, second = (self.base if code == BASE else code for code in factor.legs)
        return first, second

    def basis(self, asset: str) -> Basis:
        return "declared" if asset in self.of_asset else "assumed"


def find_currencies(
    config: MarketSettings,
    listed_with: Iterable[tuple[str, str]],
    series: Collection[str],
    named: Collection[str],
) -> Currencies:
    """The base currency, each asset's own, and the exchange rates between them.

    `listed_with` pairs assets with the currencies that holdings give them, and `named` are the
    currencies of instruments. An asset without a stated currency is in the base.
    """
    of_asset = _stated(config, listed_with)
    codes = sorted({major(currency)[0] for currency in (*of_asset.values(), *named)})
    if not config.currency and len(codes) > 1:
        raise InputError(f"the assets are in {listed(codes)}. Set currency to the base currency.")
    base = config.currency.upper() if config.currency else next(iter(codes), None)
    settings = FxSettings.from_config(config)
    fx = resolve_fx(series, base or BASE, settings, codes)
    rates, pairs = fx.paths, fx.pairs
    declared = settings.declared.keys() - {base or BASE}
    if absent := {name for code in declared for name, _ in rates[code]} - set(series):
        name = min(absent)
        raise InputError(f"fx: there is no series '{name}'. {suggest(name, series)}")
    if unconverted := set(codes) - {*rates, base}:
        code = min(unconverted)
        raise InputError(
            f"an asset is in {code}, but there is no exchange rate to {base}. Add a series named "
            f"{code}{base}, or set fx.{code}.series and fx.{code}.quote."
        )
    converting = frozenset(name for code in {*codes, *declared} for name, _ in rates.get(code, ()))
    return Currencies(base, of_asset, rates, pairs, converting)


def _stated(config: MarketSettings, listed_with: Iterable[tuple[str, str]]) -> dict[str, str]:
    of_asset = {name: each.currency for name, each in config.series.items() if each.currency}
    for curve in config.curves.values():
        for name in filter(None, [*curve.series, curve.overnight] if curve.currency else []):
            if (known := of_asset.setdefault(name, str(curve.currency))) != curve.currency:
                raise InputError(
                    f"'{name}' is given in both {known} and {curve.currency}. Keep one."
                )
    for asset, currency in listed_with:
        known = of_asset.setdefault(asset, currency)
        if major(known)[0] != major(currency)[0]:
            raise InputError(f"'{asset}' is given in both {known} and {currency}. Keep one.")
    return of_asset


def likeliest_base(currencies: Currencies, held: Iterable[str]) -> str | None:
    """Without a stated base, the currency that most of the held pairs share."""
    pairs = [currencies.pairs[name] for name in sorted(held) if name in currencies.pairs]
    counts = Counter([second for _, second in pairs] + [first for first, _ in pairs])
    return currencies.base or next((code for code, _ in counts.most_common(1)), None)


def currency_warnings(
    config: MarketSettings, currencies: Currencies, prices: Collection[str]
) -> list[Finding]:
    """Where one of the `prices` is taken to be in the base currency, and may well not be."""
    base, unstated = currencies.base, [name for name in prices if name not in currencies.of_asset]
    findings = []
    if base and unstated and not config.currency:
        message = (
            f"The base currency is taken to be {base}, the only one that is stated, and so is that "
            f"of {listed(unstated)}. Set currency to confirm it."
        )
        findings.append(Finding("market", "base-currency", "warning", message, len(unstated)))
    usual = {name: exchange_currency(name) for name in unstated}
    foreign = {name: code for name, code in usual.items() if code and code != base}
    if foreign and (base or len(set(usual.values())) > 1):
        each = listed(f"{name} ({code})" for name, code in foreign.items())
        message = (
            f"By their exchange these are quoted in a currency of their own: {each}. They are "
            "taken to be in the base currency. Set series.NAME.currency."
        )
        findings.append(
            Finding("market", "asset-currency", "warning", message, len(foreign)).about(foreign)
        )
    return findings
