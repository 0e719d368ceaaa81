"""The latest VaR and ES of every model, and how much of its limits the portfolio uses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.portfolio import Limits
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.latest import latest_table
from romflow.measures.results import Result
from romflow.measures.risk_limits import limit_use


@dataclass(frozen=True)
class Headline(Result):
    latest: pd.DataFrame
    """A row for each model, horizon and confidence. `mean` is the mean P&L over one period."""
    limits: pd.DataFrame | None
    """A row for each limit that is set."""


def measure_headline(evaluation: Evaluation) -> Headline:
    plan, config = evaluation.plan, evaluation.config
    latest = latest_table(plan, evaluation.latest_risks)
    means = {
        m: config.forecaster(m).distribution(plan.last(m)).expected()[0] for m in config.models
    }
    labels = zip(latest["model"].tolist(), latest["horizon"].tolist(), strict=True)
    latest["mean"] = [means[model] if horizon == 1 else np.nan for model, horizon in labels]
    has_limits = config.limits_of(plan.book.name) != Limits()
    return Headline(latest, limit_use(config, latest) if has_limits else None)
