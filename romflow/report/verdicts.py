"""Test results in words and marks."""

from typing import Any

import pandas as pd

from romflow.findings import counted
from romflow.formats import level, number, p_value
from romflow.report.rendering.blocks import Table, Text, Tone, rows_of, table

ZONE_TONES: dict[str, Tone] = {"green": "good", "amber": "caution", "red": "bad"}

# With fewer expected exceptions, even twice the promised rate would often pass.
_ENOUGH_EXPECTED = 2.5
_MAIN_TESTS = (
    *("kupiec", "bonferroni-binomial", "traffic-light", "acerbi-szekely-minimally-biased"),
    *("conditional-coverage", "non-overlapping-conditional-coverage"),
)


def outcome(row: Any) -> Text:
    """A test's result as a word or a zone. One that was not computed is "not tested"."""
    if row.test == "traffic-light" and row.note in ZONE_TONES:
        return Text(row.note, ZONE_TONES[row.note])
    if pd.isna(row.reject):
        return Text("not tested")
    return Text("reject", "bad") if row.reject else Text("pass", "good")


def with_p_value(row: Any) -> Text:
    """A test's p-value in the tone of its result, or the result itself if it has no p-value."""
    mark = outcome(row)
    return (
        mark
        if row.test == "traffic-light" or pd.isna(row.reject)
        else Text(p_value(row.p_value), mark.tone)
    )


def tests_table(title: str, tests: pd.DataFrame | list[Any]) -> Table:
    columns = {
        "Test": lambda r: r.test,
        "Statistic": lambda r: number(r.statistic, 3),
        "p-value": lambda r: p_value(r.p_value),
        "Result": outcome,
        "Note": lambda r: "" if r.note in ZONE_TONES else r.note,
    }
    return table(title, tests, columns)


def trust(
    tests: pd.DataFrame | list[Any],
    subject: str,
    confidence: float,
    horizon: int = 1,
    look_ahead: bool = False,
    period: str = "day",
) -> Text:
    """The verdict on whether to rely on a forecast, from its rows of the view `backtests`.

    The tone rests on four tests that were chosen beforehand, because some of the whole battery
    would reject by chance. Other tests that reject are named, and do not change the tone.
    """
    by_name = {row.test: row for row in rows_of(tests)}
    days, count = next((row.observations, row.exceptions) for row in by_name.values())
    expected = days * (1 - confidence)
    record = (
        f"{counted(count, 'exception')} of the {level(confidence)} VaR in {counted(days, period)}, "
        f"against {expected:,.1f} expected"
    )

    def rejects(name: str) -> bool:
        return name in by_name and outcome(by_name[name]).tone == "bad"

    wrong_rate = rejects("kupiec") or rejects("bonferroni-binomial")
    light = by_name["traffic-light"].note if "traffic-light" in by_name else None
    others = ""
    if failed := [name for name in by_name if name not in _MAIN_TESTS and rejects(name)]:
        others = f" It fails {counted(len(failed), 'further test')}: {', '.join(failed)}."
    if wrong_rate and count > expected:
        return Text(f"Do not rely on {subject}: it understates risk, with {record}.", "bad")
    if light == "red":
        return Text(
            f"Do not rely on {subject} now: its traffic light is red. It had {record}.", "bad"
        )
    concerns = {
        "it overstates risk": wrong_rate,
        "its exceptions come in clusters or at the wrong rate": not wrong_rate
        and (rejects("conditional-coverage") or rejects("non-overlapping-conditional-coverage")),
        "losses beyond VaR are larger than its ES says": rejects("acerbi-szekely-minimally-biased"),
        "its traffic light is amber": light == "amber",
        "its backtest looks ahead to a stress period": look_ahead,
    }
    found = [concern for concern, holds in concerns.items() if holds]
    if expected / horizon < _ENOUGH_EXPECTED:
        signs = f" So far {', and '.join(found)}." if found else ""
        return Text(
            f"There is too little history to judge {subject}: {record}.{signs}{others}", "caution"
        )
    if found:
        cause = ", and ".join(found)
        return Text(f"Use {subject} with care: {cause}. It had {record}.{others}", "caution")
    if others:
        return Text(f"The main tests support {subject}: {record}.{others}", "good")
    return Text(f"The backtest supports {subject}: {record}, and no test rejects it.", "good")
