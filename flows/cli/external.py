"""Backtest forecasts that were made elsewhere."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from flows.cli.flags import AsJson, Assignments


def backtest(
    file: Annotated[
        str, typer.Argument(help="Columns date, pnl and var, and optionally es and pit.")
    ],
    confidence: Annotated[float, typer.Option(metavar="C", help="The forecasts' confidence.")],
    significance: Annotated[
        float, typer.Option(min=1e-6, max=0.5, help="Reject below this.")
    ] = 0.05,
    horizon: Annotated[int, typer.Option(min=1, help="The rows that each outcome spans.")] = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Default: out/backtest, or with --json none.")
    ] = None,
    as_json: AsJson = False,
    assignments: Assignments = None,
) -> None:
    """Test anyone's forecasts. Each row holds a day's P&L and the forecast made for it."""
    from romflow.config.formats import FileFormat
    from romflow.config.loading import parse_assignments
    from romflow.measures.backtests import results_table
    from romflow.readers.forecasts import read_forecasts
    from romflow.report.rendering.terminal import print_json, show, show_findings
    from romflow.report.standalone.external import external_summary, write_external_report
    from romkernels.support.settings import check_confidence

    check_confidence(confidence)
    given = {
        key.removeprefix("data."): v for key, v in parse_assignments(assignments or []).items()
    }
    read = read_forecasts(file, FileFormat.parse(given, "--set"))
    pnl, var, es, pit = read.days.reindex(columns=["pnl", "var", "es", "pit"]).to_numpy().T
    tests = results_table(pnl, var, es, pit, confidence, significance, horizon)
    show_findings(read.findings, sys.stderr)
    if as_json:
        results = tests.set_index("test")[["statistic", "p_value", "reject", "note"]]
        counts = tests[["observations", "exceptions"]].iloc[0].to_dict()
        print_json(counts | {"tests": results.to_dict("index")})
    else:
        show(external_summary(tests, confidence, horizon))
    if out or not as_json:
        page = write_external_report(read, tests, confidence, horizon, out or Path("out/backtest"))
        print(f"Report: {page}", file=sys.stderr if as_json else sys.stdout)
