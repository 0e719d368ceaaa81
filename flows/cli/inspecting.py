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
    from romflow.measures.checks.validation import check_books, check_market, check_results
    from romflow.measures.latest import forecast_latest, latest_table
    from romflow.measures.risk_limits import limit_use
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.terminal import print_json, show, show_findings
    from romflow.report.summary import figures_table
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
            latest["capital"] = latest["value"]
            columns += ["var_amount", "es_amount", "capital", "capital_basis"]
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
    as_json: AsJson = False,
) -> None:
    """Print the latest VaR and ES before and after a proposed trade."""
    from expectations.suites import SCREENING
    from romflow.config.loading import load_config, parse_assignments
    from romflow.market.market import Market
    from romflow.measures.checks.validation import check_books, check_market
    from romflow.measures.what_if import after_trade, headline_step, trade_figures
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.blocks import Text
    from romflow.report.rendering.terminal import print_json, show, show_findings
    from romflow.report.sections.positions import capital_in_words
    from romflow.report.sections.sources import trade_table
    from romkernels.errors import InputError

    config = load_config(source, overrides | {"trade": parse_assignments(trade or [])})
    if not config.has_trade:
        raise InputError(
            "there is no trade. Give --trade ASSET=SIZE or a [trade] or [proposed] table."
        )
    market = Market(config, read_inputs(config))
    findings, records = [*market.inputs.findings, *check_market(market, SCREENING)], []
    for book, found in check_books(market, SCREENING):
        traded = after_trade(market, book)
        show_findings([*findings, *found, *traded.findings], sys.stderr)
        findings = []
        now, after = headline_step(config, book, "now"), headline_step(config, traded, "trade")
        records += trade_figures(now, after).to_dict("records")
        if not as_json:
            capital = capital_in_words(book.capital.basis, book.values[-1], book.currency)
            show([trade_table(now, after), Text(f"Percentages are of {capital}.")])
    if as_json:
        print_json(records)


@config_flags
def positions(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the book as it is understood: each position, and each risk factor."""
    from expectations.suites import SCREENING
    from romflow.book.book import build_book
    from romflow.config.loading import load_config
    from romflow.market.market import Market
    from romflow.measures import inventory
    from romflow.measures.checks.validation import check_market
    from romflow.measures.stress.assumptions import stress_assumptions
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.blocks import Text
    from romflow.report.rendering.terminal import print_json, show, show_findings
    from romflow.report.sections.positions import (
        capital_in_words,
        factors_table,
        greeks_tables,
        positions_table,
    )

    config = load_config(source, overrides)
    market = Market(config, read_inputs(config))
    findings, records = [*market.inputs.findings, *check_market(market, SCREENING)], []
    for book in (build_book(market, name, latest=True) for name in market.held):
        show_findings([*findings, *book.findings, *stress_assumptions(book)], sys.stderr)
        findings = []
        rows, tenors = inventory.positions_table(book), inventory.tenors_table(book)
        records += inventory.as_records(rows, tenors, bool(config.portfolios))
        if not as_json:
            capital = capital_in_words(book.capital.basis, book.values[-1], book.currency)
            show([Text(f"Portfolio {book.name}")] * bool(config.portfolios))
            show([positions_table(rows, book.currency, capital)])
            show(greeks_tables(rows, tenors, book.currency))
            show(factors_table(inventory.factors_table(book)))
    if as_json:
        print_json(records)
