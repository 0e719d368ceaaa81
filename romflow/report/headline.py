"""The first screen."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from romflow.findings import counted
from romflow.formats import NOTHING, amount, day, number, percent
from romflow.measures.attribution import POSITION
from romflow.report.blocks import Beside, Block, Card, Cards, Section, Table, Text, Tone, table
from romflow.report.page import Page
from romflow.report.positions import capital_in_words
from romflow.report.verdicts import ZONE_TONES, trust
from romkernels.backtests import traffic_light

_SHOWN = 5
_NEAR_LIMIT = 0.9


def section(page: Page) -> Section:
    cards = [
        _figure(page, "var", "VaR"),
        _figure(page, "es", "ES"),
        _change(page),
        _limit(page),
        _light(page),
    ]
    alerts = [Text(message, "bad") for message in page.select("alerts")["message"]]
    blocks: list[Block] = [verdict(page), *alerts, *restated(page.select("restatements"))]
    return Section(
        "Summary", [*blocks, Cards(cards), Beside([_contributors(page), _warnings(page)])]
    )


def verdict(page: Page) -> Text:
    """On the forecast at the run's horizon, unless only the one-period test finds a fault."""
    ahead = any(f.rule == "look-ahead" and f.message.startswith(page.model) for f in page.findings)
    found = [
        trust(
            page.headline("backtests", horizon=horizon),
            page.model + f" over {page.horizon}" * (horizon > 1),
            page.confidence,
            horizon,
            ahead,
            page.period,
        )
        for horizon in dict.fromkeys([page.config.horizon, 1])
    ]
    return max(found, key=lambda text: ["good", "caution", "bad"].index(text.tone))


def restated(restatements: pd.DataFrame) -> list[Block]:
    if not len(restatements):
        return []
    count, first, last = (
        restatements["count"].sum(),
        restatements["first"].min(),
        restatements["last"].max(),
    )
    figures = f"{counted(count, 'earlier figure')}, dated {day(first)} to {day(last)}"
    return [Text(f"Restated since the previous run: {figures}.", "caution")]


def _figure(page: Page, measure: str, name: str) -> Card:
    share, label = (
        page.latest[measure],
        f"{page.level} {name}, {page.horizon}",
    )
    if pd.isna(share):
        return Card(label, Text(NOTHING), [f"{page.model} defines no ES"])
    if not page.has_value:
        return Card(label, Text(percent(share)), ["of the portfolio's value"])
    capital = capital_in_words(page.latest["capital_basis"], page.latest["value"])
    money = f"{page.size(share)} {page.currency or ''}"
    return Card(label, Text(money), [f"{percent(share)} of {capital}"])


def _change(page: Page) -> Card:
    steps = page.headline("steps").set_index("step")
    if "before" not in steps.index:
        return Card("Change in VaR", Text(NOTHING), ["no earlier figure"])
    in_money = steps["value"].notna().all()
    var = steps["var"] * (steps["value"] if in_money else 1)

    def between(start: str, end: str) -> str:
        change = var[end] - var[start]
        return amount(change, True, var["now"]) if in_money else percent(change, 3, signed=True)

    lines = [f"since {day(steps.loc['before', 'as_of'])}"]
    if "market" in steps.index:
        changed = page.run.select("changes", subject="config")["what"]
        modelled = changed.str.match(
            r"window|seed|options|scaling|quantile_method|data|series"
        ).any()
        lines += [
            f"market{' and settings' * bool(modelled)} {between('before', 'market')}",
            f"positions {between('market', 'now')}",
        ]
    return Card("Change in VaR", Text(between("before", "now")), lines)


def _limit_use(page: Page) -> Text:
    if pd.isna(used := page.select("limits")["used"].max()):
        return Text(NOTHING)
    tone: Tone = "bad" if used > 1 else "caution" if used > _NEAR_LIMIT else "good"
    return Text(percent(used, 0), tone)


def _limit(page: Page) -> Card:
    lines = [
        f"{'VaR' if row.measure.startswith('var') else 'ES'} limit "
        f"{(amount if row.measure.endswith('amount') else percent)(row.limit)}"
        + (", breached" if row.used > 1 else "")
        for row in page.select("limits", "used DESC").itertuples()
    ]
    return Card("Limit use", _limit_use(page), lines or ["no limit is set"])


def _light(page: Page) -> Card:
    row = page.headline("backtests", test="traffic-light").iloc[0]
    if pd.isna(row["statistic"]):
        return Card("Traffic light", Text(NOTHING), [row["note"]])
    recent = np.arange(min(row["observations"], 250)) < row["statistic"]
    light = traffic_light(recent, page.confidence)
    lines = [f"{counted(light.exceptions, 'exception')} in the last {light.observations}"]
    lines += [f"capital multiplier {number(light.multiplier)}"] if light.multiplier else []
    return Card("Traffic light", Text(light.zone, ZONE_TONES[light.zone]), lines)


def _contributors(page: Page) -> Table:
    rows = page.headline("contributions", "component_var DESC", grouping=POSITION)
    total = rows["component_var"].sum()
    columns = {
        "Position": lambda r: r.part,
        "Exposure": lambda r: percent(r.exposure, 1),
        "Component VaR": lambda r: page.size(r.component_var),
        "Share": lambda r: percent(r.component_var / total if total else None, 0),
    }
    return table(f"Largest contributors to one-{page.period} VaR", rows[:_SHOWN], columns)


def _warnings(page: Page) -> Table:
    warnings = [finding for finding in page.findings if finding.severity == "warning"]
    rows = [[finding.message] for finding in warnings[:3]]
    if (more := len(warnings) - len(rows)) > 0:
        rows.append([f"{more:,} more are under Data quality."])
    return Table("Data and model warnings", [counted(len(warnings), "warning")], rows)


def _capital(page: Page) -> str:
    value, basis = page.latest["value"], page.latest["capital_basis"]
    return amount(value) + (f" {basis}" if page.has_value and pd.notna(basis) else "")


def overview_table(pages: Sequence[Page], links: Mapping[str, str] | None = None) -> Table:
    """A row for each portfolio."""
    words = {"good": "supported", "caution": "use with care", "bad": "do not rely on"}
    rows: list[list[str | Text]] = [
        [
            Text(page.portfolio, link=(links or {}).get(page.portfolio)),
            day(page.latest["as_of"]),
            page.level,
            *(percent(page.latest[name], 3) for name in ("var", "es")),
            *(amount(page.latest[name]) for name in ("var_amount", "es_amount")),
            _capital(page),
            _limit_use(page),
            _light(page).value,
            Text(words[(tone := verdict(page).tone)], tone),
        ]
        for page in pages
    ]
    header = ["Portfolio", "As of", "Confidence", "VaR", "ES", "VaR, money", "ES, money", "Capital"]
    title = f"{pages[0].model} over {pages[0].horizon}"
    return Table(title, [*header, "Limit use", "Traffic light", "Model"], rows)
