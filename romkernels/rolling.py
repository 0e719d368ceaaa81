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
    """Forecast VaR and expected shortfall (ES) from every rolling window of returns.

    Over one period, and under the scalings "sqrt-time", "ar1" and "lagged-correlation", the figures
    have the unit of returns times weights, so either may be in money. The other scalings compound
    returns, and need both as fractions.

    Args:
        returns: Simple returns, dates by assets, oldest first. Prices are refused, and so is a
            missing return of an asset that is held.
        weights: Fractions of the portfolio's value, which are not rescaled to sum to 1. A mapping
            or a Series is matched by name, and an asset that it leaves out has weight zero. A list
            is in column order. The rows of a frame apply from their dates on. None means equal
            weights. Missing weights and unknown names are refused.
        model: The name of the model, such as "historical" or "rom-adaptive". None means
            "rom-filtered", unless the scaling needs another.
        window: The number of returns behind each forecast.
        confidence: One or more fractions, such as 0.99.
        seed: The seed of the models and scalings that simulate.
        quantile_method: How a sample's quantile is interpolated, by NumPy's names: "linear",
            "hazen", "weibull" or "median_unbiased".
        horizon: The number of periods that the forecast covers.
        scaling: The name of the method that goes from one period to the horizon.
        scaling_options: The options of that method, such as `{"paths": 50_000}`.
        expanding: Whether the figure over the horizon uses all the returns so far, and not only the
            window.
        **options: The options of the model, such as `decay=0.97`.

    Returns:
        A row for each window and confidence, with the columns `as_of`, `confidence`, `var` and
            `es`. The figures are positive for a loss, and 0.02 is 2% of the portfolio's value.
            `as_of` is the window's last date, so the last row is tomorrow's risk.

    Raises:
        InputError: If the input cannot give a trustworthy figure.

    Warns:
        RiskWarning: If the figures have a caveat, such as too few scenarios in the tail.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> risk = rolling_var(returns, {"A": 0.6, "B": 0.4}, model="historical")
        >>> risk.tail(2).round({"var": 4, "es": 4})
                 as_of  confidence     var      es
        99  2022-04-18        0.99  0.0172  0.0204
        100 2022-04-19        0.99  0.0172  0.0204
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
    """Forecast VaR and ES from the last window alone, with their simulation errors.

    Args:
        returns: Simple returns, dates by assets, as for `rolling_var`. Prices are refused, and so
            is a missing return of an asset that is held.
        weights: Fractions of the portfolio's value, as for `rolling_var`. None means equal weights.
        **settings: Any other arguments of `rolling_var`, such as `model` and `confidence`.

    Returns:
        The rows of `rolling_var` for the last date, with the further columns `var_error` and
            `es_error`. These are standard errors in the unit of the figures, so 1.96 of them give a
            95% interval. They are zero if nothing is simulated.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> risk = latest_var(returns, {"A": 0.6, "B": 0.4}, confidence=(0.95, 0.99))
        >>> risk.drop(columns="as_of").round(4)
           confidence     var      es  var_error  es_error
        0        0.95  0.0113  0.0147        0.0       0.0
        1        0.99  0.0172  0.0205        0.0       0.0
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
    """Split the latest one-period VaR and ES by asset, or by group of assets.

    Args:
        returns: Simple returns, dates by assets, as for `rolling_var`. Prices are refused, and so
            is a missing return of an asset that is held.
        weights: Fractions of the portfolio's value, as for `rolling_var`. None means equal weights.
        groups: The name of each asset's group. An asset that is left out is a part by itself.
        **settings: Any other arguments of `rolling_var`, except a horizon.

    Returns:
        A row for each part and confidence, with the columns `part`, `confidence`, `exposure` (the
            part's net weight) and four measures, each with the suffixes `_var` and `_es`. The
            `component` figures sum to the portfolio's. `marginal` is the component over the
            exposure, and is missing if that is zero. `incremental` is what selling the part would
            remove, and `standalone` is the risk of the part alone. The unit is that of
            `rolling_var`.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> parts = attribute_risk(returns, {"A": 0.6, "B": 0.4}, model="normal")
        >>> parts[["part", "exposure", "component_var", "standalone_var"]].round(4)
          part  exposure  component_var  standalone_var
        0    A       0.6         0.0118          0.0141
        1    B       0.4         0.0050          0.0092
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
    """Read the arguments of `rolling_var` into a scaler, the history and its last window."""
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
