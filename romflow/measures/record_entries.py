"""The rows that a run adds to the record."""

from collections.abc import Iterator
from dataclasses import dataclass

import pandas as pd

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
    about = book.currency, update.today.measure, config.models[0], config.horizon
    columns = ["as_of", "value", "source", "currency", "measure", "model", "horizon"]
    limits = None
    if config.limits_of(book.name) != Limits():
        use = limit_use(config, forecasts.assign(portfolio=book.name), "as_of")
        limits = use[["as_of", "measure", "figure", "limit", "used"]]
    remarks = [Finding("record", *each, 1, book.name) for each in _remarks(evaluation)]
    return RecordEntries(
        pd.DataFrame([(*each, *about) for each in days], columns=columns),
        forecasts[_FORECAST],
        update.today.table(),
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
    old = update.stored.replaced
    if old and old.holdings and _sizes(old.holdings) != _sizes(update.today):
        message = (
            f"The positions differ from those on record for {day(book.as_of)}. An official run "
            "replaces them. If they are of another day, take it back with romflow prune --run."
        )
        yield "positions-restated", "warning", message
    if not (previous := update.previous):
        return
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
