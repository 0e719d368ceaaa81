"""The commands that need neither a server nor a store."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.flags import BAD_INPUT, LIMIT_BREACHED, AsJson, Input, config_flags


@config_flags
def var(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the latest VaR and ES."""
    import pandas as pd

    from expectations.validation import screen
    from romflow.alerts import describe_breach
    from romflow.config.loading import load_config
    from romflow.inputs import read_inputs
    from romflow.latest import forecast_latest, latest_table
    from romflow.limit_use import limit_use
    from romflow.market import Market
    from romflow.report.summary import figures_table
    from romflow.report.terminal import print_json, show, show_findings
    from tasks.checks import check_books, check_market, check_results

    config = load_config(source, overrides)
    market = Market(config, read_inputs(config))
    findings, tables = [*market.inputs.findings, *check_market(market, screen)], []
    for book, found in check_books(market, screen):
        risks, prepared = forecast_latest(config, book)
        findings += found + check_results(book, risks, config.confidence, screen)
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
def check(
    overrides: dict[str, Any],
    source: Input,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the panel as read.")] = False,
) -> None:
    """Say what was understood from the files, and what is wrong with them."""
    from expectations.validation import screen
    from romflow.config.loading import load_config
    from romflow.inputs import read_inputs
    from romflow.report.terminal import show, show_findings
    from romflow.report.understood import understood
    from tasks.checks import all_findings

    config = load_config(source, overrides)
    inputs = read_inputs(config)
    findings = all_findings(config, inputs, screen)
    errors = [finding for finding in findings if finding.severity == "error"]
    if as_csv:
        inputs.quotes.values.to_csv(sys.stdout, float_format="%.15g", lineterminator="\n")
        show_findings(findings, sys.stderr)
        return
    show(understood(inputs))
    show_findings([finding for finding in findings if finding not in errors], sys.stdout)
    show_findings(errors, sys.stderr)
    if errors:
        raise typer.Exit(BAD_INPUT)
    print("The input can be run.")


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
    from expectations.validation import screen
    from romflow.config.loading import load_config, parse_assignments
    from romflow.inputs import read_inputs
    from romflow.market import Market
    from romflow.report.sources import trade_table
    from romflow.report.terminal import show, show_findings
    from romflow.what_if import after_trade, headline_step
    from romkernels.errors import InputError
    from tasks.checks import check_books, check_market

    config = load_config(source, overrides | {"trade": parse_assignments(trade or [])})
    if not config.trade:
        raise InputError("there is no trade. Give --trade ASSET=SIZE or a [trade] table.")
    market = Market(config, read_inputs(config))
    show_findings([*market.inputs.findings, *check_market(market, screen)], sys.stderr)
    for book, findings in check_books(market, screen):
        show_findings(findings, sys.stderr)
        books = {"now": book, "trade": after_trade(market, book)}
        show([trade_table(*(headline_step(config, b, step) for step, b in books.items()))])


@config_flags
def init(
    overrides: dict[str, Any],
    source: Annotated[
        str, typer.Argument(metavar="PRICES", help="A price file, folder or address.")
    ],
    config_file: Annotated[Path, typer.Option("--config", help="The file to write.")] = Path(
        "romflow.toml"
    ),
) -> None:
    """Write a commented config to start from."""
    from romflow.config.loading import load_config
    from romflow.config.starter import starter_config
    from romflow.inputs import read_inputs
    from romkernels.errors import InputError

    if config_file.exists():
        raise InputError(f"{config_file}: it exists already. Name another file with --config.")
    config = load_config(source, overrides)
    text = starter_config(config, read_inputs(config), config_file.resolve().parent)
    config_file.write_text(text, encoding="utf-8")
    print(f"Wrote {config_file}. Next: romflow check {config_file}")
