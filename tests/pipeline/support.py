"""A small market, and ways to look at the store and the server."""

import hashlib
import time
from pathlib import Path

import httpx
import pandas as pd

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
