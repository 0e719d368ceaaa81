"""A process that outlives this one, to report it if it is killed. Until then it only sleeps."""

import atexit
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

# The pause lets Prefect's runner, if there is one, report first: it knows the exit code.
_PROGRAM = """
import sys, time
if not sys.stdin.buffer.read(1):
    time.sleep(2)
    sys.path.insert(0, sys.argv[1])
    from flows.failures import report_dead_runs
    report_dead_runs()
"""

_watching: dict[str, subprocess.Popen[bytes]] = {}


def start() -> None:
    """One for this process and its Prefect server."""
    from prefect.settings import get_current_settings

    settings = get_current_settings()
    if not settings.api.url or settings.api.url in _watching:
        return
    _dismiss()
    _watching[settings.api.url] = subprocess.Popen(
        [sys.executable, "-P", "-c", _PROGRAM, str(Path(__file__).parents[1])],
        env=os.environ | settings.to_environment_variables(exclude_unset=True),
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )


@atexit.register
def _dismiss() -> None:
    while _watching:
        with suppress(OSError, subprocess.TimeoutExpired):
            _watching.popitem()[1].communicate(b".", timeout=5)
