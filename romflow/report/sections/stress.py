"""Losses by scenario, position and group."""

from math import isnan
from typing import Any

from romflow.findings import listed
from romflow.formats import amount, number, percent
from romflow.measures.attribution import POSITION
from romflow.measures.stress.stress_tests import TOTAL
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Cell, Fold, Section, Table, Text, table

_MOST_MOVES, _BARS = 12, 14


def _by_scenario(rows: list[Any]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in rows:
        found.setdefault(row.scenario, []).append(row)
    return found


def _groupings(page: Page) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in page.rows("stress", "number, loss DESC, part"):
        found.setdefault(row.grouping, []).append(row)
    return found


def _ranked(totals: list[Any]) -> list[Any]:
    shown = (row for row in totals if not isnan(row.loss) and row.kind != "rom")
    return sorted(shown, key=lambda row: -row.loss)


def losses_chart(page: Page, most: int = _BARS) -> list[Block]:
    if not (rows := _ranked(_groupings(page).get(TOTAL, []))[:most]):
        return []
    bars = [(row.scenario, row.loss * page.scale, page.size(row.loss)) for row in rows]
    return [charts.ranking(f"The largest stress losses, in {page.unit}", bars, page.axis_form)]


def losses_table(page: Page, most: int | None = None) -> Table:
    groupings = _groupings(page)
    positions = _by_scenario(groupings[POSITION])

    def worst(scenario: str) -> str:
        row = positions[scenario][0]
        return f"{row.part}: {page.size(row.loss)}" if row.loss > 0 else ""

    def unmoved(scenario: str) -> str:
        return listed([row.part for row in positions[scenario] if row.unmoved > 0], 4)

    columns: dict[str, Cell] = {"Scenario": lambda r: r.scenario, "Loss": lambda r: percent(r.loss)}
    if page.has_value:
        columns[f"Loss, {page.currency or 'money'}"] = lambda r: amount(r.loss * page.scale)
    columns["Largest loser"] = lambda r: worst(r.scenario)
    columns["Not moved, so not counted"] = lambda r: unmoved(r.scenario)
    title = "Today's positions, revalued in full. A gain is a negative loss."
    return table(title, _ranked(groupings[TOTAL])[:most], columns)


def section(page: Page) -> Section:
    if not (groupings := _groupings(page)):
        return Section("Stress tests", [])
    totals = groupings.pop(TOTAL)
    blocks: list[Block] = [*losses_chart(page), losses_table(page)]
    idle = [row for row in totals if isnan(row.loss)]
    if reverse := [row.scenario for row in idle if row.kind == "reverse"]:
        blocks.append(Text(f"{listed(reverse)}: no scenario loses that much."))
    if others := [row.scenario for row in idle if row.kind != "reverse"]:
        blocks.append(Text(f"These scenarios move no position: {listed(others, 30)}."))
    blocks += [Text(each.message, "caution") for each in page.findings if each.stage == "stress"]
    blocks += _rom(page, [row for row in totals if row.kind == "rom"])
    explained = [
        r for r in totals if r.kind in ("reverse", "own", "envelope") and not isnan(r.loss)
    ]
    if explained:
        blocks.append(_moves(explained, page.rows("shocks", "abs(move) DESC")))
    losses = [_losses(page, groupings[name], name) for name in sorted(groupings)]
    return Section("Stress tests", [*blocks, Fold("Losses by group and position", losses)])


def _rom(page: Page, totals: list[Any]) -> list[Block]:
    columns = {
        "Stress": lambda r: r.scenario,
        "VaR": lambda r: page.size(r.var),
        "ES": lambda r: page.size(r.loss),
    }
    title = (
        f"One-{page.period} {page.level} risk of ROM samples of the latest window, in {page.unit}"
    )
    return [table(title, totals, columns)] if len(totals) else []


def _moves(totals: list[Any], moves: list[Any]) -> Table:
    def described(scenario: str) -> str:
        own = (row for row in moves if row.scenario == scenario and row.move)
        return listed((f"{row.series} {row.move:+.3g}" for row in own), _MOST_MOVES)

    columns = {
        "Scenario": lambda r: r.scenario,
        "Standard deviations": lambda r: number(r.distance, 1),
        "Moves, as fractions": lambda r: described(r.scenario),
    }
    return table("What moves", totals, columns)


def _losses(page: Page, rows: list[Any], grouping: str) -> Table:
    def loss(row: Any) -> str:
        return f"{row.part}: {'not moved' if isnan(row.loss) else page.size(row.loss)}"

    lines = [
        [scenario, "; ".join(map(loss, own))]
        for scenario, own in _by_scenario(rows).items()
        if not all(isnan(row.loss) for row in own)
    ]
    return Table(f"By {grouping}, in {page.unit}", ["Scenario", "Losses, largest first"], lines)
