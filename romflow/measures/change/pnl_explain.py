"""Where the P&L of the previous day's positions came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.measures.attribution import POSITION
from romflow.measures.compliance.actuals import actual_between
from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result

RISK, ACTUAL = "risk", "actual"
POSITIONS, UNEXPLAINED = "positions", "unexplained"
_NOTHING = 1e-13


@dataclass(frozen=True)
class ExplainedPnl(Result):
    pnl_explain: pd.DataFrame | None = None
    """Money by `grouping` and `part`. The parts by position and by risk each sum to the outcome on
    record, and those of the grouping `actual` to the fund's own P&L."""


def measure_pnl_explain(evaluation: Evaluation) -> ExplainedPnl:
    update = evaluation.record_update
    if not (day := update.previous) or not (revalued := update.valuation.revalue(day)):
        return ExplainedPnl()
    book = revalued.book
    closes = pd.DatetimeIndex(book.windows.as_of)
    if day.as_of not in closes[:-1]:
        return ExplainedPnl()
    row = closes.get_loc(day.as_of)
    held = {line.position for line in revalued.holdings.recorded.positions}
    categories = [book.market.factors[name].category for name in book.drivers.inputs]
    by_position, by_risk = book.realised.by_position(row), book.realised.by_risk(row, categories)
    parts = [(POSITION, name, gain) for name, gain in by_position.items() if gain or name in held]
    parts += [(RISK, name, gain) for name, gain in by_risk.items() if abs(gain) > _NOTHING]
    if (actual := evaluation.book.portfolio.accounts.actual) is not None:
        own = actual_between(actual, closes[row : row + 2], book.capital.amounts[row : row + 1])[0]
        if not np.isnan(own):
            explained = sum(by_position.values())
            parts += [(ACTUAL, POSITIONS, explained), (ACTUAL, UNEXPLAINED, own - explained)]
    capital, dates = book.capital.scale[row], (day.as_of, closes[row + 1])
    rows = [(*dates, grouping, part, gain * capital) for grouping, part, gain in parts]
    return ExplainedPnl(pd.DataFrame(rows, columns=["as_of", "date", "grouping", "part", "pnl"]))
