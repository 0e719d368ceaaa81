"""The commands for a first look at new files."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.flags import BAD_INPUT, Input, config_flags


@config_flags
def check(
    overrides: dict[str, Any],
    source: Input,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the panel as read.")] = False,
) -> None:
    """Say what was understood from the files, and what is wrong with them."""
    from romflow.api.run.rehearsal import all_findings
    from romflow.config.loading import load_config
    from romflow.readers.inputs import read_inputs
    from romflow.report.rendering.terminal import show, show_findings
    from romflow.report.standalone.understood import understood

    config = load_config(source, overrides)
    inputs = read_inputs(config)
    findings = all_findings(config, inputs)
    errors = [finding for finding in findings if finding.severity == "error"]
    if as_csv:
        inputs.quotes.values.to_csv(sys.stdout, float_format="%.15g", lineterminator="\n")
        show_findings(findings, sys.stderr, whole=True)
        return
    show(understood(inputs))
    show_findings(
        [finding for finding in findings if finding not in errors], sys.stdout, whole=True
    )
    show_findings(errors, sys.stderr)
    if errors:
        raise typer.Exit(BAD_INPUT)
    print("The input can be run.")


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
    from romflow.readers.inputs import read_inputs
    from romflow.report.standalone.starter import starter_config, with_recommended_model
    from romkernels.errors import InputError

    if config_file.exists():
        raise InputError(f"{config_file}: it exists already. Name another file with --config.")
    config = load_config(source, overrides)
    if not {"model", "models"} & overrides.keys():
        config = with_recommended_model(config, keep_scaling="scaling" in overrides)
    text = starter_config(config, read_inputs(config), config_file.resolve().parent)
    config_file.write_text(text, encoding="utf-8")
    print(f"Wrote {config_file}. Next: romflow check {config_file}")


@config_flags
def securities(
    overrides: dict[str, Any],
    source: Input,
    table_file: Annotated[Path, typer.Option("--to", help="The file to write.")] = Path(
        "securities.csv"
    ),
) -> None:
    """Write a table of securities from the holdings, with the gaps to fill."""
    from romflow.config.loading import load_config
    from romflow.findings import counted
    from romflow.readers.inputs import read_inputs
    from romflow.report.standalone.securities_table import starting_table
    from romkernels.errors import InputError

    if table_file.exists():
        raise InputError(f"{table_file}: it exists already. Name another file with --to.")
    table = starting_table(read_inputs(load_config(source, overrides)))
    if not len(table):
        raise InputError("there are no holdings to list. Name a file with --portfolio.")
    table.to_csv(table_file, index=False, lineterminator="\n")
    gaps = int((table["note"] != "").sum())
    print(
        f"Wrote {table_file} with {counted(len(table), 'row')}, of which {gaps:,} have a gap that "
        f'their note names. Next: set securities = "{table_file}".'
    )
