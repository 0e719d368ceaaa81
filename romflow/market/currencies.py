"""Which currency each asset is in, and where its exchange rate comes from."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass

import pandas as pd

from romflow.config.run import RunConfig
from romflow.config.series import ExchangeRate
from romflow.findings import listed
from romkernels.errors import InputError, suggest

_MINOR_UNITS = {"GBp": "GBP", "GBX": "GBP", "ZAc": "ZAR", "ZAC": "ZAR", "ILA": "ILS", "USX": "USD"}


def major(currency: str) -> tuple[str, float]:
    """The currency's code, and the value of its unit in that: ('GBP', 0.01) for pence."""
    if code := _MINOR_UNITS.get(currency) or _MINOR_UNITS.get(currency.upper()):
        return code, 0.01
    return currency.upper(), 1.0


@dataclass(frozen=True)
class Currencies:
    base: str | None
    of_asset: dict[str, str]
    rates: dict[str, ExchangeRate]

    @property
    def series(self) -> set[str]:
        return {name for rate in self.rates.values() for name in (rate.series, rate.over) if name}

    def worth(self, currency: str, levels: pd.DataFrame) -> pd.Series | float:
        """The value of one unit of `currency` in the base currency."""
        code, unit = major(currency)
        if code not in self.rates:
            return unit
        rate = self.rates[code]
        level = levels[rate.series] / (levels[rate.over] if rate.over else 1)
        return unit * (level if rate.quote == "base-per-unit" else 1 / level)


def find_currencies(
    config: RunConfig, positions: Iterable[pd.DataFrame], series: Collection[str]
) -> Currencies:
    """An asset whose currency is not stated is in the base currency."""
    set_for_series = {name: s.currency for name, s in config.series.items() if s.currency}
    of_asset = dict(set_for_series)
    for frame in positions:
        for asset, currency in frame[["asset", "currency"]].drop_duplicates().to_numpy():
            known = of_asset.setdefault(asset, currency) if currency else ""
            if major(known)[0] != major(currency)[0]:
                raise InputError(f"'{asset}' is given in both {known} and {currency}. Keep one.")
    codes = sorted({major(currency)[0] for currency in of_asset.values()})
    if not config.currency and len(codes) > 1:
        raise InputError(f"the assets are in {listed(codes)}. Set currency to the base currency.")
    base = config.currency.upper() if config.currency else next(iter(codes), None)
    given = {code.upper(): rate for code, rate in config.fx.items()}
    rates = {
        code: given.get(code) or _named_pair(code, str(base), series)
        for code in sorted({*codes, *given} - {base})
    }
    found = Currencies(base, of_asset, rates)
    for name in sorted(found.series - set(series)):
        raise InputError(f"fx: there is no series '{name}'. {suggest(name, series)}")
    return found


def _named_pair(code: str, base: str, series: Collection[str]) -> ExchangeRate:
    """By market convention, EURUSD is the price of a euro in dollars."""
    for name in sorted(series):
        letters = "".join(filter(str.isalpha, name.upper().removesuffix("=X")))
        if letters == code + base:
            return ExchangeRate(series=name, quote="base-per-unit")
        if letters == base + code:
            return ExchangeRate(series=name, quote="units-per-base")
    raise InputError(
        f"an asset is in {code}, but there is no exchange rate to {base}. Add a series named "
        f"{code}{base}, or set fx.{code}.series and fx.{code}.quote."
    )
