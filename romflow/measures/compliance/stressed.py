"""Stressed VaR, at a rule's own confidence and horizon."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.pricing.per_capital import ValuationPerCapital
from romflow.findings import listed
from romflow.measures.forecasting.other_levels import scaler_at
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.distributions.base import Risk
from romkernels.errors import InputError
from romkernels.horizons.scaler import Scaler, suitable_models
from romkernels.models import MODELS
from romkernels.negligible import NEGLIGIBLE
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.windows import Windows
from romkernels.worst_period import worst_period

_UNWEIGHTED = "historical"
# Twelve months, give or take the holidays at their ends.
_STRESS_DAYS = range(355, 376)


def _forecast(scaler: Scaler, window: Windows) -> Risk:
    prepared = scaler.forecaster.prepare(window)
    return scaler.scale(scaler.prepare(window, prepared), scaler.forecaster.forecast(prepared))


def stressed_var(
    book: Book, confidence: float, horizon: int, period: tuple[date, date] | None, closes: IntArray
) -> tuple[FloatArray, str]:
    """Each close's positions are revalued on the period's days, and the model sees that P&L.

    A filter would shrink the period to its last days' volatility, so such a model is set aside.
    """
    first, last = _stress_period(book, confidence, period)
    rows, scaler = book.panel.dates.slice_indexer(first, last), scaler_at(book, confidence, horizon)
    forecaster, config = scaler.forecaster, book.config
    model = MODELS[forecaster.model]
    if model.follows_volatility or forecaster.looks_back or model.random:
        forecaster = replace(config.forecaster(_UNWEIGHTED), confidences=(confidence,))
    if forecaster.model in suitable_models(scaler.scaling) and not scaler.looks_back:
        scaler = replace(scaler, forecaster=forecaster)
    else:
        scaler = Scaler.checked(forecaster, "sqrt-time", {}, horizon, False)
    moves, dates, figures = np.nan_to_num(book.moves[rows]), book.panel.dates[rows].to_numpy(), []
    # A weekend's decay does not recur in each period of a horizon.
    valuation = ValuationPerCapital(book.valuation, skips_closures=horizon > 1)
    for close in closes:
        pnl = valuation.at(close).pnl(moves, 1)
        window = Windows(dates, ("book",), pnl[:, None], np.ones((1, 1)), len(pnl))
        figures.append(_forecast(scaler, window).var.item() * book.capital.amounts[close])
    method = (
        f"{'The named period' if period else 'The worst year for the latest positions'}, "
        f"{first:%Y-%m-%d} to {last:%Y-%m-%d}, by {forecaster.model} and {scaler.scaling}."
    )
    return np.array(figures), method


def _stress_period(
    book: Book, confidence: float, period: tuple[date, date] | None
) -> tuple[pd.Timestamp, pd.Timestamp]:
    replay, week = book.replay, pd.Timedelta(days=7)
    if period:
        first, last = map(pd.Timestamp, period)
        if (last - first).days not in _STRESS_DAYS:
            raise InputError(
                f"compliance.stress_period: {period[0]} to {period[1]} is not twelve months. "
                "Correct it."
            )
        if first < replay.dates[0] - week or last > replay.dates[-1]:
            raise InputError(
                f"compliance.stress_period must lie within the returns, {replay.dates[0]:%Y-%m-%d} "
                f"to {replay.dates[-1]:%Y-%m-%d}. Give a longer history, or other dates."
            )
        first = max(first, replay.dates[0])
    else:
        days = 365 if book.valuation.clock.trades_at_weekends else BASEL_DAYS
        worst = worst_period(replay.pnl / book.today.capital, confidence, days, by="var")
        first, last = worst.first, worst.last
    lacking = replay.lacking[replay.dates.slice_indexer(first, last)].any(axis=0)
    if lacking.any():
        risks = pd.DataFrame(replay.pnl_by_position(slice(-BASEL_DAYS, None))).std().to_numpy()
        if risks[lacking].sum() > NEGLIGIBLE * replay.pnl[-BASEL_DAYS:].std():
            names = (each.name for each, gap in zip(book.positions, lacking, strict=True) if gap)
            raise InputError(
                f"the stress period, {first:%Y-%m-%d} to {last:%Y-%m-%d}, lacks prices for "
                f"{listed(names)}. Name a stand-in with series.NAME.proxy, or set "
                "compliance.stress_period."
            )
    return first, last
