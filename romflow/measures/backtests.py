"""Backtest a book's forecasts."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result
from romkernels import backtests
from romkernels.errors import RiskWarning
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Backtests(Result):
    backtests: pd.DataFrame
    """A row for each test, model, confidence and horizon."""
    scores: pd.DataFrame
    """Each model's mean losses, and how they compare with the best model's."""


def measure_backtests(evaluation: Evaluation) -> Backtests:
    config, book, forecasts = evaluation.config, evaluation.book, evaluation.forecasts
    tests, scores = [], []
    for horizon in sorted({1, config.horizon}):
        risks = {model: forecasts.risks[model, horizon] for model in config.models}
        count = len(risks[config.models[0]].var)
        pnl = book.outcomes(horizon)[-count:]
        known = ~np.isnan(pnl)
        for column, confidence in enumerate(config.confidence):
            labels = {"portfolio": book.name, "confidence": confidence, "horizon": horizon}
            figures = {m: (r.var[known, column], r.es[known, column]) for m, r in risks.items()}
            for model, (var, es) in figures.items():
                pit = forecasts.transforms[model][known] if horizon == 1 else None
                given = pnl[known], var, es, pit, confidence, config.significance, horizon
                tests.append(results_table(*given, model=model, **labels))
            if known.any():
                scores.append(_score(pnl[known], figures, confidence, horizon, labels))
    return Backtests(pd.concat(tests), pd.concat(scores) if scores else pd.DataFrame())


def results_table(
    pnl: FloatArray,
    var: FloatArray,
    es: FloatArray | None,
    pit: FloatArray | None,
    confidence: float,
    significance: float,
    horizon: int,
    /,
    **labels: object,
) -> pd.DataFrame:
    """A row for each test, with a column for each of the `labels`."""
    # The pipeline's own findings say when P&L and VaR look unlike, with the file at fault.
    with warnings.catch_warnings(action="ignore", category=RiskWarning):
        results = backtests.run_all(
            pnl, var, confidence, es=es, pit=pit, significance=significance, horizon=horizon
        )
    found = results.values()
    columns = {
        "test": list(results),
        "statistic": np.array([each.statistic for each in found], float),
        "p_value": np.array([each.p_value for each in found], float),
        "reject": pd.array([each.reject for each in found], "boolean"),
        "note": [each.note for each in found],
        "observations": len(pnl),
        "exceptions": backtests.find_exceptions(pnl, var).sum(),
    }
    return pd.DataFrame(columns | labels)


def _score(
    pnl: FloatArray,
    figures: dict[str, tuple[FloatArray, FloatArray]],
    confidence: float,
    horizon: int,
    labels: dict[str, object],
) -> pd.DataFrame:
    """Each model's losses, and how it compares with the one whose quantile loss is lowest."""
    losses = pd.DataFrame(
        {m: backtests.quantile_loss(pnl, v, confidence) for m, (v, _) in figures.items()}
    )
    # Long enough to span the dependence of overlapping outcomes.
    memory = max(round(len(pnl) ** (1 / 3)), 2 * (horizon - 1))
    best, included = losses.mean().idxmin(), backtests.model_confidence_set(losses, memory)
    rows = []
    for model, (var, es) in figures.items():
        against = backtests.diebold_mariano(losses[model], losses[best], lags=memory)
        rows.append(
            {
                "model": model,
                "quantile_loss": losses[model].mean(),
                "joint_loss": backtests.fissler_ziegel_loss(pnl, var, es, confidence).mean(),
                "dm_statistic": np.float64(against.statistic),
                "dm_p_value": np.float64(against.p_value),
                "mcs_p_value": included[model],
            }
            | labels
        )
    return pd.DataFrame(rows)
