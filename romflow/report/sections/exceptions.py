"""The run's own backtest: P&L against VaR, and the exceptions."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from romflow.formats import day, level, number, percent
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Cell, Chart, Fold, Section, Table, Text, table
from romflow.runs.record import is_exception, zone_for
from romkernels.backtests.traffic_light import BASEL_DAYS

_ABOUT_A_REPLAY = (
    "This is how the model would have done on today's positions, had they been held in the past. "
    "It tests the model, and it changes with every trade."
)
_ABOUT_DATED_HOLDINGS = (
    "This is the whole history of the dated holdings, measured anew with today's files and "
    "settings. It tests the model."
)


def pnl_chart(
    title: str, days: pd.DataFrame, name: str, form: str, others: Sequence[charts.Trace] = ()
) -> Chart:
    """P&L against minus VaR, with exceptions marked. `days` has `date`, `pnl` and `var`."""
    beyond = days[is_exception(days)]
    cross = {"symbol": "x", "size": 7, "color": charts.RED}
    traces = [
        charts.line("P&L", days["date"], days["pnl"], line={"color": charts.GREY, "width": 0.7}),
        charts.line(name, None, -days["var"]),
        charts.points("exception", beyond["date"], beyond["pnl"], marker=cross),
        *others,
    ]
    return charts.chart(title, traces, charts.time_axis(zoom=True), charts.axis(form=form))


def light_chart(days: pd.DataFrame, confidence: float) -> list[Block]:
    totals = np.r_[0, is_exception(days).cumsum()]
    if not len(counts := totals[BASEL_DAYS:] - totals[:-BASEL_DAYS]):
        return []
    # A stepped line needs only the days on which it moves.
    steps = np.unique(np.r_[0, np.flatnonzero(np.diff(counts)) + 1, len(counts) - 1])
    dates = days["date"].to_numpy()[BASEL_DAYS - 1 :]
    stepped = {"shape": "hv", "color": "#0072B2", "width": 1.5}
    traces = [charts.line("exceptions", dates[steps], counts[steps], line=stepped)]
    zones = [zone_for(count, confidence) for count in range(BASEL_DAYS + 1)]
    for zone, colour, dash in (("amber", "#b87800", "dot"), ("red", "#b3261e", "dash")):
        if zone in zones:
            edge = [zones.index(zone) - 0.5] * 2
            name = f"{zone} from {edge[0] + 0.5:.0f}"
            traces.append(
                charts.line(name, dates[[0, -1]], edge, line={"color": colour, "dash": dash})
            )
    title = f"Traffic light: exceptions in the last {BASEL_DAYS} periods"
    return [charts.chart(title, traces, charts.time_axis(), charts.axis(rangemode="tozero"))]


def section(page: Page) -> Section:
    heading = "The replay" if page.is_replay else "Backtest of the dated holdings"
    if not len(days := page.outcomes(page.model, page.confidence)):
        return Section(heading, [])
    shown = [(page.model, c) for c in page.config.confidence if c != page.confidence]
    shown += [(model, page.confidence) for model in page.config.models[1:]]
    others = [
        charts.line(
            f"{model} {level(c)}",
            None,
            -page.outcomes(model, c)["var"],
            style,
            visible="legendonly",
        )
        for style, (model, c) in enumerate(shown, 1)
    ]
    title = f"One-{page.period} P&L and minus VaR. Drag to zoom; the legend adds lines."
    chart = pnl_chart(title, days, f"{page.model} {page.level}", ".1~%", others)
    return Section(
        heading,
        [
            Text(_ABOUT_A_REPLAY if page.is_replay else _ABOUT_DATED_HOLDINGS),
            chart,
            *_recent_exceptions(page, days),
            *_largest_exceptions(page),
            *light_chart(days, page.confidence),
        ],
    )


def exceptions_table(page: Page, title: str, days: pd.DataFrame) -> Table:
    """The exceptions among `days`, newest first."""
    columns: dict[str, Cell] = {
        "Date": lambda r: day(r.date),
        "Loss": lambda r: percent(-r.pnl),
        "VaR": lambda r: percent(r.var),
    }
    if "confidence" in days and (days["confidence"] != page.confidence).any():
        columns["Confidence"] = lambda r: level(r.confidence)
    if page.explanations:
        columns["Explanation"] = lambda r: page.explanations.get(r.date, "")
    return table(title, days[is_exception(days)][::-1], columns)


def _recent_exceptions(page: Page, days: pd.DataFrame) -> list[Block]:
    """The exceptions behind the traffic light, unless the section on actual P&L lists them."""
    if page.rows("actual_backtests"):
        return []
    found = exceptions_table(
        page, f"Its exceptions in the last {BASEL_DAYS} {page.period}s", days[-BASEL_DAYS:]
    )
    blocks: list[Block] = [found] if found.rows else []
    older = days[:-BASEL_DAYS]
    if page.explanations and (rest := exceptions_table(page, "Older", older)).rows:
        blocks.append(Fold("Older exceptions", [rest]))
    return blocks


def _largest_exceptions(page: Page) -> list[Block]:
    drivers = page.rows("drivers", "pnl + var, date, contribution")
    causes: dict[pd.Timestamp, list[str]] = {}
    for row in drivers:
        causes.setdefault(row.date, []).append(f"{row.asset} {percent(row.contribution)}")
    columns = {
        "Date": lambda r: day(r.date),
        "Loss": lambda r: percent(-r.pnl),
        "VaR": lambda r: percent(r.var),
        "Loss / VaR": lambda r: number(-r.pnl / r.var if r.var > 0 else None, 1),
        "What drove it": lambda r: ", ".join(causes[r.date]),
    }
    if page.explanations:
        columns["Explanation"] = lambda r: page.explanations.get(r.date, "")
    largest = table("The largest exceptions", {row.date: row for row in drivers}.values(), columns)
    return [largest] if len(drivers) else []
