"""The days of a backfill."""

from datetime import date
from math import isnan
from typing import Any

from romflow.api.run.isolation import RunInputs, assemble
from romflow.book.book import build_book, value_portfolio
from romflow.book.recorded import record_positions
from romflow.store.connection import Session
from romflow.store.record.in_force import RecordInForce
from romkernels.errors import InputError


def backfill_days(run_inputs: RunInputs, start: date) -> list[date]:
    """From `start` to the config's `as_of`: the days on which some portfolio has a forecast."""
    end = run_inputs.full_config.as_of
    if end and end < start:
        raise InputError(f"the backfill starts on {start}, after its end, {end}. Swap them.")
    trial, days = run_inputs.with_config(run_inputs.full_config), set[date]()
    firm = assemble(trial).firm
    for name in firm.portfolios:
        with trial.isolating(name):
            days |= set(value_portfolio(firm, firm.portfolios[name], 1).closes.date)
    if not (chosen := sorted(day for day in days if day >= start)):
        raise InputError(
            f"there is no day to fill from {start}: the last with prices is {max(days)}. "
            "Choose an earlier start."
        )
    return chosen


def days_with_other_holdings(db: Session, run_inputs: RunInputs) -> set[date]:
    """The past days that are on record with other positions than today's undated holdings.

    A backfill would replace what was held on them by what is held now.
    """
    trial, found = run_inputs.with_config(run_inputs.full_config), set[date]()
    firm = assemble(trial).firm
    for name, portfolio in firm.portfolios.items():
        if portfolio.has_dates or not len(portfolio.shares):
            continue
        with trial.isolating(name):
            book = build_book(firm, name, latest=True)
            now = {_held(line) for line in record_positions(book).positions}
            names = {name: firm.config.names_on_record[name]}
            lines = RecordInForce(db, firm.config.name, names, book.currency).rows(
                "SELECT as_of, position, size, mark FROM days "
                "JOIN _record_positions USING (run_id, portfolio, as_of)"
            )
            today = firm.inputs.quotes.values.index[-1]
            for day, own in lines[lines["as_of"] < today].groupby("as_of"):
                if set(map(_held, own.itertuples())) != now:
                    found.add(day.date())
    return found


def _held(line: Any) -> tuple[str, float, float | None]:
    return line.position, line.size, None if isnan(line.mark) else line.mark
