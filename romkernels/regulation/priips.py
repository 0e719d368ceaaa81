"""The market risk measure of a category 2 PRIIP (Regulation 2017/653, Annex II)."""

from bisect import bisect_right
from math import sqrt

import numpy as np
import pandas as pd
from pydantic import Field

from romkernels.errors import InputError
from romkernels.regulation.base import Assessment, Fund, Rule, Test
from romkernels.support.settings import Settings

_CLASS_BOUNDS = (0.005, 0.05, 0.12, 0.2, 0.3, 0.8)
_YEARS_USED = 5
# By frequency: the most days that lie between prices on average, and the years that are needed.
_FREQUENCIES = {"daily": (2, 2), "weekly": (8, 4), "monthly": (32, 5)}
# A history may start on a holiday.
_SLACK = pd.Timedelta(days=7)


class PriipsSettings(Settings):
    holding_period: float = Field(default=1.0, ge=0.01, le=100)
    """The recommended holding period, in years."""
    periods_per_year: int | None = Field(default=None, ge=12, le=366)
    """Trading periods in a year. Unset: as many as the prices have."""
    risk_class: int | None = Field(default=None, ge=1, le=7)
    """The market risk class that is published, which today's must not exceed."""


def var_in_return_space(m2: float, m3: float, m4: float, periods: float) -> float:
    """The regulation's 97.5% VaR, negative for a loss, from central moments of log returns."""
    if not m2:
        return 0.0
    skew, kurtosis = m3 / m2**1.5, m4 / m2**2 - 3
    quantile = (
        -1.96 + 0.474 * skew / sqrt(periods) + (0.146 * skew**2 - 0.0687 * kurtosis) / periods
    )
    return sqrt(m2 * periods) * quantile - m2 * periods / 2


def equivalent_volatility(var: float, years: float) -> float:
    return (sqrt(max(3.842 - 2 * var, 0)) - 1.96) / sqrt(years)


def market_risk_class(volatility: float, monthly: bool = False) -> int:
    """The market risk class, 1 to 7, of a volatility. Each class includes its lower bound."""
    risk_class = bisect_right(_CLASS_BOUNDS, volatility) + 1
    return min(risk_class + 1, 7) if monthly else risk_class


def assess(fund: Fund, settings: PriipsSettings) -> Assessment:
    prices, source, is_whole = fund.prices()
    last = prices.index[-1]
    start = last - pd.DateOffset(years=_YEARS_USED)
    prices = prices.iloc[np.abs(prices.index - start).argmin() :]
    frequency, days = _frequency(prices.index), (last - prices.index[0]).days
    returns = np.diff(np.log(prices.to_numpy()))
    per_year = settings.periods_per_year or round(len(returns) * 365.25 / days)
    m2, m3, m4 = (float(np.mean((returns - returns.mean()) ** power)) for power in (2, 3, 4))
    var = var_in_return_space(m2, m3, m4, per_year * settings.holding_period)
    volatility = equivalent_volatility(var, settings.holding_period)
    number = market_risk_class(volatility, frequency == "monthly")
    history = (
        f"From {len(returns):,} {frequency} returns of {source}, {prices.index[0]:%Y-%m-%d} to "
        f"{last:%Y-%m-%d}, with {per_year} in a year."
    )
    raised = "Raised by one, as the prices are monthly." if frequency == "monthly" else ""
    title = f"97.5% VaR in return space, for a {settings.holding_period:g}-year holding period"
    tests = [
        Test(
            "market-risk-class",
            "Market risk class",
            number,
            "count",
            settings.risk_class,
            raised,
            complete=is_whole,
        ),
        Test("vev", "VaR-equivalent volatility", volatility, "share", note=history),
        Test("var", title, var, "share"),
    ]
    return Assessment(tests)


def _frequency(dates: pd.DatetimeIndex) -> str:
    spacing = (dates[-1] - dates[0]).days / max(len(dates) - 1, 1)
    for name, (longest, years) in _FREQUENCIES.items():
        if spacing <= longest:
            if dates[0] > dates[-1] - pd.DateOffset(years=years) + _SLACK:
                raise InputError(
                    f"the history is too short: it needs {years} years of {name} prices, and has "
                    f"{dates[0]:%Y-%m-%d} to {dates[-1]:%Y-%m-%d}. Give a longer history, or name "
                    "a benchmark with series.NAME.proxy."
                )
            return name
    raise InputError("a product priced less than monthly is in category 1, which has no formula.")


RULE = Rule("PRIIPs category 2", PriipsSettings, assess, lambda _: None, reaches_back=True)
