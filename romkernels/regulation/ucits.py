"""UCITS funds that measure their global exposure by VaR (CESR/10-788)."""

from math import sqrt

import pandas as pd
from pydantic import Field
from scipy.special import ndtri

from romkernels.regulation.base import Assessment, Fund, Rule, Test
from romkernels.regulation.funds import (
    BACKTEST_CONFIDENCE,
    BACKTEST_DAYS,
    FundSettings,
    in_period,
    sentences,
    var_test,
    with_missing,
)

_ABSOLUTE, _RELATIVE, _OVERSHOOTINGS = 0.2, 2.0, 4


class UcitsSettings(FundSettings):
    confidence: float = Field(default=0.99, ge=0.95, le=0.99)
    """That of the VaR test. A lower one rescales the absolute limit."""
    horizon: int = Field(default=20, ge=1, le=20)
    """Its business days. Fewer rescale the absolute limit."""
    max_leverage: float | None = Field(default=None, gt=0)
    """The fund's own limit on the sum of notionals, as a multiple of net assets."""


def absolute_limit(confidence: float, horizon: int) -> float:
    """The absolute VaR limit: 20% at 99% and 20 days, rescaled as for normal returns."""
    return float(_ABSOLUTE * (ndtri(confidence) / ndtri(0.99)) * sqrt(horizon / 20))


def assess(fund: Fund, settings: UcitsSettings) -> Assessment:
    fund.require_window(years=1)
    limits = absolute_limit(settings.confidence, settings.horizon), _RELATIVE
    tests, figures = var_test(fund, settings, settings.confidence, settings.horizon, limits)
    use = figures / tests[0].limit

    tests.append(_overshootings("", "closing positions", fund.exceptions(BACKTEST_CONFIDENCE)))
    if (actual := fund.actual_exceptions(BACKTEST_CONFIDENCE)) is not None:
        note = with_missing(actual[-BACKTEST_DAYS:])
        tests.append(_overshootings("actual-", "actual P&L", actual["exception"], note))

    start = pd.Timestamp(settings.since or use.index[-1] - pd.DateOffset(years=1, days=-1))
    leverage = fund.exposures(settings.delta_adjusted, {}, 0).derivatives
    title, (held, dates) = "Leverage by the sum of notionals", in_period(leverage, start)
    tests += [
        Test("leverage", title, leverage.iloc[-1], "share", settings.max_leverage),
        Test("average-leverage", "Average leverage", held.mean(), "share", note=dates),
    ]
    year, dates = in_period(use, start)
    for word, figure in (("lowest", year.min()), ("highest", year.max()), ("average", year.mean())):
        title = f"{word.capitalize()} use of the VaR limit"
        tests.append(Test(f"{word}-use", title, figure, "share", note=dates))
    return Assessment(tests, use)


def _overshootings(prefix: str, subject: str, hits: pd.Series, note: str = "") -> Test:
    recent = hits[-BACKTEST_DAYS:]
    count, complete = int(recent.sum()), len(recent) == BACKTEST_DAYS
    notes = []
    if count > _OVERSHOOTINGS:
        notes.append("Senior management must be told, and where it applies the regulator.")
    if not complete:
        notes.append(f"Only {len(recent)} of the {BACKTEST_DAYS} days have a backtest.")
    note = sentences(*notes, note)
    title = f"Overshootings of the one-day 99% VaR in {BACKTEST_DAYS} days, by {subject}"
    name = f"{prefix}overshootings"
    return Test(name, title, count, "count", _OVERSHOOTINGS, note, complete=complete, binding=False)


RULE = Rule("UCITS", UcitsSettings, assess, lambda settings: settings.horizon)
