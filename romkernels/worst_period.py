"""Stressed VaR and ES: today's portfolio in the worst stretch of its history."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError
from romkernels.support.checks import (
    as_count,
    as_floats,
    check_oldest_first,
    refuse_prices,
    warn_if_cumulative,
)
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
    if not isinstance(pnl, pd.Series):
        raise InputError("pnl must be one Series by date. For assets, pass returns @ weights.")
    if by not in ("es", "var"):
        raise InputError(f"by is 'es' or 'var', not {by!r}.")
    check_oldest_first(pnl=pnl)
    values, days = as_floats("pnl", pnl), as_count("days", days)
    if len(values) < days or not np.isfinite(values).all():
        raise InputError(f"the worst period needs {days} days of P&L, none of them missing.")
    refuse_prices("pnl", pnl, values[:, None], "Pass each day's profit, such as values.diff().")
    warn_if_cumulative("pnl", values)
    periods = sliding_window_view(values, days)
    risk = Scenarios(periods).risk(np.array([check_confidence(confidence)]), "linear")
    figure = (risk.es if by == "es" else risk.var)[:, 0]
    tied = np.flatnonzero(figure == figure.max())
    i = tied[periods[tied].var(axis=1).argmax()]
    return WorstPeriod(pnl.index[i], pnl.index[i + days - 1], risk.var[i].item(), risk.es[i].item())
