"""The days between two runs, which are not on record. A loss after one must still be heard of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding, counted, listed
from romflow.formats import day, level, percent
from romflow.measures.forecasting.other_levels import risk_on
from romflow.measures.record.update import RecordUpdate
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.errors import InputError

MISSED_EXCEPTION = "missed-exception"


def missed_days(book: Book, update: RecordUpdate) -> list[Finding]:
    """A warning of any missed days, and one of each exception that the last positions had then."""
    if not (previous := update.previous):
        return []
    dates = book.panel.dates
    if not len(missed := dates[(dates > previous.as_of) & (dates < book.as_of)]):
        return []
    message = (
        f"The record lacks {counted(len(missed), book.period)}: {listed(map(day, missed))}. Run "
        "each with --as-of and its own holdings."
    )
    said = [("missed-days", message)]
    if revalued := update.valuation.revalue(previous):
        try:
            closes = min(len(revalued.book.windows), BASEL_DAYS)
            carried = revalued.holdings.forecast_book(update.valuation.marks, closes)
            said += [
                (MISSED_EXCEPTION, text) for text in _exceptions(carried, book, previous.as_of)
            ]
        except InputError as error:
            said.append(("missed-days", f"The missed days were not backtested: {error}"))
    return [Finding("record", rule, "warning", text, 1, book.name) for rule, text in said]


def _exceptions(carried: Book, book: Book, since: pd.Timestamp) -> Iterator[str]:
    closes, config = pd.DatetimeIndex(carried.windows.as_of), book.config
    if not len(rows := np.flatnonzero(closes[:-1] > since)):
        return
    confidence = config.headline_confidence(book.name)
    forecasts = risk_on(carried, confidence, 1, rows).var[:, 0]
    for row, var, pnl in zip(rows, forecasts, carried.outcomes()[rows], strict=True):
        if pnl < -var:
            yield (
                f"Exception on {day(closes[row + 1])}: a loss of {percent(-pnl)} against a VaR of "
                f"{percent(var)} ({config.models[0]} at {level(confidence)}), if the positions of "
                f"{day(since)} were still held. The day before it is not on record."
            )
