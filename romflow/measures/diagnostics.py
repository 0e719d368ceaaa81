"""The evidence on how the latest window's risk scales, as rows of the store's `diagnostics`."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romkernels.compounding import latest_steps
from romkernels.errors import InputError
from romkernels.factors import Regression, fit_factors, forecast_factors
from romkernels.factors.inference import InferenceSettings
from romkernels.factors.regression import RegressionSettings
from romkernels.factors.rolling import FactorModel
from romkernels.forecaster import Forecaster
from romkernels.horizons.diagnostics import diagnose
from romkernels.horizons.methods import SCALINGS
from romkernels.horizons.scaler import Scaler, default_model, suitable_models

_HORIZONS = (2, 5, 10, 20, 60, 120, 250)
_SHORTEST_WINDOW = 30


@dataclass(frozen=True)
class Diagnostics(Result):
    diagnostics: pd.DataFrame
    """Long rows: a `value` for each `topic`, `subject`, `name` and `x`."""


def measure_diagnostics(evaluation: Evaluation) -> Diagnostics:
    plan = evaluation.plan
    return Diagnostics(pd.concat([scaling_diagnostics(plan), factor_diagnostics(plan)]))


def long_rows(topic: str, frame: pd.DataFrame, subject: str = "") -> pd.DataFrame:
    """A frame's cells, with its index as `x` and its columns as `name`."""
    cells = frame.rename_axis(index="x", columns="name").stack().rename("value").reset_index()
    return cells.astype({"x": float, "value": float}).assign(topic=topic, subject=subject)


def scaling_diagnostics(plan: Plan) -> pd.DataFrame:
    """How the book's risk scales with the horizon.

    There is nothing for a one-period run, a very short window or a book that does not move.
    """
    config, days = plan.config, latest_steps(plan.book.windows)
    if config.horizon == 1 or len(days) < _SHORTEST_WINDOW or not np.ptp(days):
        return pd.DataFrame()
    found = diagnose(days, config.horizon, config.significance)
    advice = {"topic": "supported-scaling", "subject": found.supported, "name": found.advice}
    parts = [
        long_rows("moments", found.moments),
        long_rows("quantiles", found.quantiles),
        long_rows("autocorrelation", found.correlations),
        long_rows("fits", pd.DataFrame([found.fits])),
        pd.DataFrame([advice]),
        *(_term_structure(plan, scaling) for scaling in SCALINGS),
    ]
    return pd.concat(parts).assign(portfolio=plan.book.name)


def _term_structure(plan: Plan, scaling: str) -> pd.DataFrame:
    """With the first model where the method can use it, at each horizon that the window allows."""
    config, book = plan.config, plan.book
    model = (
        config.models[0] if config.models[0] in suitable_models(scaling) else default_model(scaling)
    )
    level = (config.headline_confidence(plan.book.name),)
    forecaster = Forecaster(
        model, config.forecaster(model).settings, level, config.seed, config.quantile_method
    )
    last = book.prepared(forecaster, 1)
    one_period, options = forecaster.forecast(last), config.scaling_options(scaling)
    figures = {}
    for horizon in sorted(
        {config.horizon, *(h for h in _HORIZONS if h <= max(60, config.horizon))}
    ):
        with suppress(InputError):
            scaler = Scaler(forecaster, scaling, options, horizon)
            # Pricing instruments at every close is worth its time only for the run's own scaling.
            is_cheap = scaling == config.scaling or not len(book.valuation.contracts)
            history = book.windows_for(scaler) if is_cheap else book.windows
            figures[horizon] = scaler.scale(scaler.prepare(history, last), one_period).var.item()
    return long_rows(
        "term-structure", pd.Series(figures, name=model, dtype=float).to_frame(), scaling
    )


def factor_diagnostics(plan: Plan) -> pd.DataFrame:
    """The latest window's regressions, and the forecasts of any model that has dynamics."""
    last, parts = plan.book.windows[-1:].held(), []
    model = last.revaluation and last.revaluation.factors
    if isinstance(model, FactorModel) and plan.config.factors:
        factors, responses = model.regression_data()
        frame = pd.DataFrame(factors, columns=list(plan.config.factors.define))
        options = model.settings.model_dump(include=set(RegressionSettings.model_fields))
        assets = np.array(plan.book.drivers.names)[model.regressed]
        for asset, response in zip(assets, responses.T, strict=True):
            if np.ptp(response):
                parts += _regression_rows(asset, fit_factors(pd.Series(response), frame, **options))
    options_of = (plan.config.forecaster(model).settings for model in plan.config.models)
    methods = [
        o.dynamics for o in options_of if isinstance(o, InferenceSettings) and o.dynamics != "none"
    ]
    for method in methods[:1]:
        found = forecast_factors(pd.DataFrame(last.returns, columns=last.assets), method)
        for name, bands in found.bands.groupby("factor"):
            parts.append(long_rows("forecast", bands.droplevel("factor"), name))
            parts.append(long_rows(method, found.models.loc[[name]].reset_index(drop=True), name))
    return pd.concat(parts).assign(portfolio=plan.book.name) if parts else pd.DataFrame()


def _regression_rows(asset: str, fit: Regression) -> list[pd.DataFrame]:
    scores = {name: value for name, value in vars(fit).items() if isinstance(value, float)}
    parts = [long_rows("regression", pd.DataFrame([scores]), asset)]
    parts += [
        long_rows(f"term-{name}", pd.DataFrame([column]).reset_index(drop=True), asset)
        for name, column in fit.terms.items()
    ]
    return [
        *parts,
        pd.DataFrame({"topic": "screened-out", "subject": asset, "name": fit.screened_out}),
    ]
