"""A rerun or a trial beside the run that it was compared with."""

from typing import Any

import pandas as pd

from romflow.config.operations import UNSCHEDULED
from romflow.config.run import RunConfig
from romflow.formats import amount, day, level, percent
from romflow.report.page import StoredRun
from romflow.report.rendering.blocks import Block, Table, Text, rows_of, table
from romflow.store.runs import config_of, select

# They move no figure, and a rerun sets some of them by itself.
_NOT_SHOWN = {"db", "out", *UNSCHEDULED}


def old_and_new(run: StoredRun) -> list[Block]:
    """Both runs' latest figures, and the settings that differ. Empty if there is no old run."""
    if pd.isna(previous := run.row["previous"]):
        return []
    changes = run.select("changes", subject="config")
    changes = changes[~changes["what"].isin(_NOT_SHOWN)]
    columns = {"Setting": lambda r: r.what, "Old": lambda r: r.old, "New": lambda r: r.new}
    settings: Block = Text("The settings are the same.")
    if len(changes):
        settings = table("Settings that differ", changes, columns)
    return [_figures(run, previous), settings]


def _figures(run: StoredRun, previous: str) -> Block:
    old = select(run.db, "latest", previous)
    if not len(old):
        return Text(f"Run {previous} has no figures to compare with.")
    before = _headlines(old, config_of(run.db, previous))
    rows: list[list[str]] = []
    for name, new in _headlines(run.select("latest"), run.config).items():
        if name in before:
            rows += [[name, *row] for row in _rows(before[name], new)]
    header, title = ["Portfolio", "Figure", "Old", "New", "Change"], f"Against run {previous}"
    if len(run.portfolios) == 1:
        return Table(title, header[1:], [row[1:] for row in rows])
    return Table(title, header, rows)


def _headlines(latest: pd.DataFrame, config: RunConfig) -> dict[str, Any]:
    """Each portfolio's row for the first model, at the run's horizon and headline confidence."""
    return {
        row.portfolio: row
        for row in rows_of(latest.sort_values("portfolio"))
        if (row.model, row.horizon) == (config.models[0], config.horizon)
        and row.confidence == config.headline_confidence(row.portfolio)
    }


def _rows(old: Any, new: Any) -> list[list[str]]:
    """One portfolio's figures, after whatever makes the two forecasts unlike."""
    labels = [
        ["As of", day(old.as_of), day(new.as_of), ""],
        ["Model", old.model, new.model, ""],
        ["Confidence", level(old.confidence), level(new.confidence), ""],
        ["Horizon", str(old.horizon), str(new.horizon), ""],
    ]
    rows = [row for row in labels if row[1] != row[2]]
    for name, was, now in (("VaR", old.var, new.var), ("ES", old.es, new.es)):
        rows.append([name, percent(was, 3), percent(now, 3), percent(now - was, 3, signed=True)])
    if pd.notna(old.value) and pd.notna(new.value):
        for name, was, now in (
            ("VaR, money", old.var_amount, new.var_amount),
            ("ES, money", old.es_amount, new.es_amount),
        ):
            rows.append([name, amount(was), amount(now), amount(now - was, True, now)])
    return rows
