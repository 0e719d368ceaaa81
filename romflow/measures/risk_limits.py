"""How much of its limits a portfolio uses."""

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romkernels.errors import InputError

COLUMNS = ["portfolio", "measure", "model", "confidence", "horizon", "figure", "limit", "used"]


def check_limits_apply(config: RunConfig, book: Book) -> None:
    """A limit that cannot be tested must not pass as kept."""
    limits = config.limits_of(book.name)
    if (limits.var_amount or limits.es_amount) and np.isnan(book.capital.amounts[-1]):
        raise InputError("limits: a limit in money needs the portfolio's value. Set value.")
    if (limits.var or limits.es) and book.capital.near_the_switch:
        raise InputError(
            f"limits: portfolio '{book.name}' is so hedged that a small trade would switch its "
            "capital between its net and its gross value, and move percent figures tenfold. Set "
            "value to the capital, or give the limit in money."
        )
    if limits.es or limits.es_amount:
        forecaster = config.forecaster(config.models[0])
        last = book.prepared(forecaster, 1)
        if np.isnan(forecaster.forecast(last).es).any():
            raise InputError(f"limits: {forecaster.model} gives no ES. Put another model first.")


def limit_use(config: RunConfig, latest: pd.DataFrame, *kept: str) -> pd.DataFrame:
    """A row for each limit that is set, from one or more portfolios' latest figures.

    `kept` names further columns of those to keep.
    """
    rows = []
    for row in latest.to_dict("records"):
        headline = config.models[0], config.horizon, config.headline_confidence(row["portfolio"])
        if (row["model"], row["horizon"], row["confidence"]) != headline:
            continue
        limits = config.limits_of(row["portfolio"]).model_dump(exclude={"confidence"})
        for measure, limit in limits.items():
            if limit:
                name, _, in_money = measure.partition("_")
                figure = row[name] * (row["value"] if in_money else 1)
                use = {"measure": measure, "figure": figure, "limit": limit, "used": figure / limit}
                rows.append(row | use)
    return pd.DataFrame(rows, columns=[*COLUMNS, *kept])
