"""Both routes to the three deployments, against a real server."""

import os
import shutil
import signal
import socket
from pathlib import Path

import httpx
import pytest

from tests.pipeline.support import api, eventually, query, run


def deployed(server):
    return {each["name"]: each for each in api(server, "deployments/filter")}


def finish(server, flow_run_id):
    def final():
        state = httpx.get(f"{server}/flow_runs/{flow_run_id}", trust_env=False).json()["state"]
        return state if state["type"] in ("COMPLETED", "FAILED", "CRASHED") else None

    return eventually(final, 300)


def start(server, deployment, **parameters):
    return api(server, f"deployments/{deployment['id']}/create_flow_run", parameters=parameters)[
        "id"
    ]


def test_serve_and_a_rerun_from_the_ui(server, spawn, free_port, tmp_path, page):
    first = run()
    Path("c.toml").write_text(
        'prices = "p.csv"\nwindow = 100\nschedule.timezone = "Asia/Tokyo"\nsweep.grid.decay = [0.8, 0.9]'
    )
    port, env = free_port(), {k: v for k, v in os.environ.items() if not k.startswith("PREFECT_")}
    env |= {"PREFECT_HOME": str(tmp_path / "prefect"), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    serve = spawn("romflow", "serve", "c.toml", "--port", port, env=env)
    ui, own = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{port}/api"
    eventually(lambda: f"Prefect UI: {ui}" in serve.log.read_text(), 300)
    eventually(lambda: len(deployed(own)) == 3)
    served = deployed(own)
    schedule = served["daily"]["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("30 18 * * 1-5", "Asia/Tokyo")
    assert "stale" in finish(own, start(own, served["daily"]))["message"]
    Path("p.csv").rename("gone.csv")

    page.goto(f"{ui}/deployments/deployment/{served['rerun']['id']}/run")
    page.wait_for_timeout(4000)
    page.screenshot(path="/tmp/ui.png", full_page=True)
    Path("/tmp/ui.html").write_text(page.content())
    print(page.url)
    assert False
