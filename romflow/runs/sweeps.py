"""A sweep's points, and their ranking on one period beside their results on a later one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import product
from math import prod
from typing import Any

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.loading import key_paths, override
from romflow.config.locations.secrets import conceal
from romflow.config.operations import UNSCHEDULED
from romflow.config.run import RunConfig
from romkernels.backtests.coverage import conditional_coverage
from romkernels.backtests.losses import quantile_loss
from romkernels.errors import InputError

# These settle where and how a run happens, and move no figure.
OPERATIONAL = {
    "name",
    "db",
    "out",
    "store_timeout",
    "runner",
    "sweep",
    "windows_per_task",
    "reuse",
    "snapshot",
    "report_url",
    "folder",
}
# Points that differ only in these have the same validated books.
_MODELLING = {
    "models",
    "options",
    "seed",
    "quantile_method",
    "significance",
    "confidence",
    "scaling",
}


@dataclass(frozen=True)
class Point:
    settings: dict[str, Any]
    config: RunConfig | None
    error: str | None = None


def sweep_points(config: RunConfig) -> list[Point]:
    """Every combination in the grid. One that is not a valid config carries its error."""
    grid = config.sweep.grid
    if not grid or not all(grid.values()):
        raise InputError("the sweep has no points. Give --grid KEY=A,B or a [sweep.grid] table.")
    if fixed := sorted({key.split(".")[0] for key in grid} & (OPERATIONAL - {"windows_per_task"})):
        raise InputError(f"sweep.grid: '{fixed[0]}' moves no figure. Remove it.")
    limits.refuse_past(limits.SWEEP_POINTS, prod(map(len, grid.values())), "points", "sweep.grid")
    base = override(config, UNSCHEDULED).model_dump(mode="json", exclude={"sweep"})
    points: dict[str, Point] = {}
    for values in product(*grid.values()):
        settings = _applicable(base, dict(zip(grid, values, strict=True)), grid)
        try:
            point = Point(conceal(settings), override(base, settings))
        except InputError as error:
            point = Point(conceal(settings), None, str(error))
        points[json.dumps(settings, default=str)] = point
    if not any(point.config for point in points.values()):
        raise InputError(f"sweep.grid: {point.error}")
    return list(points.values())


def _applicable(
    base: dict[str, Any], settings: dict[str, Any], grid: Mapping[str, Any]
) -> dict[str, Any]:
    """A point's settings, without the options that its model or scaling does not have."""
    methods = {key: settings[key] for key in ("model", "models", "scaling") if key in grid}
    if not methods:
        return settings
    chosen = base | {"models" if key == "model" else key: value for key, value in methods.items()}
    kept = {}
    for key, value in settings.items():
        try:
            key_paths(key, chosen)
        except InputError:
            continue
        kept[key] = value
    return kept


def data_signature(config: RunConfig) -> str:
    """A text that is equal for two configs if they can share their validated books."""
    return config.model_dump_json(exclude=OPERATIONAL | _MODELLING)


def rank_points(outcomes: pd.DataFrame, holdout: float) -> pd.DataFrame:
    """Score each point's models on the days that all of them forecast.

    Losses at different confidences or horizons, or of different portfolios, are ranked apart.
    """
    tables = []
    for (name, confidence, horizon), group in outcomes.groupby(
        ["portfolio", "confidence", "horizon"]
    ):
        candidates = group.groupby(["point", "model"])
        counts = group["as_of"].value_counts()
        common = counts.index[counts == candidates.ngroups].sort_values()
        if len(common) < 2:
            raise InputError("the points have no outcomes in common. Give a longer history.")
        split = common[max(1, int(len(common) * (1 - holdout)))]
        rows = []
        for (point, model), days in candidates:
            days = days[days["as_of"].isin(common)].sort_values("as_of")
            row = {"point": point, "model": model, "look_ahead": days["look_ahead"].any()}
            # An outcome that ends after the split would show the ranking the later period.
            for period, part in (
                ("early", days["date"] <= split),
                ("late", days["as_of"] >= split),
            ):
                scores = _score(days[part], confidence, horizon)
                row |= {f"{period}_{key}": value for key, value in scores.items()}
            rows.append(row)
        table = pd.DataFrame(rows).assign(portfolio=name, confidence=confidence, horizon=horizon)
        table["rank"] = table["early_loss"].rank(method="min")
        table["late_rank"] = table["late_loss"].rank(method="min")
        tables.append(table.assign(split=split).sort_values("rank", kind="stable"))
    if not tables:
        raise InputError("no forecast has an outcome yet. Give a longer history.")
    return pd.concat(tables, ignore_index=True)


def _score(days: pd.DataFrame, confidence: float, horizon: int) -> dict[str, float | None]:
    exceptions = days["exception"].to_numpy(dtype=np.bool_)
    return {
        "days": len(days),
        "loss": pd.Series(quantile_loss(days["pnl"], days["var"], confidence)).mean(),
        "exceptions": exceptions.sum(),
        # Outcomes a horizon apart do not overlap, which the test needs.
        "p_value": conditional_coverage(exceptions[::horizon], confidence).p_value,
    }
