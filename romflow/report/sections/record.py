"""The record: each day's own VaR against what that day's positions went on to make."""

from typing import Any

import pandas as pd

from romflow.findings import counted
from romflow.formats import amount, day, number, percent
from romflow.measures.record.days import DATED_HOLDINGS
from romflow.report.page import Page
from romflow.report.rendering.blocks import Block, Card, Section, Text, rows_of
from romflow.report.sections.exceptions import exceptions_table, pnl_chart
from romflow.report.verdicts import ZONE_TONES
from romflow.runs.record import SHORT, Topic, is_exception, zone_of
from romkernels.backtests.traffic_light import BASEL_DAYS, traffic_light


def light(page: Page) -> Card:
    """The traffic light of the record. That of the run's own backtest follows if it differs."""
    days = page.backtest_on_record
    zone, hits = zone_of(days, page.confidence), is_exception(days)
    lines = [
        f"{counted(int(hits.sum()), 'exception')} in {counted(len(days), page.period)} on record"
    ]
    replay = page.headline_rows("backtests", test="traffic-light")[0]
    if page.is_replay and not pd.isna(replay.statistic):
        lines.append(f"replay: {replay.statistic:.0f} in {min(replay.observations, BASEL_DAYS)}")
    multiplier = traffic_light(hits, page.confidence).multiplier if len(days) else None
    if actual := page.rows("actual_backtests", test="traffic-light"):
        lines.append(f"{actual[0].statistic:.0f} by actual P&L")
    elif multiplier and not page.rows("compliance", "line"):
        lines.append(f"FRTB multiplier {number(multiplier)}")
    if zone == SHORT:
        too_many = len(days) and traffic_light(hits, page.confidence).zone != "green"
        shown = Text("short record", "caution" if too_many else "plain")
    else:
        shown = Text(zone, ZONE_TONES[zone])
    return Card("Traffic light", shown, lines)


def restatements(page: Page, since: pd.Timestamp | None = None) -> list[Text]:
    """A line for each figure that was restated `since` a date, or else by this run."""

    def wanted(topic: Topic, dated: str) -> list[Any]:
        if not len(rows := page.on_record(topic)):
            return []
        return rows_of(rows[rows[dated] >= since if since else rows["run_id"] == page.run.id])

    changes = [
        f"the VaR as of {day(r.as_of)} was {_figure(r.old_var, r.old_value, r.old_currency)}, "
        f"and is {_figure(r.var, r.value, r.currency)}"
        for r in wanted("restated", "as_of")
        if (r.confidence, r.horizon) == (page.confidence, page.config.horizon)
    ]
    changes += [
        f"the P&L of {day(r.date)} was {percent(r.old_pnl, 3)}, and is {percent(r.pnl, 3)}"
        for r in wanted("restated outcomes", "date")
    ]
    return [Text(f"Restated on record: {change}.", "caution") for change in changes]


def _figure(var: float, capital: float, currency: str | None) -> str:
    if pd.isna(capital):
        return percent(var, 3)
    unit = f" {currency}" if pd.notna(currency) else ""
    return f"{percent(var, 3)} or {amount(var * capital)}{unit}"


def extent(page: Page) -> Text:
    """How many days the record has, and where they come from."""
    days = page.backtest_on_record
    others = ""
    if count := int((~page.days_as_forecast["as_of"].isin(days["as_of"])).sum()):
        others = f" The light leaves out {counted(count, page.period)} of another confidence."
    if not len(days):
        return Text(f"No {page.period} on record has an outcome at {page.level} yet.{others}")
    span = f"{day(days['date'].iloc[0])} to {day(days['date'].iloc[-1])}"
    message = f"These are the outcomes of {counted(len(days), page.period)} on record, {span}."
    if filled := int((days["source"] == DATED_HOLDINGS).sum()):
        message += f" Dated holdings gave {filled:,} of them, and the day's own run any others."
    if len(days) < BASEL_DAYS:
        message += f" The record is short: a green light needs {BASEL_DAYS}."
    return Text(message + others)


def section(page: Page) -> Section:
    blocks: list[Block] = [extent(page)]
    if len(days := page.backtest_on_record) > 1:
        title = f"One-{page.period} P&L of the positions that were held, and minus their VaR"
        blocks.append(pnl_chart(title, days, f"VaR at {page.level}", ".1~%"))
    if (exceptions := exceptions_table(page, "Exceptions on record", page.days_as_forecast)).rows:
        blocks.append(exceptions)
    return Section("The record", blocks)
