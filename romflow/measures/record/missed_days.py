"""The days between two runs, which are not on record. A loss after one must still be heard of."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding, counted, listed
from romflow.formats import day, level, percent
from romflow.measures.forecasting.other_levels import risk_on
from romflow.measures.record.update import RecordUpdate

MISSED_EXCEPTION = "missed-exception"


def missed_days(book: Book, update: RecordUpdate) -> list[Finding]:
    """A warning of any missed days, and one of each exception that the last positions had then."""
    if not (previous := update.previous) or not len(missed := update.missed):
        return []
    message = f"The record lacks {counted(len(missed), book.period)}: {listed(map(day, missed))}."
    if previous.holdings and any(line.dated_mark for line in previous.holdings.positions):
        message += " No outcome on record has the change in the marks across that gap."
    if not update.carried:
        message += " An exception after it would go untold."
    said = [("missed-days", f"{message} Run each day with --as-of and its own holdings.")]
    if update.carried:
        said += [(MISSED_EXCEPTION, t) for t in _exceptions(update.carried, book, previous.as_of)]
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
