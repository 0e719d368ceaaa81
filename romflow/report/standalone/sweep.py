"""A sweep's ranking, as tables and charts."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from romflow.findings import counted
from romflow.formats import day, level, number, p_value, setting
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Cell, Section, Table, Text, table
from romflow.report.rendering.html import render, staged_files

_GROUP = ["portfolio", "confidence", "horizon"]


def _label(row: Any) -> str:
    settings = json.loads(row.settings)
    named = " ".join(f"{key}={setting(value).strip(chr(34))}" for key, value in settings.items())
    return named if pd.isna(row.model) or row.model in settings.values() else f"{row.model} {named}"


def _title(group: pd.DataFrame) -> str:
    first = group.iloc[0]
    return f"{first['portfolio']}, {level(first['confidence'])}, horizon {first['horizon']:.0f}"


def _period_columns(group: pd.DataFrame, period: str, rank: str, prefix: str) -> dict[str, Cell]:
    best = group[f"{period}_loss"].min() or float("nan")
    columns: dict[str, Cell] = {
        "rank": lambda r: number(getattr(r, rank), 0),
        "loss / best": lambda r: number(getattr(r, f"{period}_loss") / best, 3),
        "exceptions": lambda r: number(getattr(r, f"{period}_exceptions"), 0),
        "coverage p": lambda r: p_value(getattr(r, f"{period}_p_value")),
    }
    return {(prefix + name).capitalize(): cell for name, cell in columns.items()}


def _ranking(group: pd.DataFrame) -> list[Block]:
    columns: dict[str, Cell] = {
        "Point": lambda r: f"{_label(r)} (looks ahead)" if r.look_ahead else _label(r)
    }
    columns |= _period_columns(group, "early", "rank", "")
    columns |= _period_columns(group, "late", "late_rank", "later ")
    first, rate = group.iloc[0], 1 - group["confidence"].iloc[0]
    reading = Text(
        f"Ranked by quantile loss up to {day(first['split'])}, where "
        f"{first['early_days'] * rate:,.1f} exceptions are expected; later, "
        f"{first['late_days'] * rate:,.1f} are. The winner ranks "
        f"{number(first['late_rank'], 0)} of {len(group)} in the later period, which it never saw."
    )
    return [table(_title(group), group, columns), reading]


def _failures(ranking: pd.DataFrame) -> list[Table]:
    failed = ranking[ranking["error"].notna()]
    return (
        [table("Failed points", failed, {"Point": _label, "Error": lambda r: r.error})]
        if len(failed)
        else []
    )


def sweep_summary(ranking: pd.DataFrame) -> list[Block]:
    return [
        *(b for _, group in ranking.groupby(_GROUP) for b in _ranking(group)),
        *_failures(ranking),
    ]


def _charts(group: pd.DataFrame) -> list[Block]:
    group = group.sort_values("point")
    labels = [_label(row) for row in group.itertuples()]
    grid = pd.DataFrame(list(map(json.loads, group["settings"])))
    one_number = (
        grid.shape[1] == 1 and grid.dtypes.iloc[0].kind in "if" and group["model"].nunique() == 1
    )
    x = grid.iloc[:, 0] if one_number else labels
    along = charts.axis(grid.columns[0]) if one_number else charts.axis(type="category")
    loss, ratio = [], []
    for style, (period, name) in enumerate((("early", "earlier period"), ("late", "later period"))):
        mode = "lines+markers" if one_number else "markers"
        losses, expected = (
            group[f"{period}_loss"],
            group[f"{period}_days"] * (1 - group["confidence"]),
        )
        loss.append(charts.line(name, x, losses / losses.min(), style, mode=mode))
        ratio.append(
            charts.line(name, x, group[f"{period}_exceptions"] / expected, style, mode=mode)
        )
    return [
        Beside(
            [
                charts.chart("Quantile loss over the period's best", loss, along, charts.axis()),
                charts.chart(
                    "Exceptions over expected", ratio, along, charts.axis(rangemode="tozero")
                ),
            ]
        )
    ]


def write_sweep_report(ranking: pd.DataFrame, folder: Path) -> Path:
    """Write the sweep's own page, and return it. sweep.html is a copy of the newest."""
    sections = [
        Section(_title(group), [*_ranking(group)[::-1], *_charts(group)])
        for _, group in ranking.groupby(_GROUP)
    ]
    sections.append(Section("Failed points", _failures(ranking)))
    sweep_id = ranking["sweep_id"].iloc[0]
    subtitle = f"{counted(ranking['point'].nunique(), 'point')} · sweep {sweep_id}"
    text = render("Parameter sweep", subtitle, sections)
    with staged_files() as stage:
        stage.write(folder / "sweep.html", text)
        return stage.write(folder / f"sweep-{sweep_id}.html", text)
