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
from romflow.report.sizes import Sizes

_MOST_MOVES, _BARS = 12, 14


def _by_scenario(rows: list[Any]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in rows:
        found.setdefault(row.scenario, []).append(row)
    return found


def _rows(page: Page) -> list[Any]:
    """Its losses, without the scenarios that are for another portfolio and leave this one alone."""
    rows = page.rows("stress", "number, loss DESC, part")
    others = {each.name for each in page.config.stress.scenarios if page.scope.is_for_another(each)}
    if not others:
        return _renamed(page, rows)
    idle = others - {row.scenario for row in rows if not isnan(row.loss) and row.loss}
    return _renamed(page, [row for row in rows if row.scenario not in idle])


def _shocks(page: Page) -> list[Any]:
    rows = page.rows("shocks", "abs(move) DESC")
    return _renamed(page, [row for row in rows if page.scope.shows_series(row.series)])


def _renamed(page: Page, rows: list[Any]) -> list[Any]:
    """Number the scenarios whose names give away what another portfolio is called or holds."""
    names = {
        scenario.name: f"Scenario {number}"
        for number, scenario in enumerate(page.config.stress.scenarios, 1)
        if page.scope.is_for_another(scenario) or page.scope.names_another(scenario.name)
    }
    if not names:
        return rows
    return [r._replace(scenario=names[r.scenario]) if r.scenario in names else r for r in rows]


def _groupings(rows: list[Any]) -> dict[str, list[Any]]:
    found: dict[str, list[Any]] = {}
    for row in rows:
        found.setdefault(row.grouping, []).append(row)
    return found


def _ranked(totals: list[Any]) -> list[Any]:
    shown = (row for row in totals if not isnan(row.loss) and row.kind != "rom")
    return sorted(shown, key=lambda row: -row.loss)


def losses_chart(page: Page, most: int = _BARS) -> list[Block]:
    if not (rows := _ranked(_groupings(_rows(page)).get(TOTAL, []))[:most]):
        return []
    bars = [(row.scenario, row.loss * page.scale, page.size(row.loss)) for row in rows]
    return [charts.ranking(f"The largest stress losses, in {page.unit}", bars, page.axis_form)]


def losses_table(page: Page, most: int | None = None) -> Table:
    return _losses_table(page.sizes, _groupings(_rows(page)), most)


def scenario_tables(sizes: Sizes, rows: list[Any], risk: str) -> list[Block]:
    """Each scenario's total. `risk` names the period and the confidence of the ROM samples."""
    groupings = _groupings(rows)
    totals = groupings[TOTAL]
    return [_losses_table(sizes, groupings), *_idle(totals), *_rom(sizes, totals, risk)]


def _losses_table(sizes: Sizes, groupings: dict[str, list[Any]], most: int | None = None) -> Table:
    positions = _by_scenario(groupings[POSITION])

    def worst(scenario: str) -> str:
        row = positions[scenario][0]
        return f"{row.part}: {sizes.size(row.loss)}" if row.loss > 0 else ""

    def unmoved(scenario: str) -> str:
        return listed([row.part for row in positions[scenario] if row.unmoved > 0], 4)

    columns: dict[str, Cell] = {"Scenario": lambda r: r.scenario, "Loss": lambda r: percent(r.loss)}
    if sizes.has_value:
        columns[f"Loss, {sizes.unit}"] = lambda r: amount(r.loss * sizes.value)
    columns["Largest loser"] = lambda r: worst(r.scenario)
    columns["Not moved, or only in part"] = lambda r: unmoved(r.scenario)
    title = "Today's positions, revalued in full. A gain is a negative loss."
    return table(title, _ranked(groupings[TOTAL])[:most], columns)


def section(page: Page) -> Section:
    if not (groupings := _groupings(_rows(page))):
        return Section("Stress tests", [])
    totals = groupings.pop(TOTAL)
    blocks: list[Block] = [*losses_chart(page), losses_table(page), *_idle(totals)]
    blocks += [Text(each.message, "caution") for each in page.findings if each.stage == "stress"]
    blocks += _rom(page.sizes, totals, f"One-{page.period} {page.level}")
    explained = [
        r for r in totals if r.kind in ("reverse", "own", "envelope") and not isnan(r.loss)
    ]
    if explained:
        blocks.append(_moves(explained, _shocks(page)))
    losses = [_losses(page, groupings[name], name) for name in sorted(groupings)]
    return Section("Stress tests", [*blocks, Fold("Losses by group and position", losses)])


def _idle(totals: list[Any]) -> list[Block]:
    """Name the scenarios that have no loss to show."""
    idle, blocks = [row for row in totals if isnan(row.loss)], list[Block]()
    if reverse := [row.scenario for row in idle if row.kind == "reverse"]:
        blocks.append(Text(f"{listed(reverse)}: no scenario loses that much."))
    if others := [row.scenario for row in idle if row.kind != "reverse"]:
        blocks.append(Text(f"These scenarios move no position: {listed(others, 30)}."))
    return blocks


def _rom(sizes: Sizes, totals: list[Any], risk: str) -> list[Block]:
    rows = [row for row in totals if row.kind == "rom"]
    columns = {
        "Stress": lambda r: r.scenario,
        "VaR": lambda r: sizes.size(r.var),
        "ES": lambda r: sizes.size(r.loss),
    }
    title = f"{risk} risk of ROM samples of the latest window, in {sizes.unit}"
    return [table(title, rows, columns)] if rows else []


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
