"""The suite for forecasts."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from expectations.rules import Between, Present, Rule, Suite
from romkernels.caveats import Caveat
from romkernels.distributions.base import Risk

_ROUNDING = 1e-12


def results_suite(risks: Mapping[str, Risk], as_of: np.ndarray, levels: Sequence[float]) -> Suite:
    """Check that figures are finite, ES is at least VaR, and VaR rises with confidence.

    Args:
        risks: Forecasts as dates by confidence levels, by the model's name in messages.
        as_of: The forecasts' dates. A model with fewer forecasts has the last of these dates.
        levels: The confidence levels, in rising order.
    """
    parts = []
    for name, risk in risks.items():
        no_es = (risk.caveats & int(Caveat.NO_ES)) != 0
        finite = np.isfinite(risk.var) & (np.isfinite(risk.es) | no_es)
        var, es = (np.where(finite, figure, np.nan) for figure in (risk.var, risk.es))
        columns = {
            "model": name,
            "date": as_of[-len(var) :].repeat(len(levels)),
            "confidence": np.tile(levels, len(var)),
            "finite": var.ravel(),
            "es_over_var": (es - var).ravel(),
            "rise": np.diff(var, axis=1, prepend=np.nan).ravel(),
        }
        parts.append(pd.DataFrame(columns))
    at = "{model}: on {date:%Y-%m-%d} at {confidence:g}"
    remedy = "Leave this model out of the run, and report the fault."
    rules: list[Rule] = [
        Present("finite", "error", f"{at}, VaR or ES is not finite. {remedy}", "finite"),
        Between(
            "es-not-below-var",
            "error",
            f"{at}, ES is below VaR. {remedy}",
            "es_over_var",
            -_ROUNDING,
        ),
        Between(
            "var-rises-with-confidence",
            "error",
            f"{at}, VaR is below that at a lower confidence. {remedy}",
            "rise",
            -_ROUNDING,
        ),
    ]
    return Suite("results", pd.concat(parts, ignore_index=True), rules, "model")
