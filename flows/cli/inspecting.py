"""The commands that give figures without a server or a store."""

import sys
from typing import Annotated, Any

import typer

from flows.cli.flags import LIMIT_BREACHED, AsJson, Input, config_flags


@config_flags
def var(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the latest VaR and ES."""
    import pandas as pd

    from expectations.suites import SCREENING
    from romflow.config.loading import load_config
    from romflow.market.market import Market
    from romflow.measures.latest import forecast_latest, latest_table
    from romflow.measures.risk_limits import limit_use
    from romflow.measures.validation import check_books, check_market, check_results
    from romflow.readers.inputs import read_inputs
    from romflow.report.summary import figures_table
    from romflow.report.terminal import print_json, show, show_findings
    from romflow.runs.alerts import describe_breach

    config = load_config(source, overrides)
    market = Market(config, read_inputs(config))
    findings, tables = [*market.inputs.findings, *check_market(market, SCREENING)], []
    for book, found in check_books(market, SCREENING):
        risks, prepared = forecast_latest(config, book)
        findings += found + check_results(book, risks, config.confidence, SCREENING)
        tables.append(latest_table(config, book, risks, prepared))
    latest = pd.concat(tables).query("horizon == @config.horizon")
    show_findings(findings, sys.stderr)
    if as_json:
        columns = ["as_of", "model", "confidence", "horizon", "var", "es"]
        if latest["value"].notna().any():
            latest = latest.eval("var_amount = var * value").eval("es_amount = es * value")
            columns += ["var_amount", "es_amount"]
        latest["as_of"] = latest["as_of"].dt.strftime("%Y-%m-%d")
        print_json(latest[columns + ["portfolio"] * bool(config.portfolios)].to_dict("records"))
    else:
        show([figures_table(latest, book.currency, book.period)])
    breached = limit_use(config, latest).query("used > 1")
    for _, row in breached.iterrows():
        print(f"{row['portfolio']}: {describe_breach(row)}", file=sys.stderr)
    if len(breached):
        raise typer.Exit(LIMIT_BREACHED)


@config_flags
def what_if(
    overrides: dict[str, Any],
    source: Input,
    trade: Annotated[
        list[str] | None,
        typer.Option(metavar="ASSET=SIZE", help="In the portfolio's own measure. Repeatable."),
    ] = None,
) -> None:
    """Print the latest VaR and ES before and after a proposed trade."""
    from expectations.suites import SCREENING
    from romflow.config.loading import load_config, parse_assignments
    from romflow.market.market import Market
    from romflow.measures.validation import check_books, check_market
    from romflow.measures.what_if import after_trade, headline_step
    from romflow.readers.inputs import read_inputs
    from romflow.report.sources import trade_table
    from romflow.report.terminal import show, show_findings
    from romkernels.errors import InputError

    config = load_config(source, overrides | {"trade": parse_assignments(trade or [])})
    if not config.trade:
        raise InputError("there is no trade. Give --trade ASSET=SIZE or a [trade] table.")
    market = Market(config, read_inputs(config))
    show_findings([*market.inputs.findings, *check_market(market, SCREENING)], sys.stderr)
    for book, findings in check_books(market, SCREENING):
        show_findings(findings, sys.stderr)
        books = {"now": book, "trade": after_trade(market, book)}
        show([trade_table(*(headline_step(config, b, step) for step, b in books.items()))])
