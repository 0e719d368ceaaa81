"""US funds that use derivatives (17 CFR 270.18f-4), and their figures for Form N-PORT."""

from collections.abc import Callable
from datetime import date
from typing import Self

import numpy as np
import pandas as pd
from pydantic import Field, model_validator

from romkernels.regulation.base import Assessment, Exposures, Fund, Rule, Test
from romkernels.regulation.funds import FundSettings, in_period, sentences, var_test, with_missing

_CONFIDENCE, _HORIZON = 0.99, 20
_LIMITS, _CLOSED_END_LIMITS = (0.2, 2.0), (0.25, 2.5)
_LIMITED, _HEDGE = 0.1, 1.1
_DAYS_TO_CURE, _SECOND_REPORT = 5, pd.Timedelta(days=30)


class SecSettings(FundSettings):
    closed_end: bool = False
    """A closed-end fund with preferred stock outstanding, whose limits are 25% and 250%."""
    limited_user: bool = False
    """Test derivatives exposure against 10% of net assets, in place of VaR."""
    hedges: dict[str, list[str]] = Field(default_factory=dict)
    """Currency and rate hedges to leave out of that exposure, each with the positions it hedges."""

    @model_validator(mode="after")
    def _refuse_unused(self) -> Self:
        if self.limited_user:
            self.refuse_changed(["reference", "limit", "closed_end"], "for a limited user")
        return self


def assess(fund: Fund, settings: SecSettings) -> Assessment:
    exposures = fund.exposures(settings.delta_adjusted, settings.hedges, _HEDGE)
    total = exposures.derivatives + exposures.short_sales
    start = pd.Timestamp(settings.since or total.index[-1].replace(day=1))
    if settings.limited_user:
        return _limited_user(fund, exposures, total, start)
    fund.require_window(years=3)
    limits = _CLOSED_END_LIMITS if settings.closed_end else _LIMITS
    tests, figures = var_test(fund, settings, _CONFIDENCE, _HORIZON, limits)
    use = figures / tests[0].limit
    # Form N-RN is for the rule's test, and not for a lower limit of the fund's own.
    use_of_the_rule = figures / limits[bool(fund.reference)]
    tests.append(_days_over(fund, use_of_the_rule, "Business days in breach", _var_duties))
    if settings.limit:
        title = "Business days over the fund's own limit"
        tests.append(Test("days-over-own-limit", title, _streaks(use).iloc[-1], "count"))

    var, dates = in_period(fund.var(_CONFIDENCE, _HORIZON), start)
    tests.append(Test("median-var", "N-PORT B.10: median VaR", var.median(), "share", note=dates))
    if fund.reference:
        ratios, dates = in_period(figures, start)
        title = "N-PORT B.10: median VaR ratio"
        tests.append(Test("median-var-ratio", title, ratios.median(), "ratio", note=dates))
    tests.append(_exceptions(fund, start))
    note = f"{'Within' if total.iloc[-1] <= _LIMITED else 'Above'} the 10% of a limited user."
    return Assessment([*tests, _exposure(exposures, total, None, note)], use)


def _limited_user(
    fund: Fund, exposures: Exposures, total: pd.Series, start: pd.Timestamp
) -> Assessment:
    use = total / _LIMITED
    beyond, dates = in_period(_streaks(use) > _DAYS_TO_CURE, start)
    currency, rate = exposures.currency_hedges.iloc[-1], exposures.rate_hedges.iloc[-1]
    title = "N-PORT B.9: business days over 10% beyond the five allowed"
    tests = [
        _exposure(exposures, total, _LIMITED),
        _days_over(fund, use, "Business days over 10%", _exposure_duties),
        Test("currency-hedges", "N-PORT B.9: currency hedges left out", currency, "share"),
        Test("rate-hedges", "N-PORT B.9: rate hedges left out", rate, "share"),
        Test("days-beyond-five", title, beyond.sum(), "count", note=dates),
    ]
    return Assessment(tests, use)


def _exposure(exposures: Exposures, total: pd.Series, limit: float | None, note: str = "") -> Test:
    if exposures.oversized:
        names = ", ".join(exposures.oversized)
        note = sentences(
            note, f"Counted, being over 110% of what is hedged or adding risk: {names}."
        )
    title = "Derivatives exposure over net assets"
    return Test("derivatives-exposure", title, total.iloc[-1], "share", limit, note)


def _streaks(use: pd.Series) -> pd.Series:
    """The number of consecutive days over the limit, up to each date."""
    rows = np.arange(1, len(use) + 1)
    last_within = np.maximum.accumulate(np.where(use.to_numpy() <= 1 + 1e-12, rows, 0))
    return pd.Series(rows - last_within, use.index)


def _var_duties(due: date, second: pd.Timestamp) -> str:
    return (
        f"Form N-RN is due on {due} and the board needs a written plan. Its second report is due "
        f"on {second:%Y-%m-%d}."
    )


def _exposure_duties(due: date, second: pd.Timestamp) -> str:
    return (
        f"the board must be told on {due} whether the fund will be under 10% by "
        f"{second:%Y-%m-%d}, or take on the VaR test."
    )


def _days_over(
    fund: Fund, use: pd.Series, title: str, duties: Callable[[date, pd.Timestamp], str]
) -> Test:
    """Test the number of consecutive days over the limit, and say which reports fall due.

    The day of the finding is the first, so five more have passed when the count is six.
    """
    streaks, name = _streaks(use), "days-in-breach"
    if not (days := int(streaks.iloc[-1])):
        cured = len(streaks) > 1 and streaks.iloc[-2] > _DAYS_TO_CURE
        note = "A breach of more than five days ended today. Report the cure." if cured else ""
        return Test(name, title, 0, "count", _DAYS_TO_CURE, note)
    first = use.index[-days]
    due, known = fund.business_day(first, _DAYS_TO_CURE + 1), days < len(use)
    note = sentences(
        f"Since {first:%Y-%m-%d}{'' if known else ' or earlier, as the history starts then'}.",
        "So" if days > _DAYS_TO_CURE else f"If it lasts to {fund.business_day(first, 5)},",
        duties(due, first + _SECOND_REPORT),
    )
    return Test(name, title, days, "count", _DAYS_TO_CURE, note, due, complete=known)


def _exceptions(fund: Fund, start: pd.Timestamp) -> Test:
    if (actual := fund.actual_exceptions(_CONFIDENCE)) is not None:
        days = actual[actual.index >= start]
        hits, note = days["exception"], with_missing(days)
    else:
        hits = fund.exceptions(_CONFIDENCE)
        hits = hits[hits.index >= start]
        note = "By closing positions. The rule asks for actual P&L, so set actual."
    note = sentences(f"Days with a backtest since {start:%Y-%m-%d}: {len(hits)}.", note)
    figure = hits.sum() if len(hits) else np.nan
    return Test("exceptions", "N-PORT B.10: backtest exceptions", figure, "count", note=note)


RULE = Rule(
    "SEC rule 18f-4",
    SecSettings,
    assess,
    lambda settings: None if settings.limited_user else _HORIZON,
)
