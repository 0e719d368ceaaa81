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
    """The stress period that `worst_period` finds, with its stressed VaR and ES.

    Attributes:
        first: The period's first date.
        last: The period's last date.
        var: The period's one-day historical VaR, positive for a loss, in the unit of the P&L.
        es: The period's one-day historical ES, in the same form.

    Example:
        >>> pnl = pd.Series([1, -4, -2, 3, 1], pd.bdate_range("2024-01-01", periods=5))
        >>> worst_period(pnl, confidence=0.5, days=2).first
        Timestamp('2024-01-01 00:00:00')
    """

    first: pd.Timestamp
    last: pd.Timestamp
    var: float
    es: float


def worst_period(
    pnl: pd.Series, confidence: float = 0.975, days: int = 250, by: Literal["es", "var"] = "es"
) -> WorstPeriod:
    """Find the consecutive days of P&L that have the highest historical ES or VaR.

    Of several such periods, the one with the highest variance is taken.

    Args:
        pnl: Each day's profit by date, oldest first, as a fraction or in money. Missing values and
            prices are refused.
        confidence: The confidence of VaR and ES, as a fraction such as 0.975.
        days: The length of the period.
        by: The measure that decides which period is worst: "es" or "var".

    Returns:
        The period's dates, and its VaR and ES in the unit of `pnl`.

    Example:
        >>> dates = pd.bdate_range("2020-01-01", periods=600)
        >>> moves = np.random.default_rng(0).normal(0, 0.01, (600, 2))
        >>> returns = pd.DataFrame(moves, dates, ["A", "B"])
        >>> worst = worst_period(returns["A"])
        >>> print(worst.last.date(), round(worst.es, 4))
        2021-05-25 0.0285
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
