"""The rows that a run adds to the record."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.holdings import ShareHoldings
from romflow.book.recorded import RecordedPortfolio, instruments_held
from romflow.config.portfolio import Limits
from romflow.findings import Finding, Severity, listed
from romflow.formats import day
from romflow.measures.evaluation import Evaluation
from romflow.measures.record.days import DATED_HOLDINGS, OWN_RUN
from romflow.measures.record.missed_days import missed_days
from romflow.measures.results import Result
from romflow.measures.risk_limits import limit_use

_FORECAST = ["as_of", "model", "confidence", "horizon", "var", "es"]


@dataclass(frozen=True)
class RecordEntries(Result):
    """For today, and for the days that were filled from dated holdings."""

    record_days: pd.DataFrame
    record_forecasts: pd.DataFrame
    record_positions: pd.DataFrame
    record_limits: pd.DataFrame | None
    record_outcomes: pd.DataFrame


def measure_record(evaluation: Evaluation) -> RecordEntries:
    book, config, update = evaluation.book, evaluation.config, evaluation.record_update
    capital = update.today.capital
    rows = [
        (book.as_of, model, level, horizon, risk.var[-1, n], risk.es[-1, n], capital)
        for (model, horizon), risk in evaluation.latest_risks.items()
        for n, level in enumerate(config.confidence)
    ]
    forecasts = pd.DataFrame(rows, columns=[*_FORECAST, "value"])
    days = [(book.as_of, capital, OWN_RUN)]
    if update.filled:
        capitals = update.filled.forecasts.drop_duplicates("as_of")
        days += [(row.as_of, row.value, DATED_HOLDINGS) for row in capitals.itertuples()]
        forecasts = pd.concat([update.filled.forecasts, forecasts], ignore_index=True)
    positions = update.today.table()
    if not update.enters_today:
        days, positions = days[1:], positions[:0]
        forecasts = forecasts[forecasts["as_of"] < book.as_of]
    about = {
        "market_day": book.market.quotes.index[-1],
        "currency": book.currency,
        "measure": update.today.measure,
        "model": config.models[0],
        "confidence": config.headline_confidence(book.name),
        "horizon": config.horizon,
    }
    limits = None
    if config.limits_of(book.name) != Limits():
        use = limit_use(config, forecasts.assign(portfolio=book.name), "as_of")
        limits = use[["as_of", "measure", "figure", "limit", "used"]]
    remarks = [Finding("record", *each, 1, book.name) for each in _remarks(evaluation)]
    return RecordEntries(
        pd.DataFrame(days, columns=["as_of", "value", "source"]).assign(**about),
        forecasts[_FORECAST],
        positions,
        limits,
        update.outcomes,
        findings=[*update.valuation.findings, *missed_days(book, update), *remarks],
    )


def _remarks(evaluation: Evaluation) -> Iterator[tuple[str, Severity, str]]:
    """Each as its rule, severity and message."""
    book, update = evaluation.book, evaluation.record_update
    if other := update.stored.other_currency:
        message = (
            f"The base currency was {other}, and is {book.currency}. The earlier days on record "
            "are kept, and count in no trend, alert or rule."
        )
        yield "currency-changed", "warning", message
    if update.stored.is_closed:
        message = (
            f"The portfolio has no close after {day(book.as_of)}, which is on record already and "
            "stays as it is."
        )
        yield "no-new-close", "note", message
    elif update.holdings_are_later:
        yield (
            "not-on-record",
            "warning",
            "The holdings are of a later day, so this one is not on record.",
        )
    if update.enters_today and update.stored.later and book.config.regime_of(book.name):
        message = (
            "The rule's tests of later days were made before this run. Run the latest day again "
            "to bring its counts up to date."
        )
        yield "later-tests", "warning", message
    old = update.stored.replaced
    if (
        update.enters_today
        and old
        and old.holdings
        and _sizes(old.holdings) != _sizes(update.today)
    ):
        message = (
            f"The positions differ from those on record for {day(book.as_of)}. An official run "
            "replaces them. If they are of another day, take it back with romflow prune --run."
        )
        yield "positions-restated", "warning", message
    if not (previous := update.previous):
        return
    if previous.holdings and _is_corrected(book, previous.holdings):
        message = (
            f"The dated holdings of {day(previous.as_of)} differ from those on record, which its "
            "outcome is of. Run that day again with --as-of to restate it."
        )
        yield "holdings-corrected", "warning", message
    before = (
        {line.position: line.mark for line in previous.holdings.positions}
        if previous.holdings
        else {}
    )
    marks = {each.name: each.mark_on(book.as_of.date()) for each in instruments_held(book)}
    if same := [n for n, m in marks.items() if m and not m.date and m.price == before.get(n)]:
        message = (
            f"{listed(same)}: its price is the same as on {day(previous.as_of)}, so its outcome "
            "has no move of the market. Update the price, or give its date as dated."
        )
        yield "mark-unchanged", "warning", message


def _sizes(portfolio: RecordedPortfolio) -> dict[str, float]:
    return {line.position: line.size for line in portfolio.positions}


def _is_corrected(book: Book, recorded: RecordedPortfolio) -> bool:
    """Whether dated holdings now list other sizes for a day on record, as after a late file."""
    portfolio, date = book.firm.portfolios[book.name], recorded.as_of.date()
    if not portfolio.has_dates:
        return False
    shares = ShareHoldings(book.market, portfolio, {})
    sizes = dict(zip(shares.names, shares.sizes(pd.DatetimeIndex([date]))[0], strict=True))
    lots = {each.name: lot.quantity for each in portfolio.instruments if (lot := each.lot_on(date))}
    old = _sizes(recorded)
    # An instrument that is listed may have expired, and so be rightly absent from the record.
    # A share may have been left out for want of prices, and so be absent too.
    names = old.keys() | (sizes.keys() - {gap.position for gap in book.coverage.left_out})
    now = sizes | lots
    return not all(np.isclose(old.get(name, 0.0), now.get(name, 0.0), 1e-9, 0) for name in names)
