"""The P&L of the previous day's positions, by position and by class of risk."""

from typing import Any

from romflow.formats import day
from romflow.measures.attribution import POSITION
from romflow.measures.change.pnl_explain import ACTUAL, RISK, UNEXPLAINED
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Chart, Section, Text

_POSITIONS_SHOWN = 8


def section(page: Page) -> Section:
    title, rows = "P&L explained", page.rows("pnl_explain", "abs(pnl) DESC, part")
    by_position, by_risk, actual = (
        [r for r in rows if r.grouping == g] for g in (POSITION, RISK, ACTUAL)
    )
    if not by_position:
        return Section(title, [])
    total = sum(row.pnl for row in by_position)
    message = (
        f"The positions on record for {day(rows[0].as_of)} made {page.money(total, True)} by the "
        f"close of {day(rows[0].date)}."
    )
    for row in (row for row in actual if row.part == UNEXPLAINED):
        message += (
            f" The actual P&L was {page.money(total + row.pnl, True)}, which leaves "
            f"{page.money(row.pnl, True)} unexplained: trading, fees, income and missing risks."
        )
    shown = [_chart(page, "risk", by_risk, len(by_risk))] if by_risk else []
    blocks: list[Block] = [*shown, _chart(page, "position", by_position, _POSITIONS_SHOWN)]
    return Section(title, [Text(message), Beside(blocks)])


def _chart(page: Page, subject: str, rows: list[Any], most: int) -> Chart:
    parts = [(row.part, row.pnl) for row in rows[:most]]
    if rest := rows[most:]:
        parts.append((f"the other {len(rest)}", sum(row.pnl for row in rest)))
    bars = [(name, pnl, page.money(pnl, True)) for name, pnl in parts]
    return charts.ranking(f"P&L by {subject}, in {page.unit}", bars, page.axis_form, of_gains=True)
