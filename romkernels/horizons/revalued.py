"""A horizon by series: give each one a path, and revalue the book at its end."""

from collections.abc import Callable
from typing import Any

import numpy as np

from romkernels.compounding import from_log, to_log, to_log_without_ruin
from romkernels.distributions.base import Distribution
from romkernels.distributions.controlled import Controlled, control_weight
from romkernels.distributions.scenarios import Scenarios
from romkernels.forecaster import Forecaster
from romkernels.horizons.base import Scaling, Start, Walk
from romkernels.joint.filters import SeriesSteps
from romkernels.models import MODELS
from romkernels.models.routes import exposure, scenarios
from romkernels.simulation.draws import equally_likely, revalued
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


def has_shared_paths(forecaster: Forecaster, method: Scaling[Any]) -> bool:
    """Whether even a linear book needs a path for each series, as each has its own volatility."""
    return MODELS[forecaster.model].shares_scenarios and method.needs == "filter"


def revalued_paths(
    forecaster: Forecaster, method: Scaling[Any], settings: Settings, window: Windows, start: Start
) -> Distribution:
    """The P&L distribution of one window over the horizon, by full revaluation.

    `start` belongs to the portfolio's linear part, whose figures serve as a control variate.
    """
    model, is_shared = MODELS[forecaster.model], has_shared_paths(forecaster, method)

    def paths(
        pool: FloatArray,
        history: FloatArray,
        additive: BoolArray | None,
        filter_input: Callable[[], FloatArray],
        stops: list[int],
    ) -> list[FloatArray]:
        """Each series' moves up to each stop and up to the horizon."""
        assert method.walk
        own, series_filter = SeriesSteps.of(history, additive), None
        if model.builder and model.filters_each_series(window) and method.needs == "filter":
            series_filter = model.builder(window, forecaster.settings).filter(own.steps)
        in_logs = own.in_logs if series_filter or additive is None else ~additive
        rates = in_logs.astype(np.float64)
        steps = to_log(pool, rates) if model.raw else to_log_without_ruin(pool, rates)
        drift, stops = history.mean(axis=0), [*stops, start.horizon]
        walk = Walk(start, steps, rates, drift, filter_input, stops, own, series_filter)
        return [from_log(totals, rates) for totals in method.walk(walk, settings)]

    def exact() -> Scenarios:
        return Scenarios(method.outcomes(start, settings)[None])

    if window.is_linear:
        pool, held = (
            equally_likely(list(model.draw(window, forecaster.settings))),
            window.weights[0],
        )
        (ends,) = paths(pool, window.returns, window.additive, lambda: pool @ held, [])
        return Scenarios((ends @ held)[None])
    book = exposure(model, window, forecaster.settings)
    if book.is_linear and not is_shared:
        return exact()
    drawn = scenarios(model, window, forecaster.settings)
    pool = equally_likely(revalued(drawn, book.series_moves))
    history = book.revaluation.history(0, window.returns)[1]
    stops, additive = list(book.priced.stops(start.horizon)), book.revaluation.additive
    *earlier, ends = paths(pool, history, additive, lambda: book.filter_input(pool), stops)
    pnl = book.pnl(ends, start.horizon, dict(zip(stops, earlier, strict=True)))
    full, linear = Scenarios(pnl[None]), ends @ book.deltas
    if is_shared or book.loadings or not (weight := control_weight(pnl, linear)):
        return full
    return Controlled(full, Scenarios(np.atleast_2d(linear)), exact(), weight)
