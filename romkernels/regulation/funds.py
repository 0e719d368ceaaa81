"""What the rules for funds have in common: the VaR test, and the count of exceptions."""

from datetime import date

import pandas as pd
from pydantic import Field

from romkernels.errors import InputError
from romkernels.regulation.base import Fund, Test
from romkernels.support.settings import Settings

BACKTEST_DAYS, BACKTEST_CONFIDENCE = 250, 0.99


class FundSettings(Settings):
    reference: str | None = None
    """A series or a portfolio, which selects the relative test. Unset: the absolute test."""
    limit: float | None = Field(default=None, gt=0)
    """The fund's own VaR limit, below the rule's: a fraction of net assets, or a ratio."""
    since: date | None = None
    """The first day of the reporting period. Unset: a year ago for UCITS, and this month's first
    for the SEC."""
    delta_adjusted: bool = False
    """Count an option's notional times its delta."""


def var_test(
    fund: Fund, settings: FundSettings, confidence: float, horizon: int, limits: tuple[float, float]
) -> tuple[list[Test], pd.Series]:
    """Test a fund's VaR against its limit. Return the tests, and the tested figure by date.

    `limits` are the rule's absolute and relative limit. The relative one applies with a reference.
    """
    var, measure = fund.var(confidence, horizon), f"{100 * confidence:g}% {horizon}-day VaR"
    absolute, relative = limits
    limit = relative if fund.reference else absolute
    if settings.limit and settings.limit > limit:
        form = "a ratio such as 1.5" if fund.reference else "a fraction such as 0.15"
        raise InputError(
            f"compliance.limit: {settings.limit:g} is above the rule's {limit:.4g}. Give {form}."
        )
    note = f"The fund's own limit. The rule's is {limit:.4g}." if settings.limit else ""
    limit = settings.limit or limit
    if not fund.reference:
        title = f"{measure} over net assets"
        return [Test("absolute-var", title, var.iloc[-1], "share", limit, note)], var
    other = fund.reference_var(confidence, horizon)
    ratios, title = (var / other).dropna(), f"{measure} over that of {fund.reference}"
    tests = [
        Test("relative-var", title, ratios.iloc[-1], "ratio", limit, note),
        Test("fund-var", f"{measure} over net assets", var.iloc[-1], "share"),
        Test("reference-var", f"{measure} of {fund.reference}", other.iloc[-1], "share"),
    ]
    return tests, ratios


def in_period(figures: pd.Series, start: pd.Timestamp) -> tuple[pd.Series, str]:
    """The figures from `start` on, and a sentence that gives the dates they cover."""
    if start > figures.index[-1]:
        raise InputError(
            f"compliance.since: {start:%Y-%m-%d} is after the last close, "
            f"{figures.index[-1]:%Y-%m-%d}. Give an earlier date."
        )
    own = figures[figures.index >= start]
    span = f"{own.index[0]:%Y-%m-%d} to {own.index[-1]:%Y-%m-%d}"
    short = own.index[0] > start + pd.Timedelta(days=7)
    return own, f"{span}, which is all the history that there is." if short else f"{span}."


def with_missing(days: pd.DataFrame) -> str:
    """A sentence that counts the days without an actual P&L, or none if there are none."""
    missing = int(days["missing"].sum())
    return f"It includes {missing} without an actual P&L." if missing else ""


def sentences(*parts: str) -> str:
    return " ".join(filter(None, parts))
