"""The Prefect server that a flow talks to: the user's, or one of our own."""

import os
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import datetime
from pathlib import Path

import httpx
from filelock import FileLock

from flows.serving.prefect_internals import send_pending
from romflow.config.locations.places import public_name
from romflow.progress import say
from romkernels.errors import InputError

_SECONDS_TO_START = 300
_SECONDS_TO_STOP = 600
_LOG_BYTES = 10_000_000
_TEMPORARY_SETTINGS = {"PREFECT_UI_ENABLED": "0", "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "0"}
_COMMON_SETTINGS = {
    # The server's console output goes to its log file.
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "0",
    "PREFECT_LOGGING_COLORS": "0",
    # One transaction for each task event would leave the recorder seconds behind the flow.
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_BATCH_SIZE": "500",
    "PREFECT_SERVER_SERVICES_TASK_RUN_RECORDER_FLUSH_INTERVAL": "1",
}


def configured_url() -> str | None:
    """`PREFECT_API_URL`, from the environment or from the active Prefect profile."""
    from prefect.settings import get_current_settings

    return get_current_settings().api.url


@contextmanager
def prefect_server(
    *, port: int | None = None, meanwhile: Callable[[], object] = lambda: None
) -> Iterator[str]:
    """Yield the API's address: the configured one, or else a server that lasts for the block.

    With a `port` that server also schedules runs and shows the UI. `meanwhile` runs as it starts.
    """
    from prefect.settings import PREFECT_API_URL, get_current_settings, temporary_settings

    with ExitStack() as stack:
        if url := configured_url():
            _refuse_unreachable(url)
            meanwhile()
        else:
            home = _writable(get_current_settings().home)
            # Two servers that create Prefect's database at once would break each other.
            with FileLock(home / "romflow-start.lock"):
                url, wait = stack.enter_context(_own_server(port, home))
                meanwhile()
                wait()
            stack.enter_context(temporary_settings({PREFECT_API_URL: url}))
        stack.callback(send_events)
        yield url


def send_events() -> None:
    """Send the queued events and logs, for as long as there is a server to take them."""
    send_pending(lambda: not _health_error())


def _health_error() -> Exception | None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        return client.api_healthcheck()


def _refuse_unreachable(url: str) -> None:
    if error := _health_error():
        raise InputError(
            f"PREFECT_API_URL: no Prefect server answers at {public_name(url)} "
            f"({type(error).__name__}). Start it, or unset the variable, in the environment and "
            "in your Prefect profile, to use a temporary one."
        )


def _writable(home: Path) -> Path:
    with suppress(OSError):
        home.mkdir(parents=True, exist_ok=True)
    if not (home.is_dir() and os.access(home, os.W_OK)):
        raise InputError(
            f"{home}: Prefect's folder cannot be written. Set PREFECT_HOME to another."
        )
    return home


def _free_port(wanted: int | None) -> int:
    with socket.socket() as probe:
        if os.name == "posix":
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind(("127.0.0.1", wanted or 0))
        except (OSError, OverflowError):
            raise InputError(
                f"port {wanted} is in use or not allowed. Choose another with --port, or set "
                "PREFECT_API_URL if a Prefect server has it."
            ) from None
        return int(probe.getsockname()[1])


@contextmanager
def _own_server(wanted: int | None, home: Path) -> Iterator[tuple[str, Callable[[], None]]]:
    """Start a server in its own process, and yield its address and a function that awaits it.

    Without a `wanted` port the server is temporary. It stops when the block ends.
    """
    port = _free_port(wanted)
    url = f"http://127.0.0.1:{port}/api"
    # A proxy is for the world outside, and could not reach this server.
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if "127.0.0.1" not in (exempt or ""):
        os.environ["no_proxy"] = ",".join(filter(None, [exempt, "127.0.0.1"]))
    settings = (
        _TEMPORARY_SETTINGS
        if wanted is None
        else {"PREFECT_API_URL": url, "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "0"}
    )
    # Prefect would otherwise unpack its UI into its own installation.
    ui_folder = {} if _can_write_prefect() else {"PREFECT_UI_STATIC_DIRECTORY": str(home / "ui")}
    kind = "temporary" if wanted is None else "lasting"
    say("Starting a temporary Prefect server" if wanted is None else "Starting a Prefect server")
    if (path := home / "romflow-server.log").exists() and path.stat().st_size > _LOG_BYTES:
        path.replace(path.with_suffix(".log.1"))
    with path.open("a", encoding="utf-8") as log:
        print(
            f"{datetime.now():%Y-%m-%d %H:%M:%S} A {kind} server starts at {url}",
            file=log,
            flush=True,
        )
        start = log.tell()
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", "flows.serving.server_process", str(port), kind],
            env=ui_folder | dict(os.environ) | settings | _COMMON_SETTINGS,
            stdin=subprocess.PIPE,
            stdout=log,
            stderr=log,
            # Ctrl-C must reach the flow first, so that the server can record how it ended.
            start_new_session=True,
        )
        try:
            yield url, lambda: _wait_until_up(process, url, path, start)
        finally:
            with suppress(subprocess.TimeoutExpired):
                process.communicate(b".", timeout=_SECONDS_TO_STOP)
            process.kill()
            process.wait()


def _can_write_prefect() -> bool:
    import prefect

    return os.access(Path(prefect.__file__).parent / "server", os.W_OK)


def _wait_until_up(process: subprocess.Popen[bytes], url: str, log: Path, offset: int) -> None:
    start = last_notice = time.monotonic()
    with httpx.Client(trust_env=False) as client:
        while process.poll() is None and time.monotonic() - start < _SECONDS_TO_START:
            with suppress(httpx.TransportError):
                if client.get(f"{url}/health").is_success:
                    return
            if time.monotonic() - last_notice > 5:
                say("Waiting for the server; its first start sets up a database")
                last_notice = time.monotonic()
            time.sleep(0.1)
    output = log.read_bytes()[offset:].decode(errors="replace")
    lines = [line for line in output.splitlines() if "Error" in line]
    raise InputError(
        f"Prefect's server did not start ({lines[-1] if lines else 'no answer'}). Its log is "
        f"{log}. Set PREFECT_HOME to an empty folder, or PREFECT_API_URL to a running server."
    )
