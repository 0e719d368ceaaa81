"""The scaling study's tables and charts."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd

from romflow.formats import level, number, percent
from romflow.report.rendering import charts
from romflow.report.rendering.blocks import Block, Section, Table, Text, table
from romflow.report.rendering.html import render, staged_files


def _results(process: str, rows: pd.DataFrame) -> Table:
    columns = {
        "Method": lambda r: r.method,
        "Mean": lambda r: number(r.mean, 5),
        "Spread": lambda r: number(r.sd, 5),
        "Bias": lambda r: percent(r.mean / r.true_var - 1, 1, signed=True),
        "Deviation ratio": lambda r: number(r.deviation_ratio),
    }
    title = f"{process}: the true VaR is {rows['true_var'].iloc[0]:.5f}, as a log return"
    return table(title, rows.sort_values("deviation_ratio"), columns)


def study_summary(results: pd.DataFrame) -> list[Block]:
    reading = Text(
        "A deviation ratio below 1 means a smaller absolute error than the square root of time."
    )
    return [*(_results(*group) for group in results.groupby("process", sort=False)), reading]


def write_study_report(
    results: pd.DataFrame, estimates: Mapping[str, pd.DataFrame], folder: Path
) -> Path:
    about = (
        "Each method estimates the VaR of a known process from many simulated samples. Its mean "
        "and spread over those samples are set against the true VaR."
    )
    sections = [Section("Method", [Text(about)])]
    for process, rows in results.groupby("process", sort=False):
        shares = np.linspace(0.01, 0.99, 99)
        traces = [
            charts.line(method, column.quantile(shares), shares, style)
            for style, (method, column) in enumerate(estimates[process].items())
        ]
        truth = {"color": charts.GREY, "width": 3}
        traces.append(charts.line("true VaR", rows["true_var"].iloc[[0, 0]], [0, 1], line=truth))
        axes = charts.axis("Estimated VaR", ".1~%"), charts.axis("Share of trials below", ".0%")
        parameters = json.loads(rows["parameters"].iloc[0])
        terms = ", ".join(f"{name} {value:.4g}" for name, value in parameters.items() if value)
        chart = charts.chart("Where each method's estimates fall", traces, *axes)
        sections.append(
            Section(process, [*study_summary(rows), Text(f"The process has {terms}."), chart])
        )
    study = json.loads(results["settings"].iloc[0])
    subtitle = (
        f"{level(study['confidence'])} VaR over {study['horizon']} days, from {study['trials']:,} "
        f"simulated samples of {study['window']:,} days"
    )
    with staged_files() as stage:
        return stage.write(folder / "study.html", render("Scaling study", subtitle, sections))
