"""A scaling is recommended only if its backtest at the horizon holds."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

from romflow.report.sections.scaling_advice import recommend

RNG = np.random.default_rng(0)
SD = np.repeat(RNG.choice([0.85, 1.15], 40), 500)
PNL = pd.Series(SD * RNG.normal(size=len(SD))).rolling(10).sum().bfill()
TRUE, FLAT = norm.ppf(0.99) * SD, np.full(len(SD), 1.04 * norm.ppf(0.99))


def advice(one_period, scaled, scaling="filtered-paths", days=None):
    table = pd.DataFrame({"pnl": PNL, "one_period": one_period, "var": np.sqrt(10) * scaled})
    return recommend(table[:days], scaling, 0.99, 10, 0.05)


@pytest.mark.parametrize(
    ("one_period", "scaled", "tone", "words"),
    [
        (0.8 * TRUE, TRUE, "good", "supports filtered-paths, which this run uses"),
        (TRUE, 0.8 * TRUE, "caution", "supports sqrt-time. This run uses filtered-paths"),
        (TRUE, 1.3 * TRUE, "caution", "supports sqrt-time. This run"),
        (FLAT, TRUE, "good", "supports filtered-paths, with the lower quantile loss"),
        (TRUE, FLAT, "caution", "supports sqrt-time, with the lower quantile loss"),
        (0.8 * TRUE, 0.7 * TRUE, "caution", "supports no scaling"),
    ],
)
def test_the_advice_follows_the_backtests(one_period, scaled, tone, words):
    found = advice(one_period, scaled)
    assert found.tone == tone and words in found.text


def test_the_square_root_is_judged_alone_when_the_run_uses_it():
    rate = (-np.sqrt(10) * TRUE > PNL).mean() / 0.01
    assert advice(TRUE, TRUE, "sqrt-time").text == (
        f"At this horizon sqrt-time had {rate:.2f} times the expected exceptions. "
        "That supports sqrt-time, which this run uses."
    )


@pytest.mark.parametrize("days", [0, 2000])
def test_a_short_history_supports_nothing(days):
    assert "too little history" in advice(TRUE, TRUE, days=days).text
