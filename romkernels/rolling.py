"""VaR and ES from a frame of returns."""

import inspect
import warnings
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from romkernels.attribution import Attribution
from romkernels.caveats import explain_caveats
from romkernels.distributions.base import QuantileMethod, Risk
from romkernels.errors import InputError, RiskWarning
from romkernels.forecaster import Forecaster
from romkernels.frames import Weights, check_fractions, cut_windows, date_index
from romkernels.horizons.scaler import Scaler, default_model
from romkernels.windows import Windows


def rolling_var(
    returns: pd.DataFrame,
    weights: Weights = None,
    *,
    model: str | None = None,
    window: int = 500,
    confidence: float | Sequence[float] = (0.99,),
    seed: int = 0,
    quantile_method: QuantileMethod = "linear",
    horizon: int = 1,
    scaling: str = "sqrt-time",
    scaling_options: Mapping[str, Any] | None = None,
    expanding: bool = False,
    **options: Any,
) -> pd.DataFrame:
    """Forecast VaR and ES from every window of simple returns (dates by assets).

    `weights` are fractions of portfolio value, used as given: by name, in column order, or a frame
    whose rows apply from their dates on. None means equal weights. `options` are the model's, which
    is rom-filtered unless the `scaling` to a `horizon` needs another.

    The result has `as_of, confidence, var, es`, a row for each window and confidence. `as_of` is
    the window's last date, so the last row is tomorrow's risk. A missing return of a held asset
    raises `InputError`; a caveat on the figures is a `RiskWarning`.
    """
    scaler, history = _set_up(
        returns,
        weights,
        model,
        window,
        confidence,
        seed,
        quantile_method,
        horizon,
        scaling,
        scaling_options,
        expanding,
        options,
    )
    forecaster = scaler.forecaster
    prepared = forecaster.prepare(history)
    risk = scaler.scale(scaler.prepare(history, prepared), forecaster.forecast(prepared))
    return _table(returns, forecaster, risk)


def latest_var(returns: pd.DataFrame, weights: Weights = None, **settings: Any) -> pd.DataFrame:
    """The last rows of `rolling_var`, which has the same arguments, and their simulation errors.

    `var_error` and `es_error` are standard errors; 1.96 of them give a 95% interval.
    """
    scaler, history, last = _latest(returns, weights, settings)
    windows = scaler.prepare(history, last)
    risk = scaler.scale(windows, scaler.forecaster.forecast(last))
    var_error, es_error = scaler.simulation_error(windows)
    return _table(returns, scaler.forecaster, risk).assign(var_error=var_error, es_error=es_error)


def attribute_risk(
    returns: pd.DataFrame,
    weights: Weights = None,
    *,
    groups: Mapping[str, str] | None = None,
    **settings: Any,
) -> pd.DataFrame:
    """Split the latest one-period VaR and ES by asset, or by the `groups` that assets belong to.

    The other arguments are those of `rolling_var`. The columns are `part, confidence, exposure`,
    and `component`, `marginal`, `incremental` and `standalone` with the suffixes `_var` and `_es`.
    Components sum to the total.
    """
    scaler, _, last = _latest(returns, weights, settings)
    if scaler.horizon > 1:
        raise InputError("risk is attributed over one period. Leave out horizon.")
    last = last.held()
    group_of = {} if groups is None else {str(asset): group for asset, group in groups.items()}
    if group_of and group_of.keys().isdisjoint(map(str, pd.DataFrame(returns).columns)):
        raise InputError(
            "groups names none of the assets. Give each asset's group, such as "
            f"{{'{last.assets[0]}': 'equity'}}."
        )
    parts: dict[Hashable, list[int]] = {}
    for position, asset in enumerate(last.assets):
        parts.setdefault(group_of.get(asset, asset), []).append(position)
    attribution = Attribution.linear(scaler.forecaster, last, np.diag(last.weights[0]))
    return attribution.table(parts, last.weights[0])


def _latest(
    returns: pd.DataFrame, weights: Weights, settings: Mapping[str, Any]
) -> tuple[Scaler, Windows, Windows]:
    """From the arguments of `rolling_var`: the scaler, the history and its prepared last window."""
    call = inspect.signature(rolling_var).bind(returns, weights, **settings)
    call.apply_defaults()
    scaler, history = _set_up(**call.arguments)
    return scaler, history, scaler.forecaster.prepare(history, len(history) - 1)


def _set_up(
    returns: pd.DataFrame,
    weights: Weights,
    model: str | None,
    window: int,
    confidence: float | Sequence[float],
    seed: int,
    quantile_method: QuantileMethod,
    horizon: int,
    scaling: str,
    scaling_options: Mapping[str, Any] | None,
    expanding: bool,
    options: Mapping[str, Any],
) -> tuple[Scaler, Windows]:
    model = model or default_model(scaling, expanding)
    forecaster = Forecaster.checked(model, options, confidence, seed, quantile_method)
    scaler = Scaler.checked(forecaster, scaling, scaling_options or {}, horizon, expanding)
    history = cut_windows(returns, weights, window)
    if scaler.method.sample:
        check_fractions(history, scaling)
    return scaler, history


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
