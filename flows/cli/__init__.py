"""The `romflow` command. Commands import what they need when they run, so `--help` is quick."""

import logging
import os
import sys
from importlib.metadata import version
from typing import Annotated

import typer

from flows.cli import checking, complying, external, inspecting, operating, running, stored
from flows.cli.flags import BAD_INPUT, INTERRUPTED
from flows.garbage import collect_seldom

app = typer.Typer(
    help="Daily VaR and expected shortfall, with the evidence on whether to trust them.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for _command in (
    *(running.demo, running.run, inspecting.var, checking.check, checking.init),
    checking.securities,
    *(inspecting.positions, inspecting.what_if, inspecting.contributions, inspecting.stress),
    *(inspecting.measure, complying.compliance, external.backtest),
    *(running.backfill, running.sweep, running.rerun, running.study),
    *(operating.serve, operating.alerts),
    *(stored.runs, stored.diff, stored.report, stored.pack, stored.export, stored.prune),
    *(operating.backup, operating.restore, operating.redact),
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"romflow {version('romflow')}")
        raise typer.Exit


@app.callback()
def _options(
    _: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    pass


def main() -> None:
    collect_seldom()
    from romflow.progress import Console

    # Prefect's own log would repeat every task, and show a traceback for bad input. Its UI has it.
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    log = logging.getLogger("romflow")
    log.addHandler(Console())
    log.setLevel(logging.INFO)
    log.propagate = False
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    try:
        app()
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    except (ValueError, OSError) as error:
        from romflow.config.locations.secrets import scrub
        from romkernels.errors import InputError

        if isinstance(error, OSError) and error.filename:
            print(f"Error: {error.filename}: {error.strerror}. Check the path.", file=sys.stderr)
        elif isinstance(error, InputError):
            print(f"Error: {scrub(str(error))}", file=sys.stderr)
        else:
            raise
        sys.exit(BAD_INPUT)
