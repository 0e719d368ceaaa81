"""Where a book's risk comes from, and how it looks beside its history."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from romflow.measures.plan import Forecasts, Plan
from romkernels.attribution import Attribution
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.forecaster import Forecaster
from romkernels.models import MODELS
from romkernels.models.mapped import resizable
from romkernels.windows import Windows
from romkernels.worst_period import worst_period

POSITION = "position"
HISTORY = "history"

_EXCEPTIONS_EXPLAINED = 10
_DRIVERS_EACH = 3
_TAIL_CHANCES = np.array([0.2, 0.1, 0.05, 0.025, 0.015, 0.01, 0.005, 0.002, 0.001, 0.0005])


def groupings(positions: pd.DataFrame) -> pd.DataFrame:
    """Each position's label under each way to group them."""
    labels = (
        pd.DataFrame(list(positions["groups"]), positions.index).fillna("").replace("", "(none)")
    )
    return labels.assign(**{POSITION: positions["asset"]})


def _attribution(forecaster: Forecaster, last: Windows, positions: pd.DataFrame) -> Attribution:
    mapping = last.mapping
    names = np.array(mapping.series.assets if mapping else last.assets)
    loadings = positions[["weight"]].to_numpy() * (positions[["asset"]].to_numpy() == names)
    if not mapping:
        return Attribution.linear(forecaster, last, loadings)
    owned = 1.0 * (
        positions[["instrument"]].to_numpy() == np.arange(len(mapping.instruments.terms))
    )
    if mapping.is_linear:
        deltas = [
            mapping.at(0).expansion(*each).delta for each in zip(loadings, owned, strict=True)
        ]
        return Attribution.linear(forecaster, last, np.array(deltas))
    resize = resizable(MODELS[forecaster.model], last, forecaster.options)
    return Attribution(
        forecaster, lambda sizes: resize(sizes @ loadings, sizes @ owned), len(positions)
    )


def contributions(plan: Plan) -> pd.DataFrame:
    """The first model's one-period risk by asset, and by each kind of group label."""
    positions, model = plan.book.positions, plan.config.models[0]
    if not len(positions):
        return pd.DataFrame()
    attribution = _attribution(plan.config.forecaster(model), plan.prepared(model)[-1:], positions)
    tables = []
    for grouping, named in groupings(positions).items():
        parts: dict[Hashable, list[int]] = {
            k: list(v) for k, v in named.groupby(named).indices.items()
        }
        table = attribution.table(parts, positions["exposure"].to_numpy())
        tables.append(table.assign(grouping=grouping, model=model))
    return pd.concat(tables)


def stressed(plan: Plan) -> pd.DataFrame:
    """Today's holdings in their worst 250 days: VaR at the headline confidence, ES at 97.5%."""
    pnl = plan.book.replay().dropna()
    rows = []
    if len(pnl) >= BASEL_DAYS:
        confidence = plan.config.headline_confidence(plan.book.name)
        for measure, level, period in (
            ("var", confidence, worst_period(pnl, confidence, by="var")),
            ("es", 0.975, worst_period(pnl, 0.975, by="es")),
        ):
            rows.append((measure, level, period.first, period.last, getattr(period, measure)))
    return pd.DataFrame(rows, columns=["measure", "confidence", "first", "last", "figure"])


def drivers(plan: Plan, forecasts: Forecasts) -> pd.DataFrame:
    """The assets that lost most in the headline forecast's largest exceptions."""
    config, windows = plan.config, plan.book.windows
    column = config.confidence.index(config.headline_confidence(plan.book.name))
    var, pnl = forecasts.risks[config.models[0], 1].var[:, column], plan.book.outcomes()
    exceptions = np.flatnonzero(pnl < -var)
    rows = []
    for i in exceptions[np.argsort((pnl + var)[exceptions])[:_EXCEPTIONS_EXPLAINED]]:
        parts = plan.book.outcome_by_asset(i)
        for asset, part in parts[parts < 0].nsmallest(_DRIVERS_EACH).items():
            rows.append((windows.as_of[i + 1], pnl[i], var[i], asset, part))
    return pd.DataFrame(rows, columns=["date", "pnl", "var", "asset", "contribution"])


def tails(plan: Plan) -> pd.DataFrame:
    """Each model's latest loss quantiles, and those of today's holdings over all history."""
    losses = {}
    for model in plan.config.models:
        distribution = plan.config.forecaster(model).distribution(plan.prepared(model))
        losses[model] = distribution.risk(1 - _TAIL_CHANCES, plan.config.quantile_method).var[0]
    pnl = plan.book.replay().dropna()
    losses[HISTORY] = np.where(_TAIL_CHANCES * len(pnl) >= 1, -pnl.quantile(_TAIL_CHANCES), np.nan)
    table = pd.DataFrame(losses).assign(probability=_TAIL_CHANCES)
    return table.melt("probability", var_name="model", value_name="loss").dropna()
