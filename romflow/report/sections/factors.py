"""The latest window's factor regressions, and forecasts of the drivers."""

import pandas as pd

from romflow.findings import listed
from romflow.formats import number, p_value
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Fold, Section, Text, table
from romflow.report.sections.horizons import wide

_MOST_CHARTS = 6


def section(page: Page) -> Section:
    rows = page.select("diagnostics")
    return Section("Factors", [*_regressions(rows), *_dynamics(rows)] if len(rows) else [])


def _by_subject(rows: pd.DataFrame, *topics: str) -> pd.DataFrame:
    return rows[rows["topic"].isin(topics)].pivot(index="subject", columns="name", values="value")


def _regressions(rows: pd.DataFrame) -> list[Block]:
    if not len(fits := _by_subject(rows, "regression")):
        return []
    columns = {
        "Asset": lambda r: r.Index,
        "R²": lambda r: number(r.r_squared, 3),
        "Adjusted R²": lambda r: number(r.adjusted_r_squared, 3),
        "Mallows' Cp": lambda r: number(r.mallows_cp, 1),
        "Residual sd": lambda r: f"{r.residual_sd:.3g}",
        "Durbin-Watson": lambda r: number(r.durbin_watson),
        "Normal, p": lambda r: p_value(r.normality_p_value),
        "Constant variance, p": lambda r: p_value(r.constant_variance_p_value),
    }
    terms = rows[rows["topic"].str.startswith("term-") & (rows["topic"] != "term-structure")]
    terms = terms.assign(topic=terms["topic"].str.removeprefix("term-"))
    details = {
        "Asset": lambda r: r.Index[0],
        "Term": lambda r: r.Index[1],
        "Coefficient": lambda r: f"{r.coefficient:.4g}",
        "t": lambda r: number(r.t, 1),
        "p-value": lambda r: p_value(r.p_value),
        "Variance inflation": lambda r: number(r.vif),
    }
    chosen = terms.pivot(index=["subject", "name"], columns="topic", values="value")
    blocks: list[Block] = [table("Regressions on the latest window", fits, columns)]
    if len(dropped := rows.loc[rows["topic"] == "screened-out", "name"].unique()):
        blocks.append(Text(f"Left out as collinear with an earlier factor: {listed(dropped)}."))
    return [*blocks, Fold("The chosen terms", [table("On centred factors", chosen, details)])]


def _dynamics(rows: pd.DataFrame) -> list[Block]:
    if not len(models := _by_subject(rows, "arima", "state-space")):
        return []
    columns = {
        "Series": lambda r: r.Index,
        "AR order": lambda r: number(r.ar_order, 0),
        "MA order": lambda r: number(r.ma_order, 0),
        "Errors uncorrelated (Ljung-Box), p": lambda r: p_value(r.ljung_box_p_value),
    }
    figures: list[Block] = []
    # The factors come before the book's other drivers.
    for name in sorted(models.index, key=lambda name: not name.endswith("(factor)"))[:_MOST_CHARTS]:
        bands = wide(rows[rows["subject"] == name], "forecast")
        traces = [
            charts.line(side, bands.index, bands[side], 0 if side == "mean" else 1)
            for side in ("upper", "mean", "lower")
        ]
        axes = charts.axis("Periods ahead"), charts.axis("Move", ".3~g")
        figures.append(charts.chart(f"{name}: forecast with a 95% band", traces, *axes))
    method = rows.loc[rows["topic"].isin(["arima", "state-space"]), "topic"].iloc[0]
    return [
        table(f"Dynamics by {method}, on the latest window", models, columns),
        Fold("Forecast bands", [Beside(figures)]),
    ]
