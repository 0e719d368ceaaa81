"""Read forecasts that were made elsewhere, for a backtest."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.config.formats import FileFormat
from romflow.findings import Finding, counted
from romflow.readers.containers.documents import one_document
from romflow.readers.dates import read_dates
from romflow.readers.headers import locate_dated
from romflow.readers.tables import Table, choose_sheet, read_table
from romflow.readers.text import word
from romkernels.errors import InputError

_COLUMNS = {
    "pnl": ("pnl", "pl", "pandl", "profitloss", "profitandloss", "profit", "return", "returns"),
    "var": ("var", "valueatrisk"),
    "es": ("es", "expectedshortfall", "cvar", "etl"),
    "pit": ("pit",),
}
_WANTED = "the columns date, pnl and var, and may have es and pit"


@dataclass(frozen=True)
class Forecasts:
    """A file of daily P&L and risk forecasts, with the warnings from reading it."""

    name: str
    days: pd.DataFrame
    """By date: `pnl`, the `var` forecast for that day, and perhaps `es` and `pit`."""
    findings: list[Finding]


def read_forecasts(source: str, form: FileFormat) -> Forecasts:
    """Read a table of date, pnl and var, and perhaps es and pit, from a path or web address.

    VaR and ES come back positive for a loss, and percentages as fractions. Days without a P&L or a
    VaR are dropped with a warning.
    """
    sheet, layout = choose_sheet(one_document(source), form, locate_dated, _WANTED)
    labels, key = layout.labels, layout.date_column
    columns = _find_columns(labels, sheet.name)
    text = [c for c, label in enumerate(labels) if label and c not in columns.values()]
    table = read_table(sheet, layout, {key, *text}, form)
    table.refuse_unnamed(key)
    days = pd.DataFrame(
        {name: _values(table, column) for name, column in columns.items()},
        index=read_dates(table.rows[key], form, table.name),
    )
    days = days.loc[:, days.notna().any() | days.columns.isin(["pnl", "var"])]
    warn = table.log.warn

    if count := int((repeats := days.reset_index().duplicated().to_numpy()).sum()):
        warn("duplicate-dates", f"dropped {counted(count, 'duplicate row')}.", count)
    days = days[~repeats].sort_index(kind="stable")
    if days.index.has_duplicates:
        day = days.index[days.index.duplicated()][0]
        raise InputError(f"{table.name}: {day:%Y-%m-%d} has two different rows. Keep one.")
    if count := int((gaps := days[["pnl", "var"]].isna().any(axis=1)).sum()):
        warn("missing-values", f"dropped {counted(count, 'day')} without a P&L or a VaR.", count)
    days = days[~gaps]
    if not len(days):
        raise InputError(f"{table.name}: no day has both a P&L and a VaR. Fill them in.")
    for name in days.columns.intersection(["var", "es"]):
        if (days[name] < 0).sum() > 0.9 * days[name].count():
            days[name] = -days[name]
            warn(
                "reversed-sign",
                f"the sign of {name} is reversed, and was flipped: losses are positive.",
            )
    _refuse_implausible(days, table.name)
    moves, var = days["pnl"].abs().mean(), days["var"].abs().mean()
    if not moves / 10 <= var <= 100 * moves:
        warn(
            "units",
            f"var averages {var:.4g} and the absolute pnl {moves:.4g}. Check that they are in the "
            "same unit.",
        )
    return Forecasts(table.name, days, table.log.findings)


def _find_columns(labels: list[str], name: str) -> dict[str, int]:
    """The column number of each of pnl, var, es and pit that the headers name."""
    columns = {}
    for wanted, spellings in _COLUMNS.items():
        exact = [c for c, label in enumerate(labels) if word(label) == wanted]
        found = exact or [
            c for c, label in enumerate(labels) if word(label).strip("0123456789") in spellings
        ]
        if len(found) > 1:
            both = " and ".join(f"'{labels[c]}'" for c in found)
            raise InputError(f"{name}: {both} could each be {wanted}. Call one of them {wanted}.")
        if found:
            columns[wanted] = found[0]
        elif wanted in ("pnl", "var"):
            raise InputError(f"{name}: there is no column {wanted}. It needs {_WANTED}.")
    return columns


def _values(table: Table, column: int) -> np.ndarray:
    """A column's numbers, as fractions if its cells or its header have a % sign."""
    numbers = table.numbers(column)
    # In "VaR (99%)" the sign belongs to the confidence.
    percent = numbers.percent or re.search(r"(?<!\d)(?<!\d )%", table.labels[column])
    return numbers.values / (100 if percent else 1)


def _refuse_implausible(days: pd.DataFrame, name: str) -> None:
    def refuse(where: pd.Series, cause: str) -> None:
        if where.any():
            raise InputError(f"{name}, {where.idxmax():%Y-%m-%d}: {cause}")

    if 0.1 < (days["var"] < 0).mean() <= 0.9:
        refuse(
            days["var"] < 0, "the sign of var is mixed. Write it positive for a loss throughout."
        )
    if "es" in days:
        refuse(
            days["es"] < days["var"] - 1e-9 * days["var"].abs(),
            "es is below var. Check the columns.",
        )
    if "pit" in days:
        refuse((days["pit"] < 0) | (days["pit"] > 1), "pit is not a probability. Correct it.")
