"""Forecast the factors' moves: an ARIMA(p, 1, q) for each level, or one joint state-space model.

Orders up to two are chosen by BIC. The estimators are statsmodels' regression-based ones, which are
quick enough to refit through a backtest.
"""

import warnings
from dataclasses import dataclass
from itertools import product
from typing import Literal

import numpy as np
import pandas as pd
from scipy.special import ndtri

from romkernels.errors import InputError
from romkernels.rom.whitening import as_moves, standardised, whiten
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count, check_oldest_first

Dynamics = Literal["arima", "state-space"]

_ORDER = 2
_MOST_STATES = 30
_FEWEST_ROWS = 50


def fit_dynamics(moves: FloatArray, method: Dynamics) -> FloatArray:
    """Fit the time series model of the moves, and return its coefficients as one flat array.

    ARIMA has two AR and two MA coefficients for each series. The state-space model has two matrices
    of AR coefficients.
    """
    m, n = moves.shape
    if m < _FEWEST_ROWS or (method == "state-space" and (n > _MOST_STATES or m < 10 * n)):
        raise InputError(
            f"dynamics '{method}' needs a window of {_FEWEST_ROWS}, and a state-space model "
            f"at most {_MOST_STATES} series with ten days for each. Use a longer window or factors."
        )
    centred = moves - moves.mean(axis=0)
    if method == "arima":
        return np.concatenate([_fit_arma(series) for series in centred.T])
    whitening = whiten(moves, m)
    rank = whitening.rank[0]
    lags = _fit_var(standardised(moves, whitening))
    return (whitening.factor[0, :rank].T @ lags @ whitening.whitener[0, :rank]).ravel()


def conditional(
    moves: FloatArray, fitted: FloatArray, method: Dynamics
) -> tuple[FloatArray, FloatArray]:
    """The next move's expectation, and the window's one-step forecast errors."""
    (m, n), mean = moves.shape, moves.mean(axis=0)
    # With a last move of zero appended, its error is minus the forecast.
    centred = np.vstack([moves - mean, np.zeros(n)])
    if method == "arima":
        parameters = fitted[: 2 * _ORDER * n].reshape(n, -1)
        errors = np.column_stack(
            [_errors(*pair) for pair in zip(centred.T, parameters, strict=True)]
        )
    else:
        errors = centred.copy()
        for lag, matrix in enumerate(fitted[: _ORDER * n * n].reshape(_ORDER, n, n), 1):
            errors[lag:] -= centred[:-lag] @ matrix.T
    return mean - errors[m], errors[:m]


def _errors(series: FloatArray, parameters: FloatArray) -> FloatArray:
    from scipy.signal import lfilter

    return lfilter(np.r_[1, -parameters[:_ORDER]], np.r_[1, parameters[_ORDER:]], series)


def _fit_arma(series: FloatArray) -> FloatArray:
    from statsmodels.tsa.arima.estimators.hannan_rissanen import hannan_rissanen

    m, best = len(series), np.zeros(2 * _ORDER)
    if not series.std() > 0:
        return best
    series, lowest = series / series.std(), 0.0
    for p, q in list(product(range(_ORDER + 1), repeat=2))[1:]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            found = hannan_rissanen(series, p, q, demean=False, unbiased=False)[0]
        if not (np.isfinite(found.params).all() and found.is_stationary and found.is_invertible):
            continue
        parameters = np.zeros(2 * _ORDER)
        parameters[:p], parameters[_ORDER : _ORDER + q] = found.ar_params, found.ma_params
        bic = m * np.log(np.mean(_errors(series, parameters) ** 2)) + (p + q) * np.log(m)
        if bic < lowest:
            best, lowest = parameters, bic
    return best


def _fit_var(states: FloatArray) -> FloatArray:
    """Fit a vector autoregression, and return its coefficients as lags by states by states."""
    from statsmodels.tsa.ar_model import ar_select_order
    from statsmodels.tsa.vector_ar.var_model import VAR

    k = states.shape[1]
    lags = np.zeros((_ORDER, k, k))
    if k == 1:
        chosen = ar_select_order(states[:, 0], _ORDER, trend="c").model.fit().params[1:]
        lags[: len(chosen), 0, 0] = chosen
    elif k and (order := VAR(states).select_order(_ORDER).bic):
        fit = VAR(states).fit(order)
        if fit.is_stable():
            lags[:order] = fit.coefs
    return lags


@dataclass(frozen=True)
class FactorForecast:
    """The models and forecasts of `forecast_factors`.

    Attributes:
        models: A row for each factor, with `ar_order`, `ma_order` and the `ljung_box_p_value` of
            the one-step errors. A low p-value means that autocorrelation remains.
        bands: A row for each `step` and `factor`, with the `mean`, `lower` and `upper` of that
            period's own move, in the factor's unit.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> list(forecast_factors(returns).bands.columns)
        ['mean', 'lower', 'upper']
    """

    models: pd.DataFrame
    bands: pd.DataFrame


def forecast_factors(
    moves: pd.DataFrame, method: Dynamics = "arima", steps: int = 10, coverage: float = 0.95
) -> FactorForecast:
    """Fit time series models to the moves of factors, and forecast the next moves.

    Args:
        moves: Changes of the factors, as 50 or more dates by factors and oldest first, in any
            units. Missing values and prices are refused.
        method: "arima" fits an ARMA model to each factor's moves, and "state-space" one vector
            autoregression to all. Orders up to two are chosen by BIC.
        steps: The number of periods to forecast.
        coverage: The chance that a move lies within its band, as a fraction.

    Returns:
        The chosen orders, a check of the residuals, and the forecast bands.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> forecast_factors(returns, steps=1).bands.round(4)
                       mean   lower   upper
        step factor
        1    A      -0.0007 -0.0199  0.0185
             B       0.0001 -0.0191  0.0192
    """
    from statsmodels.stats.diagnostic import acorr_ljungbox

    if method not in ("arima", "state-space"):
        raise InputError(f"method is 'arima' or 'state-space', not '{method}'.")
    if not 0 < coverage < 1:
        raise InputError(f"coverage is a fraction below 1, such as 0.95, not {coverage:g}.")
    moves, steps = pd.DataFrame(moves), as_count("steps", steps)
    check_oldest_first(moves=moves)
    rows = as_moves("moves", moves)
    n, fitted = rows.shape[1], fit_dynamics(rows, method)
    errors = conditional(rows, fitted, method)[1]
    if method == "arima":
        parameters = fitted.reshape(n, 2, _ORDER)
        orders = (parameters != 0).sum(axis=2)
        paths = [_arma_path(rows[:, j], parameters[j], errors[:, j].var(), steps) for j in range(n)]
        mean, variance = np.array(paths).transpose(1, 2, 0)
    else:
        lags = fitted.reshape(_ORDER, n, n)
        orders = np.tile([lags.any(axis=(1, 2)).sum(), 0], (n, 1))
        mean, variance = _var_path(rows, lags, errors, steps)
    checks = [
        acorr_ljungbox(column, [10], model_df=order.sum())["lb_pvalue"].item()
        if column.any()
        else np.nan
        for column, order in zip(errors.T, orders, strict=True)
    ]
    models = pd.DataFrame(orders, moves.columns, ["ar_order", "ma_order"])
    mean = (mean + rows.mean(axis=0)).ravel()
    margin = ndtri(0.5 + coverage / 2) * np.sqrt(variance).ravel()
    index = pd.MultiIndex.from_product(
        [range(1, steps + 1), moves.columns], names=["step", "factor"]
    )
    bands = pd.DataFrame({"mean": mean, "lower": mean - margin, "upper": mean + margin}, index)
    return FactorForecast(models.assign(ljung_box_p_value=checks), bands)


def _arma_path(
    series: FloatArray, parameters: FloatArray, variance: float, steps: int
) -> tuple[FloatArray, FloatArray]:
    from statsmodels.tsa.arima.model import ARIMA

    unit = np.sqrt(variance) or 1.0
    model = ARIMA((series - series.mean()) / unit, order=(_ORDER, 0, _ORDER), trend="n")
    path = model.filter(np.r_[parameters.ravel(), 1]).get_forecast(steps)
    return unit * path.predicted_mean, variance * path.var_pred_mean


def _var_path(
    rows: FloatArray, lags: FloatArray, errors: FloatArray, steps: int
) -> tuple[FloatArray, FloatArray]:
    """The autoregression in companion form, started from its last moves, which are known."""
    from statsmodels.tsa.statespace.kalman_filter import KalmanFilter

    n, centred = rows.shape[1], rows - rows.mean(axis=0)
    transition = np.vstack([np.hstack(list(lags)), np.eye(n * (_ORDER - 1), n * _ORDER)])
    noise, shown = errors.T @ errors / len(errors), np.eye(n, n * _ORDER)
    model = KalmanFilter(
        n, n * _ORDER, n, design=shown, transition=transition, selection=shown.T, state_cov=noise
    )
    model.bind(np.full((steps, n), np.nan))
    model.initialize_known(
        transition @ centred[: -_ORDER - 1 : -1].ravel(), shown.T @ noise @ shown
    )
    path = model.filter()
    return path.forecasts.T, np.diagonal(path.forecasts_error_cov)
