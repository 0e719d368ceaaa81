"""Many portfolios in one table, with those that need attention first."""

from collections.abc import Collection, Mapping, Sequence

import pandas as pd

from romflow.formats import NOTHING, amount, day, percent
from romflow.report.page import Page
from romflow.report.rendering.blocks import Table, Text
from romflow.report.sections.change import change_of
from romflow.report.sections.compliance import has_failed
from romflow.report.sections.headline import shown_use, verdict
from romflow.report.sections.record import light
from romflow.runs.alerts import NEW_EXCEPTION

_LARGE_CHANGE = 0.2
_WORDS = {
    "good": "supported",
    "caution": "use with care",
    "bad": "do not rely on",
    "plain": NOTHING,
}
_HEADER = (
    *("Portfolio", "Attention", "As of", "Confidence", "VaR", "Change", "ES", "VaR, money"),
    *("ES, money", "Capital", "Limit use", "Traffic light", "Model"),
)
Row = list[str | Text]


def overview_table(
    pages: Sequence[Page], failed: Collection[str], links: Mapping[str, str] | None = None
) -> Table:
    """A row for each portfolio, with those that need attention first.

    Failed portfolios lead, followed by those with a breach, a new exception, a large change in VaR
    or a reportable test. Ties go by limit use, and then by the size of the change.
    """

    def named(name: str) -> Text:
        return Text(name, link=(links or {}).get(name))

    blank = [NOTHING] * (len(_HEADER) - 2)
    rows: list[Row] = [[named(name), Text("failed", "bad"), *blank] for name in failed]
    ranked = sorted(((*_row(page), page.portfolio) for page in pages), key=lambda each: each[0])
    rows += [[named(name), *cells] for _, cells, name in ranked]
    # What is the same for all goes into the title.
    alike = {
        _HEADER.index(name): f"{word} {own.pop()}"
        for name, word in (("Confidence", "at"), ("As of", "as of"))
        if len(own := {row[_HEADER.index(name)] for row in rows[len(failed) :]}) == 1
    }
    filled = (c for c in range(len(_HEADER)) if any(str(row[c]) != NOTHING for row in rows))
    used = [c for c in filled if c not in alike]
    title = " ".join([f"{pages[0].model} over {pages[0].horizon}", *alike.values()])
    return Table(title, [_HEADER[c] for c in used], [[row[c] for c in used] for row in rows])


def _row(page: Page) -> tuple[tuple[float, ...], Row]:
    """A portfolio's sort key, and its cells after the name."""
    tests, change, latest = page.rows("compliance", "line"), change_of(page), page.latest
    uses = [row.used for row in page.rows("limits")]
    uses += [t.figure / t.limit for t in tests if t.unit != "count" and not pd.isna(t.limit)]
    moved = abs(change.relative) if change else 0.0
    reasons = {
        "breached": max(uses, default=0) > 1 or any(test.breach for test in tests),
        "new exception": any(row.event == NEW_EXCEPTION for row in page.rows("alerts")),
        "large change": moved >= _LARGE_CHANGE,
        "reportable": any(has_failed(test) and not test.breach for test in tests),
    }
    attention = ", ".join(reason for reason, holds in reasons.items() if holds)
    basis = latest["capital_basis"]
    cells: Row = [
        Text(attention, "bad" if reasons["breached"] else "caution") if attention else "",
        day(latest["as_of"]),
        page.level,
        percent(latest["var"], 3),
        percent(change.relative if change else None, 0, signed=True),
        percent(latest["es"], 3),
        *(amount(latest[name]) for name in ("var_amount", "es_amount")),
        amount(latest["value"]) + (f" {basis}" if page.has_value and pd.notna(basis) else ""),
        shown_use(max(uses, default=None)),
        light(page).value,
        Text(_WORDS[(tone := verdict(page).tone)], tone),
    ]
    priority = (*(0 if holds else 1 for holds in reasons.values()), -max(uses, default=0), -moved)
    return priority, cells
