"""Plotly figures as plain dictionaries. Series differ in dash or symbol as well as in colour."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from romflow.report.blocks import Chart
from romkernels.arrays import FloatArray

Trace = dict[str, Any]

# Okabe and Ito's palette, which colour-blind readers can tell apart.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("solid", "dash", "dot", "dashdot", "longdash")
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "cross", "star")
GREY = "#9aa5b1"


def _rounded(values: FloatArray) -> list[float | None]:
    """To seven digits, which keeps a page small."""
    finite = np.isfinite(values)
    sizes = np.where(finite & (values != 0), np.abs(values), 1)
    scale = 10.0 ** np.clip(6 - np.floor(np.log10(sizes)), 0, 22)
    cells: list[float | None] = (np.round(values * scale) / scale).tolist()
    for row in np.flatnonzero(~finite):
        cells[row] = None
    return cells


@lru_cache(maxsize=8)
def _days(dates: bytes) -> list[str]:
    """Portfolios mostly share their dates."""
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
    """Without `x`, the trace shares that of the chart's first trace."""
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
    """`form` is a d3 format, such as `.1%`."""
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
