"""Put on record the days that dated holdings describe, and that had no run of their own."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.measures.forecasting.plan import Forecasts, Plan
from romflow.measures.forecasting.rolling import roll_forecasts
from romflow.measures.record.days import Record
from romflow.measures.record.outcomes import lacking_prices


@dataclass(frozen=True)
class FilledDays:
    forecasts: pd.DataFrame
    """By `as_of`, `model`, `confidence` and `horizon`: `var`, `es`, and the capital as `value`."""
    outcomes: pd.DataFrame
    """By `as_of` and `horizon`, for those that are known: `date`, `pnl` and `provisional`."""


def fill_days(plan: Plan, forecasts: Forecasts, record: Record) -> FilledDays | None:
    """None if the holdings have no dates, or every earlier day is on record."""
    book, config = plan.book, plan.config
    if not book.firm.portfolios[book.name].has_dates:
        return None
    closes = book.with_history(1, as_held=True).closes
    lacking = closes[closes < book.as_of].difference(record.backtest["as_of"])
    if not len(lacking):
        return None
    held = book.with_history(int((closes >= lacking[0]).sum()), as_held=True)
    if held is not book:
        forecasts = roll_forecasts(Plan(held, config))
    dates = held.windows.as_of
    rows, levels = np.flatnonzero(np.isin(dates, lacking)), config.confidence
    figures = [
        {
            "as_of": dates[rows].repeat(len(levels)),
            "model": model,
            "confidence": np.tile(levels, len(rows)),
            "horizon": horizon,
            "var": risk.var[rows].ravel(),
            "es": risk.es[rows].ravel(),
            "value": held.capital.amounts[rows].repeat(len(levels)),
        }
        for (model, horizon), risk in forecasts.risks.items()
    ]
    outcomes = []
    for horizon in sorted({1, config.horizon}):
        pnl = held.outcomes(horizon)
        known = rows[~np.isnan(pnl[rows])]
        ends = dates[known + horizon]
        waits = lacking_prices(held, horizon)[known]
        outcomes.append(
            {"as_of": dates[known], "horizon": horizon, "date": ends, "pnl": pnl[known]}
            | {"provisional": waits}
        )
    return FilledDays(
        pd.concat(map(pd.DataFrame, figures), ignore_index=True),
        pd.concat(map(pd.DataFrame, outcomes), ignore_index=True),
    )
