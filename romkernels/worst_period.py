"""Stressed VaR and ES: today's portfolio in the worst stretch of its history."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError
from romkernels.support.settings import check_confidence


@dataclass(frozen=True)
class WorstPeriod:
    first: pd.Timestamp
    last: pd.Timestamp
    var: float
    es: float


def worst_period(
    pnl: pd.Series, confidence: float = 0.975, days: int = 250, by: Literal["es", "var"] = "es"
) -> WorstPeriod:
    """The `days` consecutive values of dated P&L with the highest historical ES, or VaR.

    Of several such periods, the one with the highest variance is taken.
    """
    values = pnl.to_numpy(dtype=np.float64)
    if len(values) < days or not np.isfinite(values).all():
        raise InputError(f"the worst period needs {days} days of P&L, none of them missing.")
    periods = sliding_window_view(values, days)
    risk = Scenarios(periods).risk(np.array([check_confidence(confidence)]), "linear")
    figure = (risk.es if by == "es" else risk.var)[:, 0]
    tied = np.flatnonzero(figure == figure.max())
    i = tied[periods[tied].var(axis=1).argmax()]
    return WorstPeriod(pnl.index[i], pnl.index[i + days - 1], risk.var[i].item(), risk.es[i].item())
