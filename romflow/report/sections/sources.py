"""Where the risk comes from, what a trade would do, and the stressed figures."""

from typing import Any

import pandas as pd

from romflow.findings import counted
from romflow.formats import amount, day, level, percent
from romflow.measures.attribution import POSITION
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Chart, Fold, Section, Table, Text, table
from romflow.report.sizes import Sizes

_ROWS_SHOWN = 15


def section(page: Page) -> Section:
    groups: dict[str, list[Any]] = {}
    for row in page.headline_rows("contributions", "component_var DESC"):
        groups.setdefault(row.grouping, []).append(row)
    blocks: list[Block] = [
        Text(
            f"One-{page.period} {page.level} figures of {page.model}, in {page.unit}. "
            "Components sum to the total. Marginal is the VaR added by one more unit of value, "
            "incremental what closing the position would remove, and stand-alone its VaR by itself."
        )
    ]
    groups = dict(sorted(groups.items(), key=lambda each: (each[0] != POSITION, each[0])))
    drawn = [_chart(page, own, grouping) for grouping, own in groups.items() if len(own) > 1]
    if drawn:
        blocks.append(Beside(drawn))
    for grouping, own in groups.items():
        parts = parts_table(page.sizes, own, grouping)
        benefit = page.size(sum(row.standalone_var - row.component_var for row in own))
        blocks += [
            parts if len(own) <= _ROWS_SHOWN else Fold(f"By {grouping}", [parts]),
            Text(f"Diversification benefit by {grouping}: {benefit}."),
        ]
    blocks += _classes(page)
    if page.config.has_trade and page.scope.shows_trade:
        now, after = (page.select("steps", "confidence", step=step) for step in ("now", "trade"))
        proposed = [(terms.label, terms.size) for terms in page.config.proposed.instruments]
        sizes = [*page.config.trade.items(), *proposed]
        trade = ", ".join(f"{name} {size:+,.10g}" for name, size in sizes)
        blocks += [trade_table(now, after), Text(f"The trade: {trade}.")]
    return Section("Sources of risk", [*blocks, *_stressed(page)])


def _chart(page: Page, rows: list[Any], grouping: str) -> Chart:
    """A bar chart of the component VaRs that are largest in absolute size."""
    shown = sorted(rows, key=lambda row: -abs(row.component_var))[:_ROWS_SHOWN]
    shown.sort(key=lambda row: -row.component_var)
    bars = [(r.part, r.component_var * page.scale, page.size(r.component_var)) for r in shown]
    title = f"Component VaR by {grouping}"
    if len(shown) < len(rows):
        title += f": the {len(shown)} largest of {len(rows):,}"
    return charts.ranking(title, bars, page.axis_form)


def parts_table(sizes: Sizes, rows: list[Any], grouping: str) -> Table:
    summed = ("exposure", "component_var", "component_es", "standalone_var")
    sums = {name: sum(getattr(row, name) for row in rows) for name in summed}
    total = sums["component_var"]
    columns = {
        grouping.capitalize(): lambda r: r.part,
        "Value": lambda r: sizes.size(r.exposure),
        "Component VaR": lambda r: sizes.size(r.component_var),
        "Share": lambda r: percent(r.component_var / total if total else None, 1),
        "Component ES": lambda r: sizes.size(r.component_es),
        "Marginal VaR": lambda r: percent(r.marginal_var),
        "Incremental VaR": lambda r: sizes.size(r.incremental_var),
        "Stand-alone VaR": lambda r: sizes.size(r.standalone_var),
    }
    last = rows[0]._replace(part="Total", marginal_var=None, incremental_var=float("nan"), **sums)
    return table(f"By {grouping}", [*rows, last], columns)


def _classes(page: Page) -> list[Block]:
    """The table of VaR by class of risk, or nothing if the book has only one class."""
    rows = page.headline_rows("risk_classes", "component_var DESC")
    total = sum(row.component_var for row in rows)
    columns = {
        "Class": lambda r: r.risk_class.capitalize(),
        "Component VaR": lambda r: page.size(r.component_var),
        "Share": lambda r: percent(r.component_var / total if total else None, 1),
        "Component ES": lambda r: page.size(r.component_es),
        "Stand-alone VaR": lambda r: page.size(r.standalone_var),
    }
    return [table("By class of risk", rows, columns)] if len(rows) > 1 else []


def trade_table(now: pd.DataFrame, after: pd.DataFrame) -> Table:
    rows = []
    for old, new in zip(now.itertuples(), after.itertuples(), strict=True):
        for name, first, second in (("VaR", old.var, new.var), ("ES", old.es, new.es)):
            shares = [
                percent(first, 3),
                percent(second, 3),
                percent(second - first, 3, signed=True),
            ]
            rows.append(
                [
                    f"{level(old.confidence)} {name}",
                    *shares,
                    amount((second - first) * old.value, True),
                ]
            )
    title = f"What if: {old.portfolio} by {old.model} over {counted(old.horizon, 'period')}"
    return Table(title, ["Figure", "Now", "After the trade", "Change", "Change, money"], rows)


def _stressed(page: Page) -> list[Block]:
    if not (rows := page.rows("stressed", "measure DESC")):
        return [Text("Stressed VaR and ES need 250 periods of returns.")]
    columns = {
        "Figure": lambda r: (
            f"Stressed {level(r.confidence)} {'VaR' if r.measure == 'var' else 'ES'}"
        ),
        "Share of value": lambda r: percent(r.figure),
        "Money": lambda r: amount(r.figure * page.latest["value"]),
        "From": lambda r: day(r.first),
        "To": lambda r: day(r.last),
    }
    return [
        table(
            f"Today's holdings in their worst 250 {page.period}s, by historical simulation",
            rows,
            columns,
        )
    ]
