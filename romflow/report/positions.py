"""The book as it was understood: the same tables for the report and the terminal."""

from typing import Any

import pandas as pd

from romflow.book.capital import CAPITAL_NAMES
from romflow.formats import NOTHING, amount, percent
from romflow.measures.inventory import DECIDED
from romflow.report.blocks import Block, Cell, Fold, Section, Table, Text, table
from romflow.report.page import Page

_ROWS_SHOWN = 15


def section(page: Page) -> Section:
    if not len(positions := page.select("positions", "line")):
        return Section("Positions", [])
    capital = capital_in_words(page.latest["capital_basis"], page.latest["value"], page.currency)
    tables = [
        positions_table(positions, page.currency, capital),
        *factors_table(page.select("risk_factors", "series")),
    ]
    blocks: list[Block] = [t if len(t.rows) <= _ROWS_SHOWN else Fold(t.title, [t]) for t in tables]
    return Section("Positions", blocks)


def capital_in_words(basis: str | None, value: float, currency: str | None = None) -> str:
    """A run that an earlier release stored does not record the basis."""
    name = CAPITAL_NAMES.get(str(basis), CAPITAL_NAMES["weights"])
    return name if pd.isna(value) else f"{name}, {amount(value)} {currency or ''}".strip()


def positions_table(rows: pd.DataFrame, currency: str | None, capital: str) -> Table:
    unit, largest = currency or "money", rows["exposure"].abs().max()
    columns: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Type": lambda r: r.type,
        "Quantity": lambda r: NOTHING if pd.isna(r.quantity) else f"{round(r.quantity, 4):,.12g}",
        "Currency": lambda r: _word(r.currency),
        f"Value, {unit}": lambda r: amount(r.value, beside=largest),
        f"Exposure, {unit}": lambda r: amount(r.exposure, beside=largest),
        "Weight": lambda r: percent(r.weight),
    }
    if rows["value"].isna().all():
        columns = {name: columns[name] for name in ("Position", "Type", "Currency", "Weight")}
    return table(f"Positions. A weight is the exposure over {capital}.", rows, columns)


def factors_table(rows: pd.DataFrame) -> list[Table]:
    """Nothing for a book of cash."""
    if not len(rows):
        return []

    def decided(field: str) -> Cell:
        def cell(row: Any) -> str | Text:
            value, basis = getattr(row, field), getattr(row, f"{field}_basis")
            if pd.isna(value):
                return NOTHING
            return Text(f"{value} ({basis})", "caution" if basis == "assumed" else "plain")

        return cell

    columns: dict[str, Cell] = {"Series": lambda r: r.series}
    columns |= {f.capitalize(): decided(f) for f in DECIDED if rows[f].notna().any()}
    columns["Moves"] = lambda r: r.moves
    if rows["duration"].notna().any():
        columns["Years"] = lambda r: NOTHING if pd.isna(r.duration) else f"{r.duration:.3g}"
    return [table("Risk factors, and what was declared, read or assumed", rows, columns)]


def _word(value: str | None) -> str:
    return NOTHING if pd.isna(value) else str(value)
