"""The change in VaR since the previous figure."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from romflow.formats import NOTHING, amount, day, percent
from romflow.measures.attribution import POSITION
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Card, Text

_MODELLING = r"window|seed|options|scaling|quantile_method|data|series"
_POSITIONS_SHOWN = 4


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
        causes["positions"] = var["now"] - var["market"]
    return Change(steps["before"].as_of, var["before"], var["now"], causes, in_money)


def card(page: Page) -> Card:
    if not (change := change_of(page)):
        return Card("Change in VaR", Text(NOTHING), ["no earlier figure"])
    lines = [f"{cause} {change.show(size)}" for cause, size in change.causes.items()]
    total = Text(change.show(change.now - change.before))
    return Card("Change in VaR", total, [f"since {day(change.since)}", *lines])


def bridges(page: Page) -> list[Block]:
    """Waterfall charts from the previous VaR to the latest, by cause and by position."""
    if not (change := change_of(page)):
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
    """The waterfall of component VaRs, or nothing if the previous run's are not in the store."""
    if not (earlier := page.run.earlier()):
        return []
    labels: dict[str, Any] = {
        "model": page.model,
        "confidence": page.confidence,
        "grouping": POSITION,
    }
    values = {row.step: row.value if whole.in_money else 1 for row in page.headline_rows("steps")}
    old, new = (
        {
            r.part: r.component_var * values[step]
            for r in run.rows_own(page.portfolio, "contributions", "component_var DESC", **labels)
        }
        for run, step in ((earlier, "before"), (page.run, "now"))
    )
    if not old or len(old | new) < 2:
        return []
    moves = {name: new.get(name, 0) - old.get(name, 0) for name in old | new}
    ranked = sorted(moves, key=lambda name: -abs(moves[name]))
    causes = {name: moves[name] for name in ranked[:_POSITIONS_SHOWN]}
    if rest := ranked[_POSITIONS_SHOWN:]:
        causes[f"the other {len(rest)}"] = sum(moves[name] for name in rest)
    change = Change(whole.since, sum(old.values()), sum(new.values()), causes, whole.in_money)
    return [_bridge(page, f"One-{page.period} VaR, by position. The axis is cut.", change)]
