"""The report on forecasts that were made elsewhere."""

from pathlib import Path

import pandas as pd

from romflow.formats import day, level
from romflow.progress import say
from romflow.readers.forecasts import Forecasts
from romflow.report.folders import ARCHIVE, REPORT
from romflow.report.rendering.blocks import Block, Section, Text, table
from romflow.report.rendering.html import render_bare, staged_files, with_script
from romflow.report.rendering.paths import RelativePaths
from romflow.report.sections.exceptions import light_chart, pnl_chart
from romflow.report.sections.provenance import findings_table
from romflow.report.verdicts import tests_table, trust
from romkernels import backtests


def external_summary(tests: pd.DataFrame, confidence: float, horizon: int) -> list[Block]:
    return [
        tests_table(f"Backtests at {level(confidence)}", tests),
        trust(tests, "this model", confidence, horizon),
    ]


def write_external_report(
    read: Forecasts, tests: pd.DataFrame, confidence: float, horizon: int, folder: Path
) -> Path:
    days = read.days.reindex(columns=["pnl", "var", "es"]).reset_index()
    results, verdict = external_summary(tests, confidence, horizon)
    pnl, var, es = days["pnl"], days["var"], days["es"]
    joint = backtests.fissler_ziegel_loss(pnl, var, es, confidence).mean()
    losses = f"Mean quantile loss: {backtests.quantile_loss(pnl, var, confidence).mean():.4g}."
    losses += "" if pd.isna(joint) else f" Mean Fissler-Ziegel loss: {joint:.4g}."
    largest = days.assign(excess=-pnl - var).query("excess > 0").nlargest(10, "excess")
    columns = {
        "Date": lambda r: day(r.date),
        "Loss": lambda r: f"{-r.pnl:,.6g}",
        "VaR": lambda r: f"{r.var:,.6g}",
    }
    sections = [
        Section(
            "Summary",
            [verdict, pnl_chart("P&L and minus VaR. Drag to zoom.", days, "VaR", ",.4~g")],
        ),
        Section(
            "Tests",
            [results, Text(losses), *(light_chart(days, confidence) if horizon == 1 else [])],
        ),
        Section("Exceptions", [table("The largest", largest, columns)] if len(largest) else []),
        Section("Data quality", [findings_table(read.findings)] if read.findings else []),
    ]
    span = f"{read.name} · {day(days['date'].min())} to {day(days['date'].max())}"
    relative = RelativePaths({"folder": str(Path.cwd()), "file": read.name})
    page = relative(render_bare(f"Backtest of {level(confidence)} VaR", span, sections))
    if (folder / ARCHIVE).is_dir():
        folder = folder / "backtest"
        say(f"{folder.parent} is kept for the current run's report, so this one goes to {folder}")
    with staged_files() as stage:
        return stage.write(folder / REPORT, with_script(page))
