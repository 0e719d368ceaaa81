"""Where the risk comes from, what a trade would do, and the stressed figures."""

import pandas as pd

from romflow.findings import counted
from romflow.formats import amount, day, level, percent
from romflow.measures.attribution import POSITION
from romflow.report.blocks import Block, Fold, Section, Table, Text, table
from romflow.report.page import Page

_ROWS_SHOWN = 15


def section(page: Page) -> Section:
    rows = page.headline("contributions", "component_var DESC")
    blocks: list[Block] = [
        Text(
            f"One-{page.period} {page.level} figures of {page.model}, in {page.unit}. "
            "Components sum to the total. Marginal is the VaR added by one more unit of exposure, "
            "incremental what closing the position would remove, and stand-alone its VaR by itself."
        )
    ]
    for grouping in sorted(set(rows["grouping"]), key=lambda name: (name == POSITION, name)):
        own = rows[rows["grouping"] == grouping]
        parts = _parts_table(page, own, grouping)
        benefit = page.size(own["standalone_var"].sum() - own["component_var"].sum())
        blocks += [
            parts if len(own) <= _ROWS_SHOWN else Fold(f"By {grouping}", [parts]),
            Text(f"Diversification benefit by {grouping}: {benefit}."),
        ]
    blocks += _classes(page)
    steps = page.select("steps", "confidence")
    if len(after := steps[steps["step"] == "trade"]):
        proposed = [(terms.label, terms.size) for terms in page.config.proposed.instruments]
        sizes = [*page.config.trade.items(), *proposed]
        trade = ", ".join(f"{name} {size:+,.10g}" for name, size in sizes)
        blocks += [trade_table(steps[steps["step"] == "now"], after), Text(f"The trade: {trade}.")]
    return Section("Sources of risk", [*blocks, *_stressed(page)])


def _parts_table(page: Page, rows: pd.DataFrame, grouping: str) -> Table:
    sums = rows.select_dtypes("number").sum(min_count=1)
    total = sums["component_var"]
    columns = {
        grouping.capitalize(): lambda r: r.part,
        "Exposure": lambda r: page.size(r.exposure),
        "Component VaR": lambda r: page.size(r.component_var),
        "Share": lambda r: percent(r.component_var / total if total else None, 1),
        "Component ES": lambda r: page.size(r.component_es),
        "Marginal VaR": lambda r: percent(r.marginal_var),
        "Incremental VaR": lambda r: page.size(r.incremental_var),
        "Stand-alone VaR": lambda r: page.size(r.standalone_var),
    }
    summed = pd.DataFrame([sums]).assign(
        part="Total", marginal_var=None, incremental_var=float("nan")
    )
    return table(f"By {grouping}", pd.concat([rows, summed]), columns)


def _classes(page: Page) -> list[Block]:
    """Nothing where there is only one class."""
    rows = page.headline("risk_classes", "component_var DESC")
    total = rows["component_var"].sum()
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
    if not len(rows := page.select("stressed", "measure DESC")):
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
