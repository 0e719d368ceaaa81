"""Basel 2.5 capital for market risk, from VaR and stressed VaR (12 CFR 217.204 and 217.206)."""

from datetime import date

import numpy as np
from pydantic import Field

from romkernels.errors import InputError
from romkernels.regulation.base import Assessment, Fund, Rule, Test
from romkernels.regulation.funds import BACKTEST_DAYS, sentences, with_missing
from romkernels.support.settings import Settings

_CONFIDENCE, _HORIZON = 0.99, 10
_DAYS, _WEEKS = 60, 12
_PLUS_FACTORS = (0.0, 0.4, 0.5, 0.65, 0.75, 0.85, 1.0)


class BaselSettings(Settings):
    stress_period: tuple[date, date] | None = None
    """The first and last date of twelve stressed months. Unset: the worst for today's positions."""
    own_funds: float | None = Field(default=None, gt=0)
    """The money set aside for market risk, which the capital requirement must not exceed."""


def multiplier(exceptions: int) -> float:
    """The capital multiplier, which is 3 and the plus factor for these exceptions in 250 days."""
    return 3 + _PLUS_FACTORS[min(max(exceptions, 4), 10) - 4]


def assess(fund: Fund, settings: BaselSettings) -> Assessment:
    fund.require_window(years=1)
    if len(hits := fund.exceptions(_CONFIDENCE)[-BACKTEST_DAYS:]) < BACKTEST_DAYS:
        raise InputError(
            f"the history is too short: the plus factor needs a backtest of {BACKTEST_DAYS} days, "
            f"and there are {len(hits)}. Give a longer history or a shorter window."
        )
    count, note = int(hits.sum()), ""
    if (actual := fund.actual_exceptions(_CONFIDENCE)) is not None:
        days = actual[-BACKTEST_DAYS:]
        own = int(days["exception"].sum())
        note = f"The larger of {count} by closing positions and {own} by actual P&L."
        count, note = max(count, own), sentences(note, with_missing(days))
        if len(days) < BACKTEST_DAYS:
            note = sentences(note, f"The actual P&L covers {len(days)} days.")

    var = fund.money_var(_CONFIDENCE, _HORIZON)[-_DAYS:]
    stressed, method = fund.stressed_var(_CONFIDENCE, _HORIZON, settings.stress_period, _WEEKS)
    stressed, factor = np.fmax(stressed, var.reindex(stressed.index)), multiplier(count)
    capital = sum(max(each.iloc[-1], factor * each.mean()) for each in (var, stressed))
    mean_stressed = f"Its mean over {_WEEKS} weeks"
    tests = [
        Test("capital", "Capital requirement", capital, "money", settings.own_funds),
        Test("var", "99% 10-day VaR", var.iloc[-1], "money"),
        Test("mean-var", f"Its mean over {_DAYS} days", var.mean(), "money"),
        Test("stressed-var", "Stressed VaR", stressed.iloc[-1], "money", note=method),
        Test("mean-stressed-var", mean_stressed, stressed.mean(), "money"),
        Test("exceptions", f"Exceptions in {BACKTEST_DAYS} days", count, "count", note=note),
        Test("multiplier", "Multiplier: 3 and the plus factor", factor, "ratio"),
    ]
    return Assessment(tests)


RULE = Rule("Basel 2.5", BaselSettings, assess, lambda _: _HORIZON, reaches_back=True)
