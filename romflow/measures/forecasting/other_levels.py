"""The first model's forecasts at a confidence and a horizon that need not be the run's."""

from dataclasses import replace
from typing import cast

import numpy as np

from romflow.book.book import Book
from romflow.book.pricing.per_capital import ValuationPerCapital
from romflow.progress import tracked
from romkernels.distributions.base import Risk
from romkernels.errors import InputError
from romkernels.horizons.scaler import Scaler
from romkernels.support.arrays import IntArray
from romkernels.windows import Windows, stretches

_WINDOWS_IN_A_STEP = 64


def scaler_at(book: Book, confidence: float, horizon: int) -> Scaler:
    config = book.config
    scaler = config.scaler(config.models[0], horizon)
    return replace(scaler, forecaster=replace(scaler.forecaster, confidences=(confidence,)))


def _with_rolls(windows: Windows) -> Windows:
    if not (book := windows.revaluation):
        return windows
    pricer = replace(cast(ValuationPerCapital, book.pricer), roll_expiring=True)
    return replace(windows, revaluation=replace(book, pricer=pricer))


def risk_on(book: Book, confidence: float, horizon: int, rows: IntArray) -> Risk:
    """At some of a book's windows, which are given by their rising numbers.

    A rule's holding period has the same positions throughout, so nothing in it is settled early.
    """
    scaler = scaler_at(book, confidence, horizon)
    prepared = book.prepared(scaler.forecaster, len(book.windows) - rows[0])
    windows = _with_rolls(scaler.prepare(book.windows_for(scaler), prepared))
    is_costly = not windows.is_linear or scaler.method.sample is not None
    wanted = np.isin(np.arange(len(windows)), rows - rows[0])
    parts = list(stretches(wanted, _WINDOWS_IN_A_STEP if is_costly else len(wanted)))
    risk = Risk.join(
        [
            scaler.scale(windows[part], scaler.forecaster.forecast(prepared[part]))
            for part in tracked(parts, len(parts), f"{horizon}-day VaR of earlier days")
        ]
    )
    if not np.isfinite(risk.var).all():
        raise InputError(f"the model gives no VaR for '{book.name}'. Put another model first.")
    return risk
