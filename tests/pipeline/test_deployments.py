"""Both routes to the three deployments, against a real server."""

import json
import os
import re
import shutil
import signal
import socket
import sqlite3
import threading
from contextlib import closing, suppress
from pathlib import Path

import httpx
import psutil
import pytest
from prefect.utilities.callables import parameter_schema
from prefect.workers.process import ProcessWorker

from flows import daily_risk
from flows.serving.deployments import deployments
from romflow import load_config
from romflow.config.examples import bundled
from tests.feeds import Answer, feed
from tests.pipeline.support import PRICES, api, eventually, holding, query, run, without_server

ROOT = Path(__file__).parents[2]
TOKEN = "Served7Token"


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


def users_own_code():
    Path("flows").mkdir()
    for name in ("tasks.py", "flows/__init__.py", "expectations.py"):
        Path(name).write_text("raise SystemExit('this is not romflow')")


def as_the_service(spawn, port, folder):
    """The documented unit's command and environment, with its folder and port moved."""
    unit = (ROOT / "docs/service.md").read_text().replace("/srv/risk", str(folder))
    env = without_server(folder) | dict(re.findall(r"^Environment=(\w+)=(.*)", unit, re.M))
    del env["NUMBA_CACHE_DIR"]  # An empty cache would cost half a minute.
    command = re.search(r"^ExecStart=\S*/(.*)", unit, re.M)[1].replace("4200", str(port))
    serve = spawn(*command.split(), env=env | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"})
    eventually(lambda: f"Prefect UI: http://127.0.0.1:{port}" in serve.log.read_text(), 300)
    eventually(lambda: len(deployed(f"http://127.0.0.1:{port}/api")) == 3)
    return serve


@pytest.fixture
def prices():
    """A feed that wants its token, and that holds a request while `open` is cleared."""

    def answer(request):
        site.open.wait(200)
        return PRICES.to_csv() if request.path.endswith(TOKEN) else Answer(status=401)

    with feed(answer) as site:
        site.open = threading.Event()
        site.open.set()
        yield site
        site.open.set()


def test_the_service_and_its_forms(server, spawn, free_port, tmp_path, page, prices):
    first = run()
    users_own_code()
    Path("romflow.toml").write_text(
        f'prices = "{prices.url}/p.csv?key={TOKEN}"\nwindow = 100\ndata.timeout = 200\n'
        'schedule.timezone = "Asia/Tokyo"\nsweep.grid.decay = [0.8]'
    )
    port = free_port()
    serve = as_the_service(spawn, port, tmp_path)
    ui, own = f"http://127.0.0.1:{port}", f"http://127.0.0.1:{port}/api"
    served = deployed(own)
    schedule = served["daily"]["schedules"][0]["schedule"]
    assert (schedule["cron"], schedule["timezone"]) == ("30 18 * * 1-5", "Asia/Tokyo")

    def open_form(name, first_field, version=""):
        page.goto(f"{ui}{version}/deployments/deployment/{served[name]['id']}/run")
        assert page.get_by_text(first_field).bounding_box()["y"] < 500
        assert page.get_by_role("button", name="Submit").bounding_box()["y"] < 2200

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

    open_form("daily", "An official run enters the record")
    assert "The data is stale" in submit()["message"]

    open_form("sweep", "The VaR models to compare", "/v2")
    page.locator("textarea").first.fill("100,200")
    page.wait_for_timeout(1000)
    swept = submit()
    assert swept["type"] == "COMPLETED", swept["message"]
    assert query("FROM sweep_points ORDER BY point")["settings"].tolist() == [
        f'{{"decay": 0.8, "window": {window}}}' for window in (100, 200)
    ]
    eventually(lambda: "Point 2 of 2" in str(api(own, "logs/filter")))

    open_form("rerun", "a unique start or end")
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

    def failures():
        found = api(own, "events/filter", filter={"event": {"name": ["romflow.run.failed"]}})
        return sorted(each["related"][0]["prefect.resource.id"][-36:] for each in found["events"])

    def caught_in_the_feed():
        asked = len(prices.requests)
        prices.open.clear()
        flow_run_id = start(own, served["daily"])
        eventually(lambda: len(prices.requests) > asked, 300)
        return flow_run_id

    killed = caught_in_the_feed()
    (record,) = api(own, "flow_runs/filter", flow_runs={"id": {"any_": [killed]}})
    os.kill(json.loads(record["labels"]["romflow.process"])[1], signal.SIGKILL)
    assert finish(own, killed)["type"] == "CRASHED"
    eventually(failures)

    # As at a power cut, nothing is left that could report it.
    cut = caught_in_the_feed()
    everything = [psutil.Process(serve.pid), *psutil.Process(serve.pid).children(recursive=True)]
    for step in ("suspend", "kill"):
        for process in everything:
            with suppress(psutil.NoSuchProcess):
                getattr(process, step)()
    serve.wait()
    prices.open.set()
    serve = as_the_service(spawn, port, tmp_path)
    assert finish(own, cut)["type"] == "CRASHED"
    eventually(lambda: cut in failures())
    assert failures() == sorted([killed, cut])

    serve.terminate()
    serve.wait(120)
    assert holding(tmp_path, [TOKEN]) == [tmp_path / "romflow.toml"]
    assert (tmp_path / "prefect/romflow-server.log").read_text().count("server starts") == 2
    assert "Traceback" not in serve.log.read_text()
    with pytest.raises(ConnectionRefusedError):
        socket.create_connection(("127.0.0.1", port))


def test_prefect_deploy_and_a_process_worker(server, spawn):
    shutil.copy(ROOT / "prefect.yaml", ".")
    users_own_code()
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
    eventually(
        lambda: "Validated" in str(api(server, "logs/filter", logs={"flow_run_id": {"any_": runs}}))
    )


@pytest.mark.parametrize("example", sorted(path.name for path in bundled("").glob("*.toml")))
def test_the_run_form_accepts_each_example(server, example):
    daily, rerun, _ = deployments(config := load_config(bundled(example)))
    assert rerun.parameters["run"] == f"current:{config.name}"
    schema = parameter_schema(daily_risk.fn).model_dump_for_openapi()
    first = min(schema["properties"].values(), key=lambda field: field["position"])
    assert (first["enum"], first["default"]) == (["official", "trial"], "official")
    verdict = api(server, "ui/schemas/validate", schema=schema, values=daily.parameters)
    assert verdict == {"errors": [], "valid": True}
