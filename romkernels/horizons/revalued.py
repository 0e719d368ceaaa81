"""A horizon for a book that is not linear: give each series a path, and revalue at its end."""

from typing import Any

import numpy as np

from romkernels.compounding import from_log, to_log
from romkernels.distributions.base import Distribution
from romkernels.distributions.controlled import Controlled, control_weight
from romkernels.distributions.scenarios import Scenarios
from romkernels.forecaster import Forecaster
from romkernels.horizons.base import Scaling, Start, Walk
from romkernels.models import MODELS
from romkernels.models.routes import exposure
from romkernels.simulation.draws import equally_likely, revalued
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import Settings
from romkernels.windows import Windows


def revalued_paths(
    forecaster: Forecaster, method: Scaling[Any], settings: Settings, window: Windows, start: Start
) -> Distribution:
    """The P&L distribution of one non-linear window over the horizon, by full revaluation.

    `start` belongs to the portfolio's linear part, whose figures serve as a control variate.
    """
    assert method.walk
    model = MODELS[forecaster.model]
    book = exposure(model, window, forecaster.settings)

    def exact() -> Scenarios:
        return Scenarios(method.outcomes(start, settings)[None])

    if book.is_linear:
        return exact()
    pool = equally_likely(revalued(model.draw(window, forecaster.settings), book.series_moves))
    rates, stops = np.where(book.revaluation.additive, 0.0, 1.0), book.priced.stops(start.horizon)
    assert window.revaluation
    drift = window.revaluation.history(0, window.returns)[1].mean(axis=0)

    def filter_input() -> FloatArray:
        return book.filter_input(pool)

    walk = Walk(start, to_log(pool, rates), rates, drift, filter_input, [*stops, start.horizon])
    *earlier, ends = (from_log(totals, rates) for totals in method.walk(walk, settings))
    pnl = book.pnl(ends, start.horizon, dict(zip(stops, earlier, strict=True)))
    full, linear = Scenarios(pnl[None]), ends @ book.deltas
    if book.loadings or not (weight := control_weight(pnl, linear)):
        return full
    return Controlled(full, Scenarios(np.atleast_2d(linear)), exact(), weight)
