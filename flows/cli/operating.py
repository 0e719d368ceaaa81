"""The commands that set up and look after an installation that runs by itself."""

import os
from contextlib import ExitStack
from datetime import timedelta
from pathlib import Path
from typing import Annotated, Any

import typer

from flows.cli.flags import DEFAULT_DB, Database, Input, config_flags


@config_flags
def serve(
    overrides: dict[str, Any],
    source: Input,
    port: Annotated[int, typer.Option(help="The port of the server, if one is started.")] = 4200,
) -> None:
    """Serve the daily, rerun and sweep deployments, with Prefect's UI, until Ctrl-C."""
    from flows.preflight import check_service
    from flows.serving.server import configured_url, prefect_server
    from romflow.config.loading import load_config

    config = load_config(source, overrides)
    check_service(config)
    theirs = configured_url()
    with prefect_server(port=port) as url, ExitStack() as stack:
        from prefect import serve as serve_deployments
        from prefect.settings import get_current_settings

        from flows.failures import report_dead_runs
        from flows.serving.deployments import deployments
        from flows.serving.report_site import report_site
        from tasks.links import SITE_VARIABLE

        if theirs and not config.report_url:
            os.environ[SITE_VARIABLE] = stack.enter_context(report_site(port + 1))
        report_dead_runs()
        served, schedule = deployments(config), config.schedule
        print(
            f"Prefect UI: {(theirs and get_current_settings().ui_url) or url.removesuffix('/api')}"
        )
        print(f"Serving {', '.join(deployment.full_name for deployment in served)}")
        print(f"The daily run is on weekdays at {schedule.time} {schedule.timezone}.", flush=True)
        # A paused schedule would forget the run that falls due during a reboot.
        serve_deployments(*served, print_starting_message=False, pause_on_shutdown=False)


@config_flags
def alerts(
    overrides: dict[str, Any],
    source: Input,
    notify: Annotated[
        str, typer.Option(metavar="TYPE/NAME", help="A notification block, as slack-webhook/risk.")
    ],
    grace: Annotated[
        float, typer.Option(min=0, metavar="HOURS", help="How late a run may start.")
    ] = 2,
) -> None:
    """Have Prefect notify you of every event, and of a run that never came."""
    from flows.serving.automations import install
    from flows.serving.server import configured_url, prefect_server
    from romflow.config.loading import load_config
    from romkernels.errors import InputError

    config = load_config(source, overrides)
    if not configured_url():
        raise InputError(
            "automations live in a running server. Set PREFECT_API_URL to it, which for "
            "`romflow serve` is http://127.0.0.1:4200/api."
        )
    with prefect_server():
        print(*install(config, notify, timedelta(hours=grace)), sep="\n")


def backup(
    target: Annotated[
        Path | None,
        typer.Argument(metavar="[FILE]", help="A new file, or a folder. Default: backups/."),
    ] = None,
    db: Database = DEFAULT_DB,
) -> None:
    """Copy the store, also while it is in use, and check the copy."""
    from romflow.findings import counted
    from romflow.store.connection import Store
    from romflow.store.upkeep.copies import back_up

    path, runs = back_up(Store(Path(db)), target)
    print(f"Backed up {counted(runs, 'run')} to {path}")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A backup or a snapshot.")],
    db: Database = DEFAULT_DB,
) -> None:
    """Put a backup in the store's place. The store that was there is kept beside it."""
    from romflow.findings import counted
    from romflow.report.current import reports_kept_current
    from romflow.store.connection import Store
    from romflow.store.upkeep import copies

    with reports_kept_current(Store(Path(db), timeout=30)):
        aside, runs = copies.restore(Store(Path(db)), file)
    old = f" The old store is {aside}" if aside else ""
    print(f"Restored {counted(runs, 'run')} to {db}.{old}")


def redact(db: Database = DEFAULT_DB) -> None:
    """Remove the tokens of web addresses from a store that holds some."""
    from romflow.findings import counted
    from romflow.store.connection import Store
    from romflow.store.upkeep.redaction import remove_secrets

    print(f"Removed secrets from {counted(remove_secrets(Store(Path(db))), 'value')}.")
    for copy in sorted(Path(db).parent.glob(f"{Path(db).name}.*.bak")):
        print(f"{copy} is an older copy, and may still hold them.")
