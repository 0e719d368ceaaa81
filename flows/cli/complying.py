"""The command that tests a fund's rule, without a server or a store."""

import sys
from pathlib import Path
from typing import Any

import typer

from flows.cli.flags import LIMIT_BREACHED, AsJson, Input, config_flags


@config_flags
def compliance(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Test the rule that the config names. With --out, write the result as a page too."""
    import pandas as pd

    from romflow.api import figures
    from romflow.api.assembly import Assembly
    from romflow.config.loading import load_config
    from romflow.config.locations.places import public_name
    from romflow.measures.compliance.assessing import assess, funds_of
    from romflow.measures.compliance.daily_figures import DailyFigures
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.blocks import Text, rows_of
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.sections import compliance as shown
    from romflow.report.standalone.compliance_page import Assessed, write_compliance_page

    config = figures.compliance_config(load_config(source, overrides))
    assembly, funds, tables = Assembly(config, read_inputs(config)), [], []
    for name in funds_of(config):
        evaluation = assembly.evaluation(name, latest=False)
        found = assess(DailyFigures(evaluation.book), evaluation.suites)
        assembly.findings += found.findings
        tables.append(found.compliance)
        use = pd.DataFrame() if found.compliance_use is None else found.compliance_use
        own = rows_of(tables[-1]), use, list(found.findings)
        funds.append(Assessed(name, evaluation.book.currency, *own))
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(figures.compliance_rows(config, tables))
    else:
        for fund in funds:
            if config.portfolios:
                show([Text(f"Portfolio {fund.portfolio}")])
            show([shown.tests_table(fund.tests, fund.currency, notes=False)])
            notes = {test.note: test.title for test in fund.tests[::-1] if test.note}
            show(Text(f"{title}: {note}") for note, title in reversed(notes.items()))
        show([Text(shown.NO_CERTIFICATE)])
    if "out" in overrides:
        page = write_compliance_page(config, funds, assembly.findings, Path(config.out))
        print(f"Page: {public_name(str(page))}", file=sys.stderr if as_json else sys.stdout)
    for fund in funds:
        for failure in shown.failures(fund.tests):
            whose = f"{fund.portfolio}: " if config.portfolios else ""
            print(whose + failure.text, file=sys.stderr)
    if any(test.breach for fund in funds for test in fund.tests):
        raise typer.Exit(LIMIT_BREACHED)
