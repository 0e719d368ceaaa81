"""The days of a backfill."""

from datetime import date

from romflow.api.run.isolation import RunInputs, assemble
from romflow.book.book import value_portfolio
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
