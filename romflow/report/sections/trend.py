"""The change in VaR since the previous day, and its trend over the stored runs."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Section, Text
from romflow.report.sections.change import bridges

_FEW_DAYS = 40
NAMES = {"var": "VaR", "es": "ES", "var_amount": "VaR in money", "es_amount": "ES in money"}


def lines(points: Iterable[tuple[str, Any, float]]) -> list[charts.Trace]:
    """A line for each name, through its dates and figures."""
    named: dict[str, list[tuple[Any, float]]] = {}
    for name, date, figure in points:
        named.setdefault(name, []).append((date, figure))
    traces = []
    for style, (name, own) in enumerate(named.items()):
        dates, figures = zip(*own, strict=True)
        mode = "lines+markers" if len(own) < _FEW_DAYS else "lines"
        days = np.array(dates, "datetime64[D]")
        traces.append(charts.line(name, days, np.array(figures, float), style, mode=mode))
    return traces


def limit_uses(page: Page) -> list[tuple[str, Any, float]]:
    rows = page.run.trend(page.portfolio, "use")
    return [(NAMES.get(row.name, row.name), row.date, row.used) for row in rows]


def section(page: Page) -> Section:
    changes = bridges(page)
    blocks: list[Block] = [Beside(changes)] if changes else []
    return Section("Trend", blocks + _over_runs(page))


def _over_runs(page: Page) -> list[Block]:
    days = [
        row for row in page.run.trend(page.portfolio, "var") if row.confidence == page.confidence
    ]
    if len(days) < 2:
        return [
            Text("The trend of VaR, limit use and contributors starts with a second day's run.")
        ]
    in_money = not any(np.isnan(row.value) for row in days)
    scale = {row.date: row.value if in_money else 1 for row in days}
    form, unit = (",.4~r", page.unit) if in_money else (".2~%", "percent of value")
    figures = [
        (NAMES[n], r.date, getattr(r, n) * scale[r.date]) for n in ("var", "es") for r in days
    ]
    title = f"{page.level} VaR and ES over {page.horizon}, as each run found them, in {unit}"
    blocks: list[Block] = [charts.over_time(title, lines(figures), form)]
    parts = [
        (row.part, row.date, row.component_var * scale[row.date])
        for row in page.run.trend(page.portfolio, "contributors")
        if row.confidence == page.confidence and row.date in scale
    ]
    if parts:
        title = f"Today's largest contributors to one-{page.period} VaR, in {unit}"
        blocks.append(charts.over_time(title, lines(parts), form))
    if uses := limit_uses(page):
        ends = np.array([uses[0][1], uses[-1][1]], "datetime64[D]")
        blocks.append(charts.over_time("Limit use", [*lines(uses), charts.limit_line(ends)], ".0%"))
    return [Beside(blocks)]
