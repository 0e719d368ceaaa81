"""The checks of a model, on a book of two shares. The scene names the model and the scaling."""

from collections.abc import Callable
from typing import Any

import numpy as np

from romflow.api.figures import latest_at_horizon
from romflow.measures.attribution import measure_contributions
from romflow.testing.scenes import (
    CAPITAL,
    OTHER_SHARE,
    SHARE,
    VOLATILITY,
    Scene,
    expect,
    expect_equal,
    scaled,
)
from romkernels.caveats import Caveat
from romkernels.horizons.methods import SCALINGS
from romkernels.models import MODELS

_AMOUNTS = {SHARE: 6e6, OTHER_SHARE: -2e6}
_BOOK = {"amounts": _AMOUNTS}


def doubling_doubles(scene: Scene) -> None:
    scene = scene.but(horizon=1)
    expect_equal(
        scene.figures({"amounts": scaled(_AMOUNTS, 2)}).risk,
        scaled(scene.figures(_BOOK).risk, 2),
        "Twice the positions must have twice the risk",
        tolerance=1e-5,
    )


def negligible_changes_nothing(scene: Scene) -> None:
    expect_equal(
        scene.figures({"amounts": _AMOUNTS | {VOLATILITY: 0.01}}).risk,
        scene.figures(_BOOK).risk,
        "A negligible holding must change no figure",
        tolerance=1e-4,
    )


def descriptions_agree(scene: Scene) -> None:
    """Weights for amounts, in the other order, with a split and the other side of the pair."""
    weights = scaled(dict(reversed(_AMOUNTS.items())), 1 / CAPITAL)
    other = scene.but(inverse_rate=True, split=(scene.dates[-20].date(), 3.0))
    expect_equal(
        other.figures({"weights": weights}).risk,
        scene.figures(_BOOK).risk,
        "Two descriptions of one portfolio must give one figure",
        tolerance=1e-5,
    )


def later_day_changes_nothing(scene: Scene) -> None:
    earlier = scene.but(last_day=scene.dates[-3].date()).figures(_BOOK)
    expect_equal(
        {"VaR": scene.figures(_BOOK).history().iloc[-3]},
        {"VaR": earlier.risk["VaR"]},
        "A later day must change no earlier forecast",
    )


def contributions_sum(scene: Scene) -> None:
    figures = scene.but(horizon=1).figures(_BOOK)
    parts = measure_contributions(figures.latest).contributions
    sums = {"VaR": parts["component_var"].sum(), "ES": parts["component_es"].sum()}
    expect_equal(scaled(sums, CAPITAL), figures.risk, "Components must sum to the total", 1e-6)


def horizon_hides_no_risk(scene: Scene) -> None:
    """The market's drift may outweigh a few days' risk on one side, but never on both."""
    long, short = _BOOK, {"amounts": scaled(_AMOUNTS, -1)}
    day, horizon = (
        sum(each.figures(book).risk["VaR"] for book in (long, short))
        for each in (scene.but(horizon=1), scene)
    )
    expect(
        0 < day < horizon,
        f"VaR over {scene.horizon} days ({horizon:,.0f}) must exceed that over one ({day:,.0f})",
    )


def horizon_hides_no_risk_after_a_spike(scene: Scene) -> None:
    """A short position in the volatility that has just spiked, outright and as written options.

    A scaling with autocorrelation may foresee a reversal, so there the opposite position counts
    too. A model that warns that the spike is beyond its formula has no figure to compare with.
    """
    scene = scene.but(spike=True)
    signs = (-1, 1) if SCALINGS[scene.scaling].correlates else (-1,)
    for position in (_outright, _straddle) if MODELS[scene.model].revalues else (_outright,):
        days = [scene.but(horizon=1).figures(position(sign)) for sign in signs]
        if days[0].latest.latest_risks[scene.model, 1].caveats.item() & Caveat.REARRANGED:
            continue
        day = sum(each.risk["VaR"] for each in days)
        horizon = sum(scene.figures(position(sign)).risk["VaR"] for sign in signs)
        expect(
            0 < day < horizon,
            f"After a spike, VaR over {scene.horizon} days ({horizon:,.0f}) must exceed that over "
            f"one ({day:,.0f})",
        )


def _outright(sign: int) -> dict[str, Any]:
    return {"amounts": {VOLATILITY: sign * 1e6}}


def _straddle(sign: int) -> dict[str, Any]:
    terms = {"underlying": SHARE, "volatility": VOLATILITY, "moneyness": 1.0, "tenor": 1.0}
    return {"options": [terms | {"type": kind, "quantity": sign * 1e4} for kind in ("call", "put")]}


def weekday_changes_nothing(scene: Scene) -> None:
    """The same returns on other dates draw other random numbers, so simulation error is allowed."""
    scene = scene.but(horizon=20, scaling="sqrt-time")
    friday, tuesday = (
        latest_at_horizon(scene.but(weekday=day).figures(_BOOK).latest).iloc[0] for day in (4, 1)
    )
    error = float(np.hypot(friday["var_error"], tuesday["var_error"]))
    expect_equal(
        {"VaR": CAPITAL * friday["var"]},
        {"VaR": CAPITAL * tuesday["var"]},
        "A 20-day figure must be the same on a Friday and on a Tuesday",
        tolerance=1e-6 + 4 * error / tuesday["var"],
    )


MODEL_CHECKS: list[Callable[[Scene], None]] = [
    doubling_doubles,
    negligible_changes_nothing,
    descriptions_agree,
    later_day_changes_nothing,
    contributions_sum,
    weekday_changes_nothing,
]
SCALING_CHECKS: list[Callable[[Scene], None]] = [
    horizon_hides_no_risk,
    horizon_hides_no_risk_after_a_spike,
]
"""These are tried with every scaling that suits the model."""
