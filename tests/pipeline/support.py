"""A small market, and ways to look at the store and the server."""

import hashlib
import os
import time
from pathlib import Path
from uuid import uuid4

import httpx
import pandas as pd
from prefect.events import emit_event

from flows import daily_risk
from romflow import load_config
from romflow.store.connection import Store
from tests.markets import make_prices

PRICES = make_prices(400, 3)
SETTINGS = {"window": 100, "model": ["rom-filtered", "rom-historical"], "scenarios": 1000}
FLAGS = (
    "--window",
    100,
    "--model",
    "rom-filtered",
    "--model",
    "rom-historical",
    "--set",
    "scenarios=1000",
)


def run(**settings):
    return daily_risk(load_config("p.csv", SETTINGS | settings))


def query(sql, *parameters, db="romflow.duckdb"):
    with Store(Path(db)).read() as session:
        return session.execute(sql, parameters).df()


def forecasts(result):
    sql = "SELECT * EXCLUDE (run_id) FROM forecasts WHERE run_id = ? ORDER BY ALL"
    return query(sql, result.run_id, db=result.db)


def assert_same_figures(first, second):
    pd.testing.assert_frame_equal(forecasts(first), forecasts(second), rtol=1e-9)


def computed(result):
    sql = (
        "SELECT computed FROM work WHERE run_id = ? AND kind = 'forecasts' ORDER BY model, horizon"
    )
    return query(sql, result.run_id, db=result.db)["computed"].tolist()


def digest(path):
    """To compare files by. pytest stalls when it explains how two reports' bytes differ."""
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def api(server, path, **body):
    return (
        httpx.post(f"{server}/{path}", json=body, trust_env=False, timeout=30)
        .raise_for_status()
        .json()
    )


def eventually(find, seconds=120):
    """Wait for `find` to return something."""
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.2)
    return found


def events(server, name, count=0):
    """A name's events, oldest first, once there are `count` and all sent so far have arrived."""
    marker = emit_event("test.marker", {"prefect.resource.id": f"test.{uuid4()}"})

    def find(resource):
        given = {"resource": {"id": [resource]}, "order": "ASC"}
        return api(server, "events/filter", filter=given)["events"]

    eventually(lambda: len(find(f"romflow.{name}")) >= count and find(marker.resource.id))
    return [{"event": each["event"]} | each["payload"] for each in find(f"romflow.{name}")]


def flow_run(server, run_id, db="romflow.duckdb"):
    """Prefect's record of a stored run."""
    found = query("FROM all_runs WHERE run_id = ?", run_id, db=db)["flow_run_id"].item()
    return api(server, "flow_runs/filter", flow_runs={"id": {"any_": [found]}})[0]


def without_server(home):
    env = {name: value for name, value in os.environ.items() if not name.startswith("PREFECT_")}
    return env | {"PREFECT_HOME": str(home)}


def holding(folder, secrets):
    """The files under `folder` that hold one of the secrets."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return [path for path in files if any(s.encode() in path.read_bytes() for s in secrets)]
