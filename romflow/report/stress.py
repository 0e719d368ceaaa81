"""Losses by scenario, position and group."""

from math import isnan
from typing import Any

import pandas as pd

from romflow.findings import listed
from romflow.formats import amount, number, percent
from romflow.measures.attribution import POSITION
from romflow.measures.stress_tests import TOTAL
from romflow.report.blocks import Block, Fold, Section, Table, Text, table
from romflow.report.page import Page

_MOST_MOVES = 12


def _by_scenario(rows: pd.DataFrame, *columns: str) -> dict[str, list[list[Any]]]:
    found: dict[str, list[list[Any]]] = {}
    for scenario, *cells in zip(*(rows[c].tolist() for c in ("scenario", *columns)), strict=True):
        found.setdefault(scenario, []).append(cells)
    return found


def section(page: Page) -> Section:
    rows = page.select("stress", "number, loss DESC, part")
    if not len(rows):
        return Section("Stress tests", [])
    totals, positions = rows[rows["grouping"] == TOTAL], rows[rows["grouping"] == POSITION]
    by_scenario = _by_scenario(positions, "part", "loss", "unmoved")

    def worst(scenario: str) -> str:
        part, loss, _ = by_scenario[scenario][0]
        return f"{part}: {page.size(loss)}" if loss > 0 else ""

    def unmoved(scenario: str) -> str:
        return listed([part for part, _, count in by_scenario[scenario] if count > 0], 4)

    columns = {
        "Scenario": lambda r: r.scenario,
        "Loss": lambda r: percent(r.loss),
        f"Loss, {page.currency or 'money'}": lambda r: amount(r.loss * page.latest["value"]),
        "Largest loser": lambda r: worst(r.scenario),
        "Not moved, so not counted": lambda r: unmoved(r.scenario),
    }
    if not page.has_value:
        del columns[f"Loss, {page.currency or 'money'}"]
    shown = totals[totals["loss"].notna() & (totals["kind"] != "rom")].sort_values(
        "loss", ascending=False
    )
    blocks: list[Block] = [
        table("Today's positions, revalued in full. A gain is a negative loss.", shown, columns)
    ]
    idle = totals[totals["loss"].isna()]
    if len(reverse := idle[idle["kind"] == "reverse"]):
        blocks.append(Text(f"{listed(reverse['scenario'])}: no scenario loses that much."))
    if len(others := idle[idle["kind"] != "reverse"]):
        blocks.append(Text(f"These scenarios move no position: {listed(others['scenario'], 30)}."))
    blocks += [Text(each.message, "caution") for each in page.findings if each.stage == "stress"]
    blocks += _rom(page, totals[totals["kind"] == "rom"])
    moves = page.select("shocks", "abs(move) DESC")
    explained = totals[totals["kind"].isin(["reverse", "own", "envelope"]) & totals["loss"].notna()]
    blocks += [_moves(explained, moves)] if len(explained) else []
    losses = [
        _losses(page, own, grouping)
        for grouping, own in rows.groupby("grouping")
        if grouping != TOTAL
    ]
    return Section("Stress tests", [*blocks, Fold("Losses by group and position", losses)])


def _rom(page: Page, totals: pd.DataFrame) -> list[Block]:
    columns = {
        "Stress": lambda r: r.scenario,
        "VaR": lambda r: page.size(r.var),
        "ES": lambda r: page.size(r.loss),
    }
    title = (
        f"One-{page.period} {page.level} risk of ROM samples of the latest window, in {page.unit}"
    )
    return [table(title, totals, columns)] if len(totals) else []


def _moves(totals: pd.DataFrame, moves: pd.DataFrame) -> Table:
    def described(scenario: str) -> str:
        own = moves[(moves["scenario"] == scenario) & (moves["move"] != 0)]
        return listed((f"{r.series} {r.move:+.3g}" for r in own.itertuples()), _MOST_MOVES)

    columns = {
        "Scenario": lambda r: r.scenario,
        "Standard deviations": lambda r: number(r.distance, 1),
        "Moves, as fractions": lambda r: described(r.scenario),
    }
    return table("What moves", totals, columns)


def _losses(page: Page, rows: pd.DataFrame, grouping: str) -> Table:
    lines = [
        [
            scenario,
            "; ".join(f"{part}: {'not moved' if isnan(x) else page.size(x)}" for part, x in own),
        ]
        for scenario, own in _by_scenario(rows, "part", "loss").items()
        if not all(isnan(loss) for _, loss in own)
    ]
    return Table(f"By {grouping}, in {page.unit}", ["Scenario", "Losses, largest first"], lines)
