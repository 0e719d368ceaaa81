"""Plotly figures as plain dictionaries. Series differ in dash or symbol as well as in colour."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from html import escape
from textwrap import wrap
from typing import Any

import numpy as np
import pandas as pd

from romflow.report.rendering.blocks import Chart
from romkernels.support.arrays import FloatArray

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star")
GREY, RED = "#9aa5b1", "#b3261e"
_LONGEST_LABEL = 32
_MILLISECONDS_IN_A_DAY = 86_400_000


def _rounded(values: FloatArray) -> list[float | None]:
    """Round to seven significant digits, to keep a page small. NaN and infinity become None."""
    finite = np.isfinite(values)
    sizes = np.where(finite & (values != 0), np.abs(values), 1)
    scale = 10.0 ** np.clip(6 - np.floor(np.log10(sizes)), 0, 22)
    cells: list[float | None] = (np.round(values * scale) / scale).tolist()
    for row in np.flatnonzero(~finite):
        cells[row] = None
    return cells


@lru_cache(maxsize=8)
def _days(dates: bytes) -> list[str]:
    """Dates as ISO text, from an array's bytes. It is cached, as portfolios share their dates."""
    return list(np.datetime_as_string(np.frombuffer(dates, "datetime64[D]")).tolist())


def _cells(values: Iterable[Any] | None) -> list[Any] | None:
    if values is None:
        return None
    series = values if isinstance(values, np.ndarray | pd.Series) else pd.Series(values)
    if series.dtype.kind == "M":
        return _days(np.asarray(series, "datetime64[D]").tobytes())
    if series.dtype.kind in "fiu":
        return _rounded(np.asarray(series, np.float64))
    # Plotly reads a little HTML in its labels.
    return [escape(str(x), quote=False) for x in series]


def line(
    name: str, x: Iterable[Any] | None, y: Iterable[Any], style: int = 0, /, **more: Any
) -> Trace:
    """A line trace. Without `x`, it shares the x values of the chart's first trace."""
    colour = _COLOURS[style % len(_COLOURS)]
    return {
        "name": escape(name, quote=False),
        "x": _cells(x),
        "y": _cells(y),
        "mode": "lines",
        "line": {"color": colour, "width": 1.5, "dash": _DASHES[style % len(_DASHES)]},
        "marker": {"color": colour, "symbol": _SYMBOLS[style % len(_SYMBOLS)], "size": 6},
    } | more


def points(name: str, x: Iterable[Any], y: Iterable[Any], style: int = 0, /, **more: Any) -> Trace:
    return line(name, x, y, style, mode="markers") | more


def bars(name: str, x: Iterable[Any], y: Iterable[Any], style: int = 0, /, **more: Any) -> Trace:
    pattern = {"shape": ("", "/", ".")[style % 3]}
    marker = {"color": _COLOURS[style % len(_COLOURS)], "pattern": pattern}
    return {"type": "bar", "name": name, "x": _cells(x), "y": _cells(y), "marker": marker} | more


def axis(title: str = "", form: str | None = None, **more: Any) -> dict[str, Any]:
    """An axis whose ticks have the d3 format `form`, such as `.1%`."""
    style = {"gridcolor": "#e8ecf0", "zerolinecolor": "#c3cad3", "automargin": True}
    formats = {"tickformat": form, "hoverformat": ".3%" if "%" in form else ".4~g"} if form else {}
    return {"title": {"text": escape(title, quote=False), "standoff": 8}} | style | formats | more


def time_axis(zoom: bool = False) -> dict[str, Any]:
    years = [{"count": n, "label": f"{n}y", "step": "year", "stepmode": "backward"} for n in (1, 5)]
    selector = {"buttons": [*years, {"step": "all", "label": "all"}], "x": 0, "y": 1.02}
    return axis(type="date", hoverformat="%Y-%m-%d") | ({"rangeselector": selector} if zoom else {})


def chart(
    title: str, traces: Sequence[Trace], x: dict[str, Any], y: dict[str, Any], **layout: Any
) -> Chart:
    frame = {
        "xaxis": x,
        "yaxis": y,
        "margin": {"l": 10, "r": 10, "t": 30 if "rangeselector" in x else 10, "b": 10},
        "font": {"family": "system-ui, sans-serif", "size": 12, "color": "#1b2430"},
        "legend": {"orientation": "h", "yref": "container", "y": 0, "x": 0},
        "showlegend": len(traces) > 1,
        "hovermode": "closest",
        "hoverlabel": {"namelength": -1},
    }
    return Chart(title, {"data": list(traces), "layout": frame | layout})


def _labels(names: Sequence[str], width: int = _LONGEST_LABEL) -> dict[str, Any]:
    """An axis that names bars placed at 0, 1, 2 and so on.

    With the names as positions, Plotly would read 2008 as a number and merge equal shortened names.
    """
    cut = [n if len(n) <= _LONGEST_LABEL else f"{n[: _LONGEST_LABEL - 1]}…" for n in names]
    texts = ["<br>".join(escape(row, False) for row in wrap(name, width)) for name in cut]
    ticks: dict[str, Any] = {
        "tickvals": list(range(len(names))),
        "ticktext": texts,
    }
    return axis(showgrid=False, zeroline=False, **ticks)


def _texts(texts: Sequence[str]) -> Trace:
    return {
        "text": list(texts),
        "textposition": "outside",
        "cliponaxis": False,
        "hoverinfo": "text",
    }


def ranking(
    title: str, bars: Sequence[tuple[str, float, str]], form: str, of_gains: bool = False
) -> Chart:
    """A horizontal bar chart, from the top down. Each bar has a name, a size and a label.

    The sizes are losses or risks, unless it is a chart `of_gains`. What is good is green.
    """
    up, down = (_COLOURS[2], _COLOURS[1]) if of_gains else (_COLOURS[0], _COLOURS[2])
    names, sizes, texts = zip(*bars, strict=True)
    low, high = min(*sizes, 0.0), max(*sizes, 0.0)
    trace = {
        "type": "bar",
        "orientation": "h",
        "x": _rounded(np.array(sizes)),
        "y": list(range(len(names))),
        "marker": {"color": [up if size >= 0 else down for size in sizes]},
    }
    room = 0.35 * (high - low) or 1
    x = axis(form=form, range=[low - room if low < 0 else low, high + room], nticks=5)
    y = _labels(names) | {"range": [len(names) - 0.5, -0.5], "ticklabelstandoff": 6}
    return chart(title, [trace | _texts(texts)], x, y, meta={"height": 50 + 24 * len(names)})


def bridge(title: str, bars: Sequence[tuple[str, float, str]], form: str) -> Chart:
    """A waterfall chart. The first and last bars are totals, and the others are steps."""
    names, sizes, texts = zip(*bars, strict=True)
    levels = np.cumsum(sizes[:-1])
    room = max(np.ptp(levels), 0.01 * abs(levels[0])) or 1
    trace = {
        "type": "waterfall",
        "x": list(range(len(names))),
        "y": _rounded(np.array(sizes)),
        "measure": ["absolute", *["relative"] * (len(names) - 2), "absolute"],
        "increasing": {"marker": {"color": _COLOURS[1]}},
        "decreasing": {"marker": {"color": _COLOURS[2]}},
        "totals": {"marker": {"color": _COLOURS[0]}},
        "connector": {"line": {"color": GREY, "width": 1}},
    }
    y = axis(form=form, range=[levels.min() - 0.6 * room, levels.max() + 0.3 * room])
    return chart(
        title,
        [trace | _texts(texts)],
        _labels(names, 10) | {"tickangle": 0, "tickfont": {"size": 10}},
        y,
        meta={"height": 280},
    )


def limit_line(dates: Iterable[Any]) -> Trace:
    ends = np.asarray(dates)[[0, -1]]
    return line("limit", ends, np.ones(2), line={"color": "#1b2430", "width": 2})


def over_time(title: str, traces: Sequence[Trace], form: str, height: int = 260) -> Chart:
    """A chart of dated traces, with its y axis from zero and at most one tick a day."""
    days = [np.datetime64(each) for trace in traces for each in trace["x"][:1] + trace["x"][-1:]]
    x = time_axis() | {"tickformat": "%-d %b\n%Y"}
    if max(days) - min(days) < np.timedelta64(8, "D"):
        x["dtick"] = _MILLISECONDS_IN_A_DAY
    return chart(title, traces, x, axis(form=form, rangemode="tozero"), meta={"height": height})
