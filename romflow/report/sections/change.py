"""The change in VaR since the previous day on record, and the trades behind it."""

from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from romflow.formats import NOTHING, amount, day, number, percent
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Card, Cell, Fold, Table, Text, table

_MODELLING = r"models|window|seed|options|scaling|quantile_method|data|series"
_BARS_SHOWN, _ROWS_SHOWN = 4, 10
_LARGEST_FIRST = "abs(market) + abs(trade) DESC, position"


@dataclass(frozen=True)
class Change:
    """The previous and the latest VaR, and the causes of their difference.

    The figures are in money if the capital is known on both days, and otherwise fractions of it.
    """

    since: pd.Timestamp
    before: float
    now: float
    causes: dict[str, float]
    in_money: bool
    is_replay: bool = False
    """Whether the earlier figure is of today's positions, because no earlier day is on record."""

    @property
    def relative(self) -> float:
        return self.now / self.before - 1 if self.before > 0 else 0.0

    def show(self, figure: float, signed: bool = True) -> str:
        return amount(figure, signed, self.now) if self.in_money else percent(figure, 3, signed)


def change_of(page: Page) -> Change | None:
    """The change in a portfolio's headline VaR, or None if there is no earlier figure."""
    steps = {row.step: row for row in page.headline_rows("steps")}
    if "before" not in steps:
        return None
    in_money = not any(pd.isna(row.value) for row in steps.values())
    var = {name: row.var * (row.value if in_money else 1) for name, row in steps.items()}
    causes = {}
    if "market" in var:
        market = "market and settings" if page.run.has_changed(_MODELLING) else "market"
        causes[market] = var["market"] - var["before"]
        causes["trades"] = var["now"] - var["market"]
    since = steps["before"].as_of
    on_record = (page.on_record("figures")["as_of"].to_numpy() == since.to_datetime64()).any()
    is_replay = not on_record and page.run.row["kind"] != "rerun"
    return Change(since, var["before"], var["now"], causes, in_money, is_replay)


def card(page: Page) -> Card:
    if not (change := change_of(page)):
        return Card("Change in VaR", Text(NOTHING), ["no earlier figure"])
    lines = [f"{cause} {change.show(size)}" for cause, size in change.causes.items()]
    total = Text(change.show(change.now - change.before))
    since = f"since {day(change.since)}"
    return Card(
        "Change in VaR", total, [since, *(["in the replay"] if change.is_replay else lines)]
    )


def bridges(page: Page) -> list[Block]:
    """Waterfall charts from the previous VaR on record to the latest, by cause and by position."""
    if not (change := change_of(page)) or change.is_replay:
        return []
    title = f"{page.level} VaR over {page.horizon}, by cause. The axis is cut."
    return [_bridge(page, title, change), *_by_position(page, change)]


def _bridge(page: Page, title: str, change: Change) -> Block:
    causes = change.causes or {"change": change.now - change.before}
    bars = [
        (day(change.since), change.before, change.show(change.before, False)),
        *((cause, size, change.show(size)) for cause, size in causes.items()),
        (day(page.latest["as_of"]), change.now, change.show(change.now, False)),
    ]
    return charts.bridge(title, bars, ",.4~r" if change.in_money else ".3~%")


def _by_position(page: Page, whole: Change) -> list[Block]:
    """The waterfall of the largest trades and market moves."""
    if len(rows := page.rows("var_changes", _LARGEST_FIRST)) < 2:
        return []
    moves = {f"{r.position}, traded": r.trade for r in rows if r.trade}
    moves |= {f"{r.position}, market": r.market for r in rows if r.market}
    ranked = sorted(moves, key=lambda name: -abs(moves[name]))
    causes = {name: moves[name] for name in ranked[:_BARS_SHOWN]}
    if rest := ranked[_BARS_SHOWN:]:
        causes[f"the other {len(rest)}"] = sum(moves[name] for name in rest)
    title = f"{page.level} VaR over {page.horizon}, by position. The axis is cut."
    return [_bridge(page, title, replace(whole, causes=causes))]


def tables(page: Page) -> list[Block]:
    """The trades since the previous day on record, and each position's part in the change."""
    change, parts = change_of(page), page.rows("var_changes", _LARGEST_FIRST)
    if not parts and not page.rows("trades"):
        return []
    since = f"since {day(change.since)}" if change else "since the previous day on record"
    effects = {row.position: row.trade for row in parts}
    trades = sorted(page.rows("trades"), key=lambda row: -abs(effects.get(row.position, 0.0)))
    of_trades: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Type": lambda r: r.type,
        "Action": lambda r: r.action,
        "Before": lambda r: _size(r.before, r.measure),
        "After": lambda r: _size(r.after, r.measure),
    }
    traded = table(f"Trades {since}", trades[:_ROWS_SHOWN], of_trades)
    blocks: list[Block] = [traded if trades else Text(f"Nothing was traded {since}.")]
    if change and parts:
        blocks.append(_parts_table(change, parts[:_ROWS_SHOWN]))
    if rest := trades[_ROWS_SHOWN:]:
        return [Beside(blocks), Fold("The other trades", [table("Trades", rest, of_trades)])]
    return [Beside(blocks)]


def _parts_table(change: Change, parts: list[Any]) -> Table:
    columns: dict[str, Cell] = {
        "Position": lambda r: r.position,
        "Market": lambda r: change.show(r.market),
        "Trade": lambda r: change.show(r.trade) if r.trade else NOTHING,
    }
    return table("The largest parts of the change in VaR", parts, columns)


def _size(size: float, measure: str) -> str:
    if measure == "weight":
        return percent(size)
    return number(size, 0 if measure == "amount" or size == round(size) else 2)
