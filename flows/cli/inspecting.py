"""The commands that give figures without a server or a store."""

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from flows.cli.flags import LIMIT_BREACHED, SOME_FAILED, AsJson, Input, config_flags

if TYPE_CHECKING:
    from romflow.api.assembly import Assembly
    from romflow.api.run.isolation import RunInputs


def _assemble(source: str, overrides: dict[str, Any]) -> "Assembly":
    from romflow.api.assembly import Assembly
    from romflow.config.loading import load_config
    from romflow.readers.inputs import read_inputs

    config = load_config(source, overrides)
    return Assembly(config, read_inputs(config))


def _assemble_each(source: str, overrides: dict[str, Any]) -> tuple["Assembly", "RunInputs"]:
    """The assembly of the portfolios that can be read, and the inputs with the others' failures."""
    from romflow.api.run.isolation import assemble, read_run_inputs
    from romflow.config.loading import load_config

    run_inputs = read_run_inputs(load_config(source, overrides))
    return assemble(run_inputs), run_inputs


def _exit_if_any_failed(run_inputs: "RunInputs") -> None:
    from romflow.api.run.isolation import describe

    for name, error in run_inputs.failures.items():
        print(f"Portfolio '{name}' has no figures. {describe(error)}", file=sys.stderr)
    if run_inputs.failures:
        raise typer.Exit(SOME_FAILED)


@config_flags
def var(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the latest VaR and ES."""
    import pandas as pd

    from romflow.api import figures
    from romflow.measures.risk_limits import limit_use
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.sections.figures import figures_table
    from romflow.runs.alerts import describe_breach

    (assembly, run_inputs), tables = _assemble_each(source, overrides), []
    for name in assembly.names:
        with run_inputs.isolating(name):
            evaluation = assembly.evaluation(name, latest=True)
            assembly.findings += figures.check_forecasts(evaluation, evaluation.latest_risks)
            tables.append(figures.latest_at_horizon(evaluation))
    latest = pd.concat(tables, ignore_index=True)
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(figures.var_rows(assembly.config, latest))
    else:
        show([figures_table(latest, evaluation.book.currency, evaluation.book.period)])
    breached = limit_use(assembly.config, latest).query("used > 1")
    for _, row in breached.iterrows():
        print(f"{row['portfolio']}: {describe_breach(row)}", file=sys.stderr)
    _exit_if_any_failed(run_inputs)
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
    from romflow.api.figures import WhatIf
    from romflow.config.loading import parse_assignments
    from romflow.report.rendering.blocks import Block, Text
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.sections.positions import capital_in_words
    from romflow.report.sections.sources import trade_table

    assembly = _assemble(source, overrides | {"trade": parse_assignments(trade or [])})
    rows, blocks = [], list[Block]()
    for book in (each.book for each in assembly.evaluations(latest=True)):
        found = WhatIf.of(book)
        assembly.findings += found.findings
        rows.append(found.rows)
        capital = capital_in_words(book.capital.basis, book.capital.amounts[-1], book.currency)
        blocks += [trade_table(found.now, found.after), Text(f"Percentages are of {capital}.")]
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(*rows)
    else:
        show(blocks)


@config_flags
def positions(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the book as it is understood: each position, and each risk factor."""
    from romflow.api.figures import position_rows
    from romflow.measures import inventory
    from romflow.report.rendering.blocks import Block, Text
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.sections import positions as shown

    (assembly, run_inputs), books = _assemble_each(source, overrides), []
    for name in assembly.names:
        with run_inputs.isolating(name):
            book = assembly.unchecked_book(name)
            books.append((book, inventory.measure_inventory(book)))
    rows, blocks = [], list[Block]()
    for book, found in books:
        assembly.findings += found.findings
        table, tenors = found.positions, found.tenor_risks
        rows.append(position_rows(book, table, tenors, found.breaks))
        if as_json:
            continue
        if assembly.config.portfolios:
            blocks.append(Text(f"Portfolio {book.name}"))
        capital = shown.capital_in_words(
            book.capital.basis, book.capital.amounts[-1], book.currency
        )
        blocks.append(shown.positions_table(table, book.currency, capital))
        blocks += shown.unpriced_tables(found.unpriced, book.currency)
        blocks += shown.breaks_tables(found.breaks, book.currency)
        blocks += shown.greeks_tables(table, tenors, book.currency)
        blocks += shown.factors_table(found.risk_factors)
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(*rows)
    else:
        show(blocks)
    _exit_if_any_failed(run_inputs)


@config_flags
def contributions(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print the first model's latest one-period VaR and ES by position and by label."""
    from romflow.api import figures
    from romflow.measures.attribution import measure_contributions
    from romflow.report.rendering.blocks import Block
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.standalone.quick import contribution_blocks

    assembly, tables, blocks = _assemble(source, overrides), {}, list[Block]()
    for evaluation in assembly.evaluations(latest=True):
        assembly.findings += figures.check_forecasts(evaluation, evaluation.latest_risks)
        tables[evaluation.book.name] = rows = measure_contributions(evaluation).contributions
        blocks += contribution_blocks(evaluation.book, rows)
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(figures.as_view("contributions", tables))
    else:
        show(blocks)


@config_flags
def stress(overrides: dict[str, Any], source: Input, as_json: AsJson = False) -> None:
    """Print today's losses under the standard shocks, past crises and the config's scenarios."""
    from romflow.api import figures
    from romflow.measures.stress.assumptions import stress_assumptions
    from romflow.measures.stress.stress_tests import measure_stress
    from romflow.report.rendering.blocks import Block
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.standalone.quick import stress_blocks

    assembly, tables, blocks = _assemble(source, overrides), {}, list[Block]()
    for evaluation in assembly.evaluations(latest=True):
        assembly.findings += stress_assumptions(evaluation.book)
        tables[evaluation.book.name] = rows = measure_stress(evaluation).stress
        blocks += stress_blocks(evaluation.book, rows)
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(figures.as_view("stress", tables))
    else:
        show(blocks)


@config_flags
def measure(
    overrides: dict[str, Any],
    name: Annotated[str, typer.Argument(metavar="NAME", help="A measure that a plug-in adds.")],
    source: Input,
    as_json: AsJson = False,
) -> None:
    """Print the figures of a plug-in's measure."""
    from romflow.api import figures
    from romflow.measures.custom import measure_custom
    from romflow.report.rendering.blocks import Block
    from romflow.report.rendering.terminal import print_rows, show, show_findings
    from romflow.report.standalone.quick import custom_blocks

    assembly, tables, blocks = _assemble(source, overrides), {}, list[Block]()
    settings = figures.settings_of_measure(assembly.config, name, {})
    for evaluation in assembly.evaluations(latest=True):
        tables[evaluation.book.name] = rows = measure_custom(name, evaluation, settings).measures
        blocks += custom_blocks(evaluation.book, name, rows)
    show_findings(assembly.findings, sys.stderr)
    if as_json:
        print_rows(figures.as_view("measures", tables))
    else:
        show(blocks)
