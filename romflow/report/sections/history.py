"""Runs, and what changed between two of them."""

from typing import Any

import pandas as pd

from romflow.formats import day, level, percent
from romflow.report.page import Page
from romflow.report.rendering.blocks import Block, Cell, Section, Table, Text, table
from romflow.runs.comparison import Comparison


def runs_table(runs: pd.DataFrame) -> Table:
    columns = {
        "Run": lambda r: r.run_id,
        "Name": lambda r: r.name,
        "Kind": lambda r: r.kind,
        "Status": lambda r: f"{r.status}, current" if r.current else r.status,
        "As of": lambda r: day(r.as_of),
        "Models": lambda r: r.models,
    }
    if runs["error"].notna().any():
        columns["Error"] = lambda r: "" if pd.isna(r.error) else r.error[:80]
    return table("Runs, with ids that start with their time in UTC", runs, columns)


def _changes(changes: pd.DataFrame, restatements: pd.DataFrame) -> list[Block]:
    changed = {
        "In": lambda r: r.subject,
        "What": lambda r: r.what,
        "Was": lambda r: r.old,
        "Is": lambda r: r.new,
    }
    restated = {
        **_forecast_columns(restatements),
        "Figures": lambda r: f"{r.count:,}",
        "From": lambda r: day(r.first),
        "To": lambda r: day(r.last),
        "Largest change in VaR": lambda r: (
            f"{percent(r.old_var, 3)} to {percent(r.new_var, 3)} on {day(r.as_of)}"
        ),
    }
    return [
        table("Inputs and settings", changes, changed)
        if len(changes)
        else Text("The inputs and settings are the same."),
        table("Backtest figures that differ", restatements, restated)
        if len(restatements)
        else Text("No figure that both runs have differs."),
    ]


def _forecast_columns(rows: pd.DataFrame) -> dict[str, Cell]:
    columns: dict[str, Cell] = (
        {"Portfolio": lambda r: r.portfolio} if rows["portfolio"].nunique() > 1 else {}
    )
    return columns | {"Forecast": _forecast_name}


def _forecast_name(row: Any) -> str:
    name = f"{row.model} {level(row.confidence)}"
    return f"{name} over {row.horizon}" if row.horizon > 1 else name


def comparison_blocks(found: Comparison) -> list[Block]:
    columns = {
        **_forecast_columns(found.latest),
        "VaR A": lambda r: percent(r.old_var, 4),
        "VaR B": lambda r: percent(r.new_var, 4),
        "ES A": lambda r: percent(r.old_es, 4),
        "ES B": lambda r: percent(r.new_es, 4),
    }
    dates = (day(found.latest[side].max()) for side in ("old_as_of", "new_as_of"))
    title = "Latest figures: A as of {}, B as of {}".format(*dates)
    return [*_changes(found.changes, found.restatements), table(title, found.latest, columns)]


def section(page: Page) -> Section:
    if pd.isna(previous := page.run.row["previous"]):
        return Section("Changes", [])
    changes = _changes(page.scope.changes(page.run.select("changes")), page.select("restatements"))
    return Section("Changes", [Text(f"Compared with run {previous}."), *changes])
