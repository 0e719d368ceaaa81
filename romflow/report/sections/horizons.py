"""Risk over the horizon: its backtest, the evidence for each scaling, and portfolio insurance."""

import numpy as np
import pandas as pd

from romflow.formats import level, number, p_value, percent
from romflow.report.page import Page
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Beside, Block, Chart, Section, Table, Text, table
from romflow.report.sections.exceptions import pnl_chart
from romflow.report.sections.scaling_advice import recommend
from romflow.report.verdicts import with_p_value


def wide(rows: pd.DataFrame, topic: str) -> pd.DataFrame:
    """One topic of the store's diagnostics, with a column for each name."""
    return rows[rows["topic"] == topic].pivot(index="x", columns="name", values="value")


def section(page: Page) -> Section:
    config = page.config
    if config.horizon == 1:
        return Section("Horizon", [])
    days = page.outcomes(page.model, page.confidence, config.horizon)
    one_period = page.headline("forecasts", horizon=1).set_index("as_of")["var"]
    tried = days.assign(one_period=one_period.reindex(days["as_of"]).to_numpy())
    blocks: list[Block] = [
        recommend(tried, config.scaling, page.confidence, config.horizon, config.significance),
        _backtest(page),
    ]
    if len(days):
        title = f"Overlapping P&L over {page.horizon}, and minus VaR by {config.scaling}"
        blocks.append(pnl_chart(title, days, f"{page.model} {page.level}", ".1~%"))
    rows = page.select("diagnostics")
    for advice in rows[rows["topic"] == "supported-scaling"].itertuples():
        sentence = f"In the latest window {advice.name}."
        if advice.subject != config.scaling:
            sentence += f" So {advice.subject} is worth a backtest, which a run with it gives."
        blocks.append(Text(sentence))
        blocks += [
            _term_structure(page, rows[rows["topic"] == "term-structure"]),
            Beside(
                [
                    _quantiles(wide(rows, "quantiles")),
                    _correlations(wide(rows, "autocorrelation"), config.window),
                ]
            ),
            Beside([_moments(wide(rows, "moments")), _fits(wide(rows, "fits").iloc[0])]),
        ]
    return Section("Horizon", blocks)


def _backtest(page: Page) -> Table:
    tests = page.select("backtests", horizon=page.config.horizon)
    cells = {(r.model, r.confidence, r.test): with_p_value(r) for r in tests.itertuples()}
    columns = {
        "Model": lambda r: r.model,
        "Confidence": lambda r: level(r.confidence),
        "Outcomes": lambda r: f"{r.observations:,}",
        "Exceedance ratio": lambda r: percent(r.statistic),
        "All outcomes, Bonferroni": lambda r: cells[r.model, r.confidence, "bonferroni-binomial"],
        "Non-overlapping: Kupiec": lambda r: cells[r.model, r.confidence, "non-overlapping-kupiec"],
        "Cond. coverage": lambda r: cells[
            r.model, r.confidence, "non-overlapping-conditional-coverage"
        ],
    }
    ratios = page.in_model_order(tests[tests["test"] == "exceedance-ratio"])
    return table(
        "Backtest over the horizon, with p-values that allow for the overlap", ratios, columns
    )


def _term_structure(page: Page, rows: pd.DataFrame) -> Block:
    rows = rows.assign(label=rows["subject"] + " (" + rows["name"] + ")")
    traces = []
    for style, (label, own) in enumerate(rows.sort_values("x").groupby("label")):
        trace = charts.line(label, own["x"], own["value"], style, mode="lines+markers")
        trace["line"]["width"] = 4 if own["subject"].iloc[0] == page.config.scaling else 1.2
        traces.append(trace)
    axes = charts.axis(f"Horizon, in {page.period}s"), charts.axis(form=".1~%", rangemode="tozero")
    return charts.chart(
        f"Term structure of the latest {page.level} VaR, by method and model", traces, *axes
    )


def _quantiles(quantiles: pd.DataFrame) -> Chart:
    ends = quantiles["t"].iloc[[0, -1]]
    traces = [
        charts.points("against the normal", quantiles["normal"], quantiles["sample"]),
        charts.points("against the fitted t", quantiles["t"], quantiles["sample"], 1),
        charts.line("perfect fit", ends, ends, line={"color": charts.GREY}),
    ]
    return charts.chart(
        "QQ plot of standardised returns", traces, charts.axis("Theory"), charts.axis("Sample")
    )


def _correlations(correlations: pd.DataFrame, window: int) -> Chart:
    lags, band = correlations.index, 1.96 / np.sqrt(window)
    traces = [
        charts.bars(name, lags, correlations[name], i)
        for i, name in enumerate(("returns", "squares"))
    ]
    edges = [0.5, len(lags) + 0.5]
    dotted = {"color": "#1b2430", "dash": "dot", "width": 1}
    traces.append(
        charts.line("95% band", [*edges, np.nan, *edges], [band] * 3 + [-band] * 2, line=dotted)
    )
    return charts.chart("Autocorrelation", traces, charts.axis("Lag"), charts.axis())


def _moments(moments: pd.DataFrame) -> Table:
    columns = {
        "Periods": lambda r: f"{r.Index:.0f}",
        "Mean": lambda r: percent(r.mean, 3),
        "Standard deviation": lambda r: percent(r.sd, 3),
        "Skewness": lambda r: number(r.skewness),
        "Excess kurtosis": lambda r: number(r.excess_kurtosis),
    }
    return table("Moments of log returns in the latest window", moments, columns)


def _fits(fits: pd.Series) -> Table:
    persistence = fits["alpha"] + fits["beta"]
    rows = [
        ["AR(1) coefficient", number(fits["phi"], 3), p_value(fits["p_autocorrelation"])],
        ["GARCH alpha", number(fits["alpha"], 3), p_value(fits["p_clustering"])],
        [
            "GARCH beta (not stationary)" if persistence > 1 - 1e-6 else "GARCH beta",
            number(fits["beta"], 3),
            "",
        ],
        ["Degrees of freedom of the t", number(fits["dof"], 1), p_value(fits["p_normality"])],
    ]
    return Table(
        "Fits, with tests for autocorrelation, clustering and normality",
        ["Parameter", "Estimate", "p-value"],
        rows,
    )


def insurance(page: Page) -> Section:
    if not (rule := page.config.cppi):
        return Section("Portfolio insurance", [])
    rows = page.select("cppi", "confidence, strategy DESC")
    columns = {
        "Strategy": lambda r: f"{r.strategy} CPPI",
        "Confidence": lambda r: level(r.confidence),
        "Mean": lambda r: percent(r.mean),
        "Spread": lambda r: percent(r.sd),
        "VaR": lambda r: percent(r.var),
        "ES": lambda r: percent(r.es),
        "Floor breached": lambda r: percent(r.breach),
    }
    assets = page.scope.masked(", ".join(rule.assets))
    about = Text(
        f"{level(rule.share)} of {assets or 'the risky holdings'} is insured, with "
        f"a {rule.floor_rule} floor of {level(rule.floor)} and {rule.rebalance} rebalancing. Both "
        f"strategies run on the same {rule.paths:,} paths of whole days from the latest window."
    )
    title = f"The portfolio's P&L over {rows['horizon'].iloc[0]} {page.period}s"
    return Section("Portfolio insurance", [about, table(title, rows, columns)])
