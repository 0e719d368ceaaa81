"""The suites for holdings: as read, and once they are on their calendar."""

from collections.abc import Collection

import pandas as pd

from expectations.rules import Between, OneOf, Rule, Suite


def holdings_suite(table: pd.DataFrame, series: Collection[str], window: int) -> Suite:
    """Check that holdings name known series, hold something and have enough history.

    Args:
        table: A row for each asset of each portfolio. Its columns are `file`, `asset`, a `hint` at
            what was meant, the `prices` file, the number of `returns` that the portfolio's dates
            allow, and its `gross` size.
        series: The names of the market data's series.
        window: The number of returns that a forecast needs.
    """
    rules: list[Rule] = [
        OneOf(
            "known-assets",
            "error",
            "{file}: '{asset}' is not in the price data. {hint}",
            "asset",
            allowed=series,
        ),
        Between(
            "something-held",
            "error",
            "{file}: every position is zero. Hold at least one asset.",
            "gross",
            low=0,
            strict=True,
        ),
        Between(
            "enough-history",
            "error",
            f"{{prices}}: the history is too short, with {{returns:,.0f}} returns where the window "
            f"needs {window:,}. Give a longer history or a shorter window.",
            "returns",
            low=window,
        ),
    ]
    return Suite("holdings", table, rules, "asset")


def book_suite(table: pd.DataFrame, max_leverage: float, max_filled_share: float) -> Suite:
    """Check today's positions for leverage, the sum of weights and carried-forward prices.

    Args:
        table: A row for each asset held today. Its columns are `file`, `asset`, the share of its
            latest window that is `filled`, and on the first row the `gross` sum of absolute weights
            and, for long-only weights, their `net` sum.
        max_leverage: The largest `gross` that is allowed.
        max_filled_share: The largest `filled` that is allowed.
    """
    rules: list[Rule] = [
        Between(
            "leverage",
            "error",
            "{file}: the absolute weights sum to {gross:.4g}. Weights are fractions, so write 0.25 "
            "or 25%; if they are money, call the column amount; or raise checks.max_leverage.",
            "gross",
            high=max_leverage,
        ),
        Between(
            "weights-sum",
            "warning",
            "{file}: the weights sum to {net:.4g}, not 1. They are used as given, with the "
            "difference held or borrowed as cash.",
            "net",
            low=0.99,
            high=1.01,
        ),
        Between(
            "mostly-filled",
            "error",
            "'{asset}' has no price on {filled:.0%} of its latest window's dates, so its risk "
            "would be distorted. Set data.calendar to 'common' or 'weekly', or raise "
            "checks.max_filled_share.",
            "filled",
            high=max_filled_share,
        ),
    ]
    return Suite("book", table, rules, "asset")
