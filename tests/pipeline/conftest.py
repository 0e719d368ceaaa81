import os
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.pipeline.support import PRICES


@pytest.fixture(autouse=True)
def _prices(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    PRICES.to_csv("p.csv")


@pytest.fixture
def spawn():
    """Start one of this environment's programs, logging to a file. All end with the test."""
    started = []

    def start(program, *arguments, env=None):
        path, log = Path(sys.executable).with_name(program), Path(f"{program}-{len(started)}.log")
        with log.open("w") as output:
            process = subprocess.Popen(
                [path, *map(str, arguments)],
                stdout=output,
                stderr=output,
                env=env,
                start_new_session=True,
            )
        process.log = log.resolve()
        started.append(process)
        return process

    yield start
    for process in started:
        with suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
