"""Which scaling to use, on the evidence of backtests at the run's horizon."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.report.rendering.blocks import Text
from romkernels import backtests
from romkernels.support.arrays import FloatArray

PLAIN = "sqrt-time"
# With fewer exceptions expected of separate horizons, twice the promised rate would often pass.
_ENOUGH_EXPECTED = 2.5
# No test on so few separate horizons has much power, so the rate must also be near its promise.
_ACCEPTED_RATES = (0.5, 1.5)


@dataclass(frozen=True)
class Trial:
    """One scaling's backtest."""

    scaling: str
    rate: float
    """The number of exceptions divided by the number expected."""
    rejected: bool
    loss: float

    @classmethod
    def of(
        cls,
        scaling: str,
        pnl: FloatArray,
        var: FloatArray,
        confidence: float,
        horizon: int,
        significance: float,
    ) -> "Trial":
        tests = backtests.run_all(pnl, var, confidence, significance=significance, horizon=horizon)
        deciding = ("bonferroni-binomial", "non-overlapping-conditional-coverage")
        return cls(
            scaling,
            backtests.find_exceptions(pnl, var).mean() / (1 - confidence),
            any(tests[name].reject for name in deciding),
            backtests.quantile_loss(pnl, var, confidence).mean(),
        )

    @property
    def holds(self) -> bool:
        return not self.rejected and _ACCEPTED_RATES[0] <= self.rate <= _ACCEPTED_RATES[1]

    def __str__(self) -> str:
        rejected = ", and a test rejects it" if self.rejected else ""
        return f"{self.scaling} had {self.rate:.2f} times the expected exceptions{rejected}"


def recommend(
    outcomes: pd.DataFrame, scaling: str, confidence: float, horizon: int, significance: float
) -> Text:
    """Backtest the run's scaling and the square root of time, and say which the data supports.

    `outcomes` has `pnl` and `var` over the horizon, and the `one_period` VaR of the same dates.
    """
    if len(outcomes) / horizon * (1 - confidence) < _ENOUGH_EXPECTED:
        return Text(
            "There is too little history at this horizon to recommend a scaling.", "caution"
        )
    forecasts = {PLAIN: np.sqrt(horizon) * outcomes["one_period"], scaling: outcomes["var"]}
    trials = [
        Trial.of(
            name, outcomes["pnl"].to_numpy(), var.to_numpy(), confidence, horizon, significance
        )
        for name, var in forecasts.items()
    ]
    record = f"At this horizon {'; '.join(map(str, trials))}."
    if not (sound := [trial for trial in trials if trial.holds]):
        return Text(f"{record} The backtest supports no scaling that was tried.", "caution")
    best = min(sound, key=lambda trial: trial.loss)
    why = ", with the lower quantile loss" if len(sound) > 1 else ""
    if best.scaling == scaling:
        return Text(f"{record} That supports {scaling}{why}, which this run uses.", "good")
    return Text(f"{record} That supports {best.scaling}{why}. This run uses {scaling}.", "caution")
