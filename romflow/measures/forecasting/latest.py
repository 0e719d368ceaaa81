"""Tomorrow's forecasts: those of the last window."""

import numpy as np
import pandas as pd

from romflow.measures.forecasting.plan import Plan, Risks
from romkernels.forecaster import REPLICATES

# A large book's simulation error comes from fewer replicates, as each one revalues all of it.
_REVALUATIONS, _FEWEST_REPLICATES = 2500, 3


def forecast_latest(plan: Plan) -> Risks:
    """Each model's risk over one period, and over the config's horizon."""
    config, risks = plan.config, {}
    for model in config.models:
        last = plan.last(model)
        risks[model, 1] = risk = config.forecaster(model).forecast(last)
        if config.horizon > 1:
            scaler = config.scaler(model)
            windows = scaler.prepare(plan.book.windows_for(scaler), last)
            risks[model, config.horizon] = scaler.scale(windows, risk)
    return risks


def latest_table(plan: Plan, risks: Risks) -> pd.DataFrame:
    """The last of these forecasts, with the portfolio's value and their simulation errors."""
    config, book = plan.config, plan.book
    parts, instruments = [], max(book.valuation.present[-1].sum(), 1)
    replicates = int(np.clip(_REVALUATIONS // instruments, _FEWEST_REPLICATES, REPLICATES))
    for (model, horizon), risk in risks.items():
        scaler = config.scaler(model, horizon)
        last = scaler.prepare(book.windows_for(scaler), plan.last(model))
        own = risk[-1:] if replicates == _FEWEST_REPLICATES and not last.is_linear else None
        var_error, es_error = scaler.simulation_error(last, replicates, own)
        columns = {
            "portfolio": book.name,
            "as_of": book.as_of,
            "model": model,
            "confidence": config.confidence,
            "horizon": horizon,
            "var": risk.var[-1],
            "es": risk.es[-1],
            "value": book.capital.amounts[-1],
            "capital_basis": book.capital.basis,
            "coverage": book.coverage.covered_share,
            "var_error": var_error,
            "es_error": es_error,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)
