"""Both routes to the three deployments, against a real server."""

import os
import shutil
import signal
import socket
import sqlite3
from contextlib import closing
from pathlib import Path

import httpx
import pytest
from prefect.utilities.callables import parameter_schema
from prefect.workers.process import ProcessWorker

from flows import daily_risk
from flows.deployments import deployments
from romflow import load_config
from romflow.config.examples import bundled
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
        'prices = "p.csv"\nwindow = 100\nschedule.timezone = "Asia/Tokyo"\n'
        "sweep.grid.decay = [0.8, 0.9]"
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

    def open_form(name):
        page.goto(f"{ui}/deployments/deployment/{served[name]['id']}/run")

    def submit():
        # The server's own services write to its database at any moment, as this does.
        with (
            page.expect_response("**/create_flow_run", timeout=120_000) as answer,
            closing(sqlite3.connect(tmp_path / "prefect/prefect.db", timeout=60)) as writer,
        ):
            button = page.get_by_role("button", name="Submit")
            button.wait_for()
            writer.execute("BEGIN IMMEDIATE")
            with page.expect_request("**/create_flow_run"):
                button.click()
            page.wait_for_timeout(1000)
        assert answer.value.status == 201
        return finish(own, answer.value.json()["id"])

    open_form("daily")
    assert "The data is stale" in submit()["message"]
    assert finish(own, start(own, served["sweep"]))["type"] == "COMPLETED"
    Path("p.csv").unlink()

    open_form("rerun")
    page.get_by_text("The number of returns behind each forecast.").wait_for()
    page.locator("textarea").first.fill(first.run_id)
    # In Prefect's V1 UI, a click on the middle of a drop-down does not open it.
    page.get_by_role("button", name="No items selected").press("ArrowDown")
    page.get_by_role("option", name="rom-historical").click()
    page.get_by_role("heading", name="Parameters").click()
    page.get_by_role("option").first.wait_for(state="hidden")
    assert submit()["type"] == "COMPLETED"
    again = query("SELECT run_id FROM runs WHERE repeats = ?", first.run_id)["run_id"].item()
    figures = "SELECT model, as_of, var FROM forecasts WHERE run_id = ? ORDER BY ALL"
    expected = query(figures, first.run_id).query("model == 'rom-historical'")
    assert query(figures, again).to_numpy().tolist() == expected.to_numpy().tolist()

    serve.send_signal(signal.SIGINT)
    serve.wait(60)
    assert "Traceback" not in serve.log.read_text()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_prefect_deploy_and_a_process_worker(server, spawn):
    shutil.copy(Path(__file__).parents[2] / "prefect.yaml", ".")
    api(
        server,
        "work_pools/",
        name="romflow",
        type="process",
        base_job_template=ProcessWorker.get_default_base_job_template(),
    )
    deploy = spawn("prefect", "--no-prompt", "deploy", "--all")
    assert deploy.wait(200) == 0, deploy.log.read_text()
    found = deployed(server)
    assert found.keys() == {"daily", "rerun", "sweep"}
    assert found["daily"]["schedules"][0]["schedule"]["cron"].endswith("1-5")
    spawn(
        "prefect",
        "worker",
        "start",
        "--pool",
        "romflow",
        env=os.environ | {"PREFECT_WORKER_QUERY_SECONDS": "1"},
    )

    config = found["daily"]["parameters"]["config"] | {"as_of": "2003-06-30"}
    runs = [start(server, found["daily"], config=config), start(server, found["sweep"])]
    assert [finish(server, each)["type"] for each in runs] == ["COMPLETED"] * 2
    assert finish(server, start(server, found["rerun"]))["type"] == "COMPLETED"
    assert sorted(query("FROM runs")["kind"]) == ["daily", "rerun", "sweep", "sweep", "sweep"]


@pytest.mark.parametrize("example", sorted(path.name for path in bundled("").glob("*.toml")))
def test_the_run_form_accepts_each_example(server, example):
    daily, *_ = deployments(load_config(bundled(example)))
    schema = parameter_schema(daily_risk.fn).model_dump_for_openapi()
    verdict = api(server, "ui/schemas/validate", schema=schema, values=daily.parameters)
    assert verdict == {"errors": [], "valid": True}
