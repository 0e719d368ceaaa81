"""The models side by side: their figures, their league table and every test."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from romflow.formats import NOTHING, level, number, p_value, percent
from romflow.measures.stress.worst_periods import HISTORY
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Fold, Section, Table, Text, table
from romflow.report.sections.figures import figures_table
from romflow.report.verdicts import tests_table, with_p_value


def league(page: Page) -> Section:
    config = page.config
    blocks: list[Block] = [
        Text(
            f"The models are compared on {page.backtested}. "
            f"Tests show p-values, and reject below {level(config.significance)}. Models are "
            "ranked by quantile loss. The last columns ask whether a model is worse than the best "
            "one (Diebold-Mariano) and whether it is among the best (model confidence set)."
        )
    ]
    for confidence in sorted(config.confidence, key=lambda c: c != page.confidence):
        if (ranked := league_table(page, confidence)).rows:
            blocks.append(ranked)
    every = [
        tests_table(
            f"{model} at {level(c)}", page.rows("backtests", model=model, confidence=c, horizon=1)
        )
        for model in config.models
        for c in config.confidence
    ]
    latest = page.in_model_order(page.select("latest", horizon=config.horizon))
    blocks.append(
        Fold("Every model's latest figures", [figures_table(latest, page.currency, page.period)])
    )
    return Section("Models", [*blocks, Fold("Every test", every)])


def league_table(page: Page, confidence: float) -> Table:
    scores = page.rows("scores", "quantile_loss", confidence=confidence, horizon=1)
    tests = page.rows("backtests", confidence=confidence, horizon=1)
    results, days = {(row.model, row.test): row for row in tests}, tests[0].observations
    best = min((row.quantile_loss for row in scores), default=0)

    def among_best(chance: float) -> Text:
        if pd.isna(chance):
            return Text(NOTHING)
        return Text(p_value(chance), "bad" if chance < page.config.significance else "good")

    def result(test: str) -> Callable[[Any], Text]:
        return lambda r: with_p_value(results[r.model, test])

    columns = {
        "Model": lambda r: r.model,
        "Exceptions": lambda r: f"{results[r.model, 'kupiec'].exceptions:,}",
        "Kupiec": result("kupiec"),
        "Cond. coverage": result("conditional-coverage"),
        "Dynamic quantile": result("dynamic-quantile"),
        "ES (Acerbi-Székely)": result("acerbi-szekely-minimally-biased"),
        "Traffic light": result("traffic-light"),
        "Loss / best": lambda r: number(r.quantile_loss / best if best else None, 3),
        "Joint loss": lambda r: number(r.joint_loss, 3),
        "As good as best": lambda r: among_best(r.dm_p_value),
        "Among the best": lambda r: among_best(r.mcs_p_value),
    }
    expected = f"{days * (1 - confidence):,.1f} exceptions expected"
    title = f"{level(confidence)}: {expected} in {days:,} {page.period}s"
    return table(title, scores, columns)


def tails(page: Page) -> Section:
    traces = []
    for style, model in enumerate([*page.config.models, HISTORY]):
        own = page.select("tails", "probability", model=model)
        name = "all history" if model == HISTORY else model
        look = (
            {"line": {"color": charts.GREY, "width": 4}, "mode": "lines"}
            if model == HISTORY
            else {}
        )
        trace = charts.line(name, own["probability"], own["loss"], style, mode="lines+markers")
        traces.append(trace | look)
    ticks = [0.2, 0.1, 0.05, 0.01, 0.005, 0.001]
    chance = charts.axis(
        "Chance of a larger loss",
        ".1~%",
        type="log",
        autorange="reversed",
        tickvals=ticks,
        ticktext=list(map(level, ticks)),
    )
    tail = charts.chart(
        "Tomorrow's loss tail by model, beside today's holdings in history",
        traces,
        chance,
        charts.axis("Loss", ".1~%"),
    )

    moments = page.run.dated(page.portfolio, "mardia")
    rank = moments["rank"]
    traces = [
        charts.line("kurtosis", moments["as_of"], moments["mardia_kurtosis"]),
        charts.line("skewness", None, moments["mardia_skewness"], 1),
        charts.line("kurtosis if normal", None, rank * (rank + 2), 2),
    ]
    shape = charts.chart(
        "Mardia's moments of each window",
        traces,
        charts.time_axis(),
        charts.axis(rangemode="tozero"),
    )
    relative = page.headline_rows("latest", horizon=1)[0]._asdict()
    note = Text(
        f"Relative to its mean P&L of {percent(relative['mean'], 3)}, {page.model} has a "
        f"one-{page.period} {page.level} VaR of {percent(relative['relative_var'], 3)} and an ES "
        f"of {percent(relative['relative_es'], 3)}."
    )
    return Section("Tails", [Beside([tail, shape]), note])
