"""The change in VaR since the previous day, and its trend over the record."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Section, Text, rows_of
from romflow.report.sections.change import bridges, tables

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
        traces.append(
            _line(name, np.array(dates, "datetime64[D]"), np.array(figures, float), style)
        )
    return traces


def _line(name: str, dates: np.ndarray, figures: np.ndarray, style: int) -> charts.Trace:
    mode = "lines+markers" if len(dates) < _FEW_DAYS else "lines"
    return charts.line(name, dates, figures, style, mode=mode)


def limit_uses(page: Page) -> list[tuple[str, Any, float]]:
    """Each limit's name, and its use on each day on record."""
    return [(NAMES.get(r.name, r.name), r.as_of, r.used) for r in rows_of(page.on_record("use"))]


def section(page: Page) -> Section:
    changes = bridges(page)
    blocks: list[Block] = [Beside(changes)] if changes else []
    return Section("Trend", [*blocks, *tables(page), *_over_the_record(page)])


def _over_the_record(page: Page) -> list[Block]:
    days = page.on_record("figures")
    is_headline = days["confidence"].to_numpy() == page.confidence
    days = days[is_headline & (days["horizon"].to_numpy() == page.config.horizon)]
    if len(days) < 2:
        return [Text("The trend of VaR, limit use and contributors needs a second day on record.")]
    dates, capital = days["as_of"].to_numpy(), days["value"].to_numpy()
    in_money = not np.isnan(capital).any()
    capital = capital if in_money else np.ones(len(days))
    form, unit = (",.4~r", page.unit) if in_money else (".2~%", "percent of value")
    traces = [
        _line(NAMES[name], dates, days[name].to_numpy() * capital, style)
        for style, name in enumerate(("var", "es"))
    ]
    title = f"{page.level} VaR and ES over {page.horizon} on record, in {unit}"
    blocks: list[Block] = [charts.over_time(title, traces, form)]
    rows = page.on_record("contributors")
    rows = rows[rows["as_of"].isin(dates)]
    sizes = rows["component_var"].to_numpy() * capital[dates.searchsorted(rows["as_of"].to_numpy())]
    parts = list(zip(rows["position"].tolist(), rows["as_of"].to_numpy(), sizes, strict=True))
    if rows["as_of"].nunique() > 1:
        title = f"Today's largest contributors to one-{page.period} VaR, in {unit}"
        blocks.append(charts.over_time(title, lines(parts), form))
    if uses := limit_uses(page):
        ends = np.array([uses[0][1], uses[-1][1]], "datetime64[D]")
        blocks.append(charts.over_time("Limit use", [*lines(uses), charts.limit_line(ends)], ".0%"))
    return [Beside(blocks)]
