"""The fund's own P&L against VaR, and where it differs from that of the closing positions."""

from typing import Any

import pandas as pd

from romflow.findings import counted
from romflow.formats import day, number, percent
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Cell, Fold, Section, Table, Text, table
from romflow.report.sections.exceptions import pnl_chart
from romflow.report.verdicts import tests_table
from romflow.runs.record import zone_for
from romkernels.backtests.traffic_light import BASEL_DAYS

_ROWS_SHOWN, _DIFFERENCES = 15, 5


def _hypothetical_exceptions(days: pd.DataFrame) -> pd.Series:
    return days["hypothetical"] < -days["var"]


def _exception_kind(row: Any) -> Text:
    hypothetical = row.hypothetical < -row.var
    if row.missing:
        return Text("missing, hypothetical" if hypothetical else "missing", "caution")
    if row.exception:
        return Text("both" if hypothetical else "actual")
    return Text("in the replay" if row.replayed else "hypothetical")


def exceptions_table(page: Page, title: str, days: pd.DataFrame) -> Table:
    """The actual and hypothetical exceptions among rows of `actual_outcomes`, newest first."""
    columns: dict[str, Cell] = {
        "Date": lambda r: day(r.date),
        "VaR": lambda r: percent(r.var) + (", filled" if r.replayed else ""),
        "Actual P&L": lambda r: percent(r.actual),
        "Hypothetical": lambda r: percent(r.hypothetical),
        "Exception": _exception_kind,
    }
    if page.explanations:
        columns["Explanation"] = lambda r: page.explanations.get(r.date, "")
    return table(title, days[days["exception"] | _hypothetical_exceptions(days)][::-1], columns)


def standing(page: Page, days: pd.DataFrame) -> Text:
    """The counts of actual and hypothetical exceptions in the last 250 days, and the zone."""
    recent = days[-BASEL_DAYS:]
    lost, missing = int((recent["exception"] & ~recent["missing"]).sum()), recent["missing"].sum()
    zone = zone_for(int(recent["exception"].sum()), page.confidence)
    message = (
        f"In the last {counted(len(recent), page.period)}, actual P&L has "
        f"{counted(lost, 'exception')} of the {page.level} VaR"
    )
    if missing:
        message += f" and {counted(missing, 'missing figure')}, counted as such"
    message += f". Closing positions have {_hypothetical_exceptions(recent).sum()}."
    if replayed := int(recent["replayed"].sum()):
        message += f" The record lacks {replayed:,} of those days, whose VaR is the replay's."
    is_short = zone == "green" and len(recent) - replayed < BASEL_DAYS
    if is_short:
        message += " The record is too short for a green light."
    else:
        message += f" The traffic light of actual P&L is {zone}."
    if zone == "red":
        return Text(message, "bad")
    if missing or zone == "amber":
        return Text(message, "caution")
    return Text(message, "plain" if is_short else "good")


def section(page: Page) -> Section:
    if not page.rows("actual_backtests") or not len(days := page.select("actual_outcomes", "date")):
        return Section("Actual P&L", [])
    gaps = days[days["missing"]]
    others = [charts.line("hypothetical", None, days["hypothetical"], 2, visible="legendonly")]
    if len(gaps):
        others.append(charts.points("missing", gaps["date"], -gaps["var"], 4))
    title = "Actual P&L and minus VaR. The legend adds the hypothetical P&L."
    chart = pnl_chart(
        title, days.assign(pnl=days["actual"]), f"{page.model} {page.level}", ".1~%", others
    )
    exceptions = exceptions_table(page, "Exceptions of either kind", days)
    blocks: list[Block] = [standing(page, days), chart]
    if exceptions.rows:
        blocks.append(Table(exceptions.title, exceptions.header, exceptions.rows[:_ROWS_SHOWN]))
    if older := exceptions.rows[_ROWS_SHOWN:]:
        blocks.append(Fold("Older exceptions", [Table("Older", exceptions.header, older)]))
    tests = tests_table("Backtests of actual P&L", page.select("actual_backtests"))
    return Section("Actual P&L", [*blocks, *_differences(page, days), Fold("Every test", [tests])])


def _differences(page: Page, days: pd.DataFrame) -> list[Block]:
    known = days[-BASEL_DAYS:].dropna(subset=["actual", "hypothetical"])
    if len(known) < 3 or not (known[["actual", "hypothetical"]].std() > 0).all():
        return []
    known = known.assign(difference=known["actual"] - known["hypothetical"])
    columns: dict[str, Cell] = {
        "Date": lambda r: day(r.date),
        "Actual P&L": lambda r: percent(r.actual, 3),
        "Hypothetical": lambda r: percent(r.hypothetical, 3),
        "Difference": lambda r: percent(r.difference, 3, signed=True),
        "Over VaR": lambda r: number(r.difference / r.var if r.var > 0 else None),
    }
    largest = known.loc[known["difference"].abs().nlargest(_DIFFERENCES).index]
    about = (
        f"Over these {counted(len(known), page.period)}, actual less hypothetical P&L averages "
        f"{percent(known['difference'].mean(), 3, signed=True)} with a standard deviation of "
        f"{percent(known['difference'].std(), 3)}, and their correlation is "
        f"{number(known['actual'].corr(known['hypothetical']))}. Trading, fees, income and "
        "risks that the model lacks make the difference."
    )
    return [
        table(f"Where they differ most, in the last {len(known)}", largest, columns),
        Text(about),
    ]
