import io
import json
import logging
import os
import shutil
import signal
import socket
import sys
import tempfile
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass

import pytest
from hypothesis import settings

# Before Prefect is imported: the tests must never reach a developer's own server or database.
for name in [name for name in os.environ if name.startswith("PREFECT_")]:
    del os.environ[name]
os.environ["PREFECT_HOME"] = tempfile.mkdtemp(prefix="romflow-tests-")
os.environ["PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL"] = "CRITICAL"

import flows.cli  # noqa: E402

# A shell's background job ignores Ctrl-C, and the programs that the tests start would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("romflow", deadline=None, derandomize=True, max_examples=25)
settings.load_profile("romflow")


def pytest_unconfigure():
    shutil.rmtree(os.environ["PREFECT_HOME"], ignore_errors=True)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        assert self.code == 0, self.err
        return json.loads(self.out)

    def refused(self, pattern):
        """Check for one clear message, and nothing else that looks like an error."""
        assert self.code == 2, self.out + self.err
        assert self.err.count("Error") == 1 and "Traceback" not in self.err
        assert pattern in self.err


@pytest.fixture
def romflow(tmp_path, monkeypatch):
    """The command line, in this process and in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["romflow", *map(str, arguments)])
        out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in "ab")
        handlers = list(logging.getLogger("romflow").handlers)
        with redirect_stdout(out), redirect_stderr(err), pytest.raises(SystemExit) as ended:
            flows.cli.main()
        logging.getLogger("romflow").handlers = handlers
        return Outcome(
            ended.value.code, out.buffer.getvalue().decode(), err.buffer.getvalue().decode()
        )

    return run


@pytest.fixture(scope="session")
def free_port():
    def find():
        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            return probe.getsockname()[1]

    return find


@pytest.fixture(scope="session")
def server(free_port):
    """A real Prefect server with its UI, which flows and child processes then use."""
    with flows.prefect_server(port=free_port()) as url, pytest.MonkeyPatch.context() as patch:
        patch.setenv("PREFECT_API_URL", url)
        yield url


@pytest.fixture
def page():
    """A page in headless Chromium that reaches only files and this machine, and records faults."""
    path = (
        shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    )
    if not path:
        assert not os.environ.get("CI"), "CI installs Chromium"
        pytest.skip("needs Chromium on the PATH")
    from playwright.sync_api import sync_playwright

    flags = [
        "--disable-background-networking",
        "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
    ]
    with sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=path, args=flags)
        tab = browser.new_page(viewport={"width": 1280, "height": 800})
        tab.faults, tab.requests_made = [], []
        tab.on(
            "console", lambda message: message.type == "error" and tab.faults.append(message.text)
        )
        tab.on("pageerror", lambda error: tab.faults.append(str(error)))
        tab.on("dialog", lambda dialog: (tab.faults.append(dialog.message), dialog.dismiss()))
        tab.on("request", lambda request: tab.requests_made.append(request.url))
        yield tab
        browser.close()


def pytest_collection_modifyitems(items):
    """The long tests on a server go first, so that the short ones even out the processes' ends."""
    items.sort(key=lambda item: item.path.parent.name != "pipeline")
