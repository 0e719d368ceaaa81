"""The report's first screen: alerts, the verdict, the headline figures and warnings."""

from dataclasses import replace

import pandas as pd

from romflow.formats import NOTHING, amount, percent
from romflow.measures.attribution import POSITION
from romflow.measures.checks.absent_risks import HELD_STILL
from romflow.report.page import Page
from romflow.report.rendering.blocks import (
    Beside,
    Block,
    Card,
    Cards,
    Section,
    Table,
    Text,
    table,
)
from romflow.report.sections import change, compliance, record
from romflow.report.sections.positions import capital_in_words, coverage_in_words
from romflow.report.verdicts import trust
from romflow.report.warnings import by_cause, on_history, on_today

_SHOWN, _WARNINGS_SHOWN = 5, 3
_NEAR_LIMIT = 0.9


def section(page: Page) -> Section:
    alerts = [Text(row.message, "bad") for row in page.rows("alerts")]
    restatements = [*record.restatements(page), *corrections(page)]
    details = Beside([_contributors(page), _warnings(page)])
    return Section(
        "Summary", [*alerts, verdict(page), *coverage(page), *restatements, cards(page), details]
    )


def cards(page: Page) -> Cards:
    shown = [_figure(page, "var", "VaR"), _figure(page, "es", "ES"), change.card(page)]
    tests = page.rows("compliance", "line")
    if page.rows("limits") or not tests:
        shown.append(_limit(page))
    if tests:
        shown.append(compliance.card(tests))
    return Cards([*shown, record.light(page)])


def verdict(page: Page) -> Text:
    """The verdict on the first model at the run's horizon, or at one period if that is worse."""
    if page.config.replay == 0:
        return Text("The model is not backtested in this run, because replay is 0.")
    ahead = any(f.rule == "look-ahead" and f.message.startswith(page.model) for f in page.findings)
    found = [
        trust(
            page.headline_rows("backtests", horizon=horizon),
            f"{page.model} over {page.horizon}" if horizon > 1 else page.model,
            page.confidence,
            horizon,
            ahead,
            page.period,
        )
        for horizon in dict.fromkeys([page.config.horizon, 1])
    ]
    worst = max(found, key=lambda text: ["good", "caution", "bad"].index(text.tone))
    return replace(worst, text=f"{worst.text} That is by {page.backtested}.")


def coverage(page: Page) -> list[Text]:
    """Lines on what is not modelled in full, and on the risks that no series drives."""
    lines = [each.message for each in page.findings if each.rule == HELD_STILL]
    if page.rows("unpriced"):
        lines.insert(0, coverage_in_words(page.select("unpriced")))
    return [Text(line, "caution") for line in lines]


def corrections(page: Page) -> list[Block]:
    """A warning if a price or a dated holding that the previous run had is another now."""
    rows = page.run.select("changes")
    is_dated = rows["what"].str.contains(r" on \d{4}-\d\d-\d\d") & (rows["old"] != "")
    rows = rows[is_dated & rows["subject"].isin(["prices", "holdings"])]
    if len(rows):
        rows = page.scope.changes(rows)
    if not (subjects := sorted(set(rows["subject"]))):
        return []
    message = (
        f"Earlier {' and '.join(subjects)} have changed since the previous run. The record keeps "
        "each day's figures until that day is run again."
    )
    return [Text(message, "caution")]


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


def shown_use(used: float | None) -> Text:
    """The share of a limit that is used, as a percentage in the tone of its level."""
    if used is None:
        return Text(NOTHING)
    if used > 1:
        return Text(percent(used, 0), "bad")
    return Text(percent(used, 0), "caution" if used > _NEAR_LIMIT else "good")


def _limit(page: Page) -> Card:
    limits = page.rows("limits", "used DESC")
    lines = [
        f"{'VaR' if row.measure.startswith('var') else 'ES'} limit "
        f"{(amount if row.measure.endswith('amount') else percent)(row.limit)}"
        + (", breached" if row.used > 1 else "")
        for row in limits
    ]
    return Card(
        "Limit use", shown_use(limits[0].used if limits else None), lines or ["no limit is set"]
    )


def _contributors(page: Page) -> Table:
    rows = page.headline_rows("contributions", "abs(component_var) DESC", grouping=POSITION)
    total = sum(row.component_var for row in rows)
    columns = {
        "Position": lambda r: r.part,
        "Value": lambda r: percent(r.exposure, 1),
        "Component VaR": lambda r: page.size(r.component_var),
        "Share": lambda r: percent(r.component_var / total if total else None, 0),
    }
    return table(f"Largest contributors to one-{page.period} VaR", rows[:_SHOWN], columns)


def _warnings(page: Page) -> Table:
    alerted = {row.message for row in page.rows("alerts")}
    today = [each for each in on_today(page.findings, page.model) if each.message not in alerted]
    today = by_cause([each for each in today if each.rule != HELD_STILL])
    lines = [finding.message for finding in today[:_WARNINGS_SHOWN]]
    if (more := len(today) - len(lines)) > 0:
        lines.append(f"{more:,} more on today's figures, under Data quality.")
    lines += on_history(page.findings, "See Data quality.")
    count = f"{len(today) or 'None'}"
    if any(each.rule == HELD_STILL for each in page.findings):
        count = f"{len(today) or 'No'} more"
    head = f"{count} on today's figures"
    return Table("Warnings", [head], [[line] for line in lines])
