"""The command that tests a fund's rule, without a server or a store."""

import sys
from pathlib import Path
from typing import Any

import typer

from flows.cli.flags import LIMIT_BREACHED, AsJson, Input, config_flags

# A rule that uses no model must not be refused for a history shorter than the model's window.
_WINDOW_WITHOUT_A_MODEL = 20


@config_flags
def compliance(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Test the rule that the config names. With --out, write the result as a page too."""
    import pandas as pd

    from expectations.suites import SCREENING
    from romflow.config.loading import load_config
    from romflow.config.locations.places import public_name
    from romflow.market.market import Market
    from romflow.measures.checks.validation import check_book, check_market
    from romflow.measures.compliance.assessing import as_records, assess, funds_of
    from romflow.measures.compliance.recorded import Figures
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.blocks import Text, rows_of
    from romflow.report.rendering.terminal import print_json, show, show_findings
    from romflow.report.sections import compliance as shown
    from romflow.report.standalone.compliance_page import Assessed, write_compliance_page

    config = load_config(source, overrides)
    regimes = funds_of(config)
    if not any(regime.var_horizon for regime in regimes.values()):
        config = config.model_copy(update={"window": min(config.window, _WINDOW_WITHOUT_A_MODEL)})
    market = Market(config, read_inputs(config))
    findings, funds = [*market.inputs.findings, *check_market(market, SCREENING)], []
    for name in regimes:
        book, found = check_book(market, name, SCREENING)
        tables, own = assess(Figures(book), SCREENING)
        use, findings = tables.get("compliance_use", pd.DataFrame()), findings + found + own
        funds.append(Assessed(name, book.currency, rows_of(tables["compliance"]), use, own))
    show_findings(findings, sys.stderr)
    tests = [test for fund in funds for test in fund.tests]
    if as_json:
        print_json(as_records(tests, several=bool(config.portfolios)))
    else:
        for fund in funds:
            show([Text(f"Portfolio {fund.portfolio}")] * bool(config.portfolios))
            show([shown.tests_table(fund.tests, fund.currency, notes=False)])
            notes = {test.note: test.title for test in fund.tests[::-1] if test.note}
            show(Text(f"{title}: {note}") for note, title in reversed(notes.items()))
        show([Text(shown.NO_CERTIFICATE)])
    if "out" in overrides:
        page = write_compliance_page(config, funds, findings, Path(config.out))
        print(f"Page: {public_name(str(page))}", file=sys.stderr if as_json else sys.stdout)
    for fund in funds:
        for failure in shown.failures(fund.tests):
            print(f"{fund.portfolio}: " * bool(config.portfolios) + failure.text, file=sys.stderr)
    if any(test.breach for test in tests):
        raise typer.Exit(LIMIT_BREACHED)
