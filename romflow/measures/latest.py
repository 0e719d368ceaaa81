"""Tomorrow's figures."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romkernels.distributions.base import Risk
from romkernels.forecaster import REPLICATES
from romkernels.horizons.scaler import Scaler
from romkernels.windows import Windows

Risks = Mapping[tuple[str, int], Risk]
"""By model and horizon."""

# A large book's simulation error comes from fewer replicates, as each one revalues all of it.
_REVALUATIONS, _FEWEST_REPLICATES = 2500, 3


def forecast_latest(config: RunConfig, book: Book) -> tuple[Risks, dict[str, Windows]]:
    """Only the last window's risk, and that window as each model prepared it."""
    risks, prepared = {}, {}
    for model in config.models:
        forecaster = config.forecaster(model)
        prepared[model] = last = forecaster.prepare(book.windows, len(book.windows) - 1)
        risks[model, 1] = risk = forecaster.forecast(last)
        if config.horizon > 1:
            scaler = config.scaler(model)
            risks[model, config.horizon] = scaler.scale(scaler.prepare(book.windows, last), risk)
    return risks, prepared


def latest_table(
    config: RunConfig, book: Book, risks: Risks, prepared: Mapping[str, Windows]
) -> pd.DataFrame:
    """The last forecasts, with the portfolio's value and their simulation errors."""
    parts, instruments = [], max(book.valuation.present[-1].sum(), 1)
    replicates = int(np.clip(_REVALUATIONS // instruments, _FEWEST_REPLICATES, REPLICATES))
    for (model, horizon), risk in risks.items():
        scaler = config.scaler(model)
        if horizon == 1:
            scaler = Scaler.checked(scaler.forecaster, "sqrt-time", {}, 1, False)
        last = scaler.prepare(book.windows, prepared[model][-1:])
        own = risk[-1:] if replicates == _FEWEST_REPLICATES else None
        var_error, es_error = scaler.simulation_error(last, replicates, own)
        columns = {
            "portfolio": book.name,
            "as_of": book.as_of,
            "model": model,
            "confidence": config.confidence,
            "horizon": horizon,
            "var": risk.var[-1],
            "es": risk.es[-1],
            "value": book.values[-1],
            "capital_basis": book.capital.basis,
            "var_error": var_error,
            "es_error": es_error,
        }
        parts.append(pd.DataFrame(columns))
    return pd.concat(parts, ignore_index=True)


def with_means(
    config: RunConfig, latest: pd.DataFrame, prepared: Mapping[str, Windows]
) -> pd.DataFrame:
    """The table with each model's mean P&L over one period."""
    means = {m: config.forecaster(m).distribution(prepared[m]).expected()[0] for m in config.models}
    labels = zip(latest["model"].tolist(), latest["horizon"].tolist(), strict=True)
    return latest.assign(mean=[means[model] if h == 1 else np.nan for model, h in labels])
