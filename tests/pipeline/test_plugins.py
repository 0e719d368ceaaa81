"""Plug-ins in a served run and on Dask."""

import os
import re
from pathlib import Path

import httpx
import numpy as np
import pytest
from pytest import approx

from flows import daily_risk
from romflow import load_config, plugins
from tests.pipeline.support import PRICES, api, computed, eventually, query, run
from tests.pipeline.test_deployments import finish, start
from tests.plugin_package import install_example, leaving_no_plugins

pytestmark = pytest.mark.usefixtures("server")

CONFIG = """
name = "plugged"
prices = ["p.csv", "y.csv"]
window = 380
models = ["mirrored"]
options.mirrored.scale = 1.5
measures.concentration.largest = 1
curves.USD = { series = ["1Y"], quotes = "zero" }
runner = { kind = "dask", workers = 1 }

[portfolio]
amounts = { A001 = 1e6 }

[[portfolio.discount_certificates]]
underlying = "A000"
units = 5000
cap = 1e6
expiry = 2030-01-04
volatility = 0.2
curve = "USD"
"""


def test_an_installed_package_is_served_on_dask_and_editing_it_invalidates_its_work(
    server, spawn, romflow, tmp_path
):
    site = install_example(tmp_path / "site")
    (4 + 0 * PRICES["A000"]).rename("1Y").to_csv("y.csv")
    Path("c.toml").write_text(CONFIG)
    env = os.environ | {"PYTHONPATH": str(site), "PREFECT_RUNNER_POLL_FREQUENCY": "1"}
    serve = spawn("romflow", "serve", "c.toml", env=env)

    def ours():
        assert serve.poll() is None, serve.log.read_text()
        found = api(server, "deployments/filter")
        return [d for d in found if "plugged" in str(d["parameters"]) and d["schedules"]]

    (daily,) = eventually(ours, 300)
    try:
        state = finish(
            server, start(server, daily, models=["mirrored"], as_of=f"{PRICES.index[-1]:%F}")
        )
    finally:
        serve.terminate()
        serve.wait(120)
        for each in api(server, "deployments/filter"):
            if "plugged" in str(each):
                httpx.delete(f"{server}/deployments/{each['id']}", trust_env=False)
    assert state["type"] == "COMPLETED", state
    # With so high a cap, a certificate is its share.
    held = [5000 * PRICES["A000"].iloc[-1], 1e6]
    pnl = PRICES[["A000", "A001"]].pct_change()[-380:] @ held
    plain = -np.quantile(np.r_[pnl, -pnl], 0.01)
    assert query("FROM latest")["var_amount"].item() == approx(1.5 * plain, rel=1e-6)
    assert query("FROM measures ORDER BY line")["value"].tolist() == approx(
        [sum(held), 1e6 / sum(held)]
    )
    assert "share of the gross" in next(Path("out").rglob("report.html")).read_text()

    def again():
        process = spawn("romflow", "run", "c.toml", "--set", "runner.kind=threads", env=env)
        assert process.wait(300) == 0, process.log.read_text()
        return int(re.search(r"(\d+) forecast windows? computed", process.log.read_text())[1])

    assert again() == 0
    source = site / "romflow_example/mirrored.py"
    source.write_text(source.read_text().replace("settings.scale *", "2 * settings.scale *"))
    assert again() == 20
    newest = "SELECT arg_max(var_amount, started_at) AS var FROM latest JOIN runs USING (run_id)"
    assert query(newest)["var"].item() == approx(3 * plain, rel=1e-6)

    # This process lacks the package. The runs still report, and the next one finds them.
    assert romflow("report", "latest", "--out", "without").code == 0
    romflow("rerun", "latest").refused("unknown key 'discount_certificates'")
    assert run(name="plugged").current


def test_a_model_from_a_notebook_reaches_the_workers_of_dask():
    def halved(window, settings, rng):
        return window / 2

    with leaving_no_plugins():
        plugins.register_model("halved", plugins.scenario_model(halved))
        settings = {"model": ["halved", "historical"], "window": 390, "runner.kind": "dask"}
        result = daily_risk(load_config("p.csv", settings | {"runner.workers": 1}))
    half, whole = query("FROM latest ORDER BY model")["var"]
    assert (2 * half, computed(result)) == (approx(whole), [10, 10])
