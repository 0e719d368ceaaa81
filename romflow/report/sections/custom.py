"""The figures of the measures that plug-ins add."""

from math import isnan
from typing import Any

from romflow.formats import NOTHING, amount, percent
from romflow.report.page import Page
from romflow.report.rendering.blocks import Cell, Section, Table, table


def section(page: Page) -> Section:
    by_measure: dict[str, list[Any]] = {}
    for row in page.rows("measures", "measure, line"):
        by_measure.setdefault(row.measure, []).append(row)
    tables = [measure_table(name, rows, page.currency) for name, rows in by_measure.items()]
    return Section("Further measures", tables)


def measure_table(name: str, rows: list[Any], currency: str | None) -> Table:
    def shown(row: Any) -> str:
        if row.unit == "fraction":
            return percent(row.value)
        if row.unit == "money":
            return f"{amount(row.value)} {currency or ''}".strip()
        return NOTHING if isnan(row.value) else f"{row.value:,.6g}"

    columns: dict[str, Cell] = {"Figure": lambda row: row.figure}
    if any(row.part for row in rows):
        columns["Of"] = lambda row: row.part
    return table(name, rows, columns | {"Value": shown})
