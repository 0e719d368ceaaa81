"""VaR and ES from a frame of returns."""

import warnings
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from romkernels.attribution import Attribution
from romkernels.caveats import explain_caveats
from romkernels.distributions.base import QuantileMethod, Risk
from romkernels.errors import RiskWarning
from romkernels.forecaster import Forecaster
from romkernels.frames import Weights, cut_windows, date_index
from romkernels.models import DEFAULT_MODEL


def rolling_var(
    returns: pd.DataFrame,
    weights: Weights = None,
    *,
    model: str = DEFAULT_MODEL,
    window: int = 500,
    confidence: float | Sequence[float] = (0.99,),
    seed: int = 0,
    quantile_method: QuantileMethod = "linear",
    **options: Any,
) -> pd.DataFrame:
    """Forecast next-period VaR and ES from every window of simple returns (dates by assets).

    `weights` are fractions of portfolio value, used as given: by name, in column order, or a frame
    whose rows apply from their dates on. None means equal weights. `options` are the model's.

    The result has `as_of, confidence, var, es`, a row for each window and confidence. `as_of` is
    the window's last date, so the last row is tomorrow's risk. A missing return of a held asset
    raises `InputError`; a caveat on the figures is a `RiskWarning`.
    """
    forecaster = Forecaster.checked(model, options, confidence, seed, quantile_method)
    risk = forecaster.forecast(forecaster.prepare(cut_windows(returns, weights, window)))
    return _table(returns, forecaster, risk)


def latest_var(
    returns: pd.DataFrame,
    weights: Weights = None,
    *,
    model: str = DEFAULT_MODEL,
    window: int = 500,
    confidence: float | Sequence[float] = (0.99,),
    seed: int = 0,
    quantile_method: QuantileMethod = "linear",
    **options: Any,
) -> pd.DataFrame:
    """The last rows of `rolling_var`, with their simulation errors `var_error` and `es_error`."""
    forecaster = Forecaster.checked(model, options, confidence, seed, quantile_method)
    history = cut_windows(returns, weights, window)
    last = forecaster.prepare(history, len(history) - 1)
    var_error, es_error = forecaster.simulation_error(last)
    table = _table(returns, forecaster, forecaster.forecast(last))
    return table.assign(var_error=var_error, es_error=es_error)


def attribute_risk(
    returns: pd.DataFrame,
    weights: Weights = None,
    *,
    groups: Mapping[str, str] | None = None,
    model: str = DEFAULT_MODEL,
    window: int = 500,
    confidence: float | Sequence[float] = (0.99,),
    seed: int = 0,
    quantile_method: QuantileMethod = "linear",
    **options: Any,
) -> pd.DataFrame:
    """Split the latest VaR and ES by asset, or by the `groups` that assets belong to.

    The columns are `part, confidence, exposure`, and `component`, `marginal`, `incremental` and
    `standalone` with the suffixes `_var` and `_es`. Components sum to the total.
    """
    forecaster = Forecaster.checked(model, options, confidence, seed, quantile_method)
    history = cut_windows(returns, weights, window)
    last = forecaster.prepare(history, len(history) - 1).held()
    parts: dict[Hashable, list[int]] = {}
    for position, asset in enumerate(last.assets):
        parts.setdefault((groups or {}).get(asset, asset), []).append(position)
    attribution = Attribution(
        forecaster, lambda sizes: replace(last, weights=last.weights * sizes), len(last.assets)
    )
    return attribution.table(parts, last.weights[0])


def _table(returns: pd.DataFrame, forecaster: Forecaster, risk: Risk) -> pd.DataFrame:
    for sentence in explain_caveats(risk.caveats, forecaster.confidences).values():
        warnings.warn(f"{forecaster.model}: {sentence}", RiskWarning, stacklevel=3)
    count, levels = risk.var.shape
    return pd.DataFrame(
        {
            "as_of": date_index(returns)[-count:].repeat(levels),
            "confidence": np.tile(forecaster.confidences, count),
            "var": risk.var.ravel(),
            "es": risk.es.ravel(),
        }
    )
