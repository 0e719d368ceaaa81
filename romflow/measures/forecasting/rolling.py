"""Forecast every window in this process. A flow does the same in mapped tasks."""

from functools import partial
from math import ceil

import numpy as np

from romflow.measures.forecasting.plan import Forecasts, Plan
from romkernels.distributions.base import Risk
from romkernels.support.arrays import FloatArray
from romkernels.support.threads import available_cores, map_threads


def roll_forecasts(plan: Plan) -> Forecasts:
    config, count = plan.config, len(plan.book.windows)
    size = ceil(count / available_cores())
    parts = [slice(first, first + size) for first in range(0, count, size)]
    outcomes, risks, transforms = plan.book.outcomes(), {}, {}
    for model in config.models:
        prepared, scaler = plan.prepared(model), config.scaler(model)
        found = list(map_threads(partial(_forecast, plan, model, outcomes), parts))
        risks[model, 1] = risk = Risk.join([own for own, _ in found])
        transforms[model] = np.concatenate([own for _, own in found])
        if config.horizon > 1:
            windows = scaler.prepare(plan.book.windows_for(scaler), prepared)
            risks[model, config.horizon] = scaler.scale(windows, risk)
    return Forecasts(risks, transforms)


def _forecast(plan: Plan, model: str, outcomes: FloatArray, part: slice) -> tuple[Risk, FloatArray]:
    windows = plan.prepared(model)[part]
    return plan.config.forecaster(model).forecast_and_place(windows, outcomes[part])
