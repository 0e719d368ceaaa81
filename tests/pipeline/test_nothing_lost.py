import os
import shutil
from dataclasses import replace
from pathlib import Path

import duckdb
import pandas as pd
import pytest

from romflow import InputError
from romflow.store import schema
from tests.markets import make_prices
from tests.pipeline.crashing import STAGES
from tests.pipeline.support import (
    FLAGS,
    PRICES,
    assert_same_figures,
    computed,
    digest,
    events,
    eventually,
    flow_run,
    forecasts,
    query,
    run,
)

pytestmark = pytest.mark.usefixtures("server")


def test_a_kill_at_each_stage_ctrl_c_and_a_failing_write(spawn, romflow, server):
    PRICES[:150].to_csv("p.csv")
    earlier = run(horizon=2)
    page = digest(earlier.report)
    PRICES.to_csv("p.csv")
    clean = run(horizon=2, db="clean.duckdb", out="clean")
    codes = dict.fromkeys(STAGES, -9) | {"ctrl-c": 130, "full-disk": 2, "sigterm": -15}
    for case in codes:
        shutil.copy("romflow.duckdb", f"{case}.duckdb")
    root = str(Path(__file__).parents[2])
    driver = spawn(
        "python", "-m", "tests.pipeline.crashing", *codes, env=os.environ | {"PYTHONPATH": root}
    )
    assert driver.wait(400) == 0, driver.log.read_text()
    assert digest(earlier.report) == page
    assert "a write failed" in Path("full-disk.log").read_text()

    for case, code in codes.items():
        db, log = Path(f"{case}.duckdb"), Path(f"{case}.log").read_text()
        assert int(Path(f"{case}.code").read_text()) == code, log
        assert "Traceback" not in log
        assert [row["status"] for row in romflow("runs", "--json", "--db", db).json] == [
            "finished",
            "failed" if case == "full-disk" else "interrupted",
        ]
        ended = query("FROM all_runs WHERE status <> 'finished'", db=db)["run_id"].item()
        eventually(
            lambda ended=ended, db=db: flow_run(server, ended, db)["state_type"] != "RUNNING"
        )
        heard = events(server, "mishaps", len(codes))
        assert [e["event"] for e in heard if e["run_id"] == ended] == ["romflow.run.failed"], case
        assert query("SELECT DISTINCT run_id FROM forecasts", db=db)["run_id"].tolist() == [
            earlier.run_id
        ]
        assert_same_figures(earlier, replace(earlier, db=db))
        resumed = run(horizon=2, db=db, out="resumed")
        assert_same_figures(resumed, clean)
        # The first batch of 100 was written. It began with the last window of the earlier run.
        left = {"ingest": 1000, "validate": 1000, "scale": 0, "backtest": 0, "report": 0}.get(
            case, 901
        )
        assert sum(computed(resumed)) == left, case


def test_two_runs_at_once_while_an_analyst_has_the_file_open(spawn):
    first = run(window=90)
    with duckdb.connect("romflow.duckdb", read_only=True):
        both = [
            spawn("romflow", "run", "p.csv", *FLAGS, "--set", "windows_per_task=20") for _ in "ab"
        ]
        for process in both:
            eventually(lambda log=process.log: "Waiting for" in log.read_text())
        with pytest.raises(InputError, match=r"still locked .* raise store_timeout"):
            run(store_timeout=0.2)
    assert [process.wait(200) for process in both] == [0, 0]
    _, one, other = (
        replace(first, run_id=i) for i in query("FROM runs ORDER BY started_at")["run_id"]
    )
    assert_same_figures(one, other)
    assert_same_figures(one, run(db="alone.duckdb"))
    assert len(query("FROM _forecasts")) == 2 * (310 + 300)


def test_a_migration_backs_the_store_up_first_and_is_all_or_nothing(romflow, monkeypatch):
    result = run()
    before, steps = forecasts(result), schema.MIGRATIONS
    with monkeypatch.context() as patch, pytest.raises(duckdb.Error):
        patch.setattr(
            schema, "MIGRATIONS", [*steps, "DELETE FROM _forecasts; SELECT no_such_column"]
        )
        query("FROM runs")
    pd.testing.assert_frame_equal(forecasts(result), before)

    with monkeypatch.context() as patch:
        patch.setattr(schema, "MIGRATIONS", [*steps, "ALTER TABLE _runs ADD COLUMN owner VARCHAR"])
        assert "owner" in query("FROM runs")
        pd.testing.assert_frame_equal(forecasts(result), before)
    backup = Path(f"romflow.duckdb.format{len(steps)}.2.bak")
    pd.testing.assert_frame_equal(forecasts(replace(result, db=backup)), before)

    content = digest("romflow.duckdb")
    romflow("runs").refused("from a newer romflow")
    romflow("run", "p.csv", *FLAGS).refused("from a newer romflow")
    assert digest("romflow.duckdb") == content


def test_another_database_is_not_taken_over(romflow):
    with duckdb.connect("theirs.duckdb") as db:
        db.execute("CREATE TABLE runs (x INTEGER)")
    romflow("run", "p.csv", *FLAGS, "--db", "theirs.duckdb").refused("not a romflow store")


def test_dask_with_a_worker_killed_mid_run(spawn, free_port, tmp_path, monkeypatch):
    from distributed import Client

    make_prices(1500, 3).to_csv("p.csv")
    settings = {"scenarios": 200_000, "windows_per_task": 200}
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    # The cluster starts in a folder without the store or the prices.
    with monkeypatch.context() as patch:
        (tmp_path / "elsewhere").mkdir()
        patch.chdir(tmp_path / "elsewhere")
        local = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
        spawn("dask", "scheduler", "--port", port, *local)
        workers = [
            spawn("dask", "worker", address, "--nthreads", 1, "--no-nanny", "--name", n, *local)
            for n in "ab"
        ]
    with Client(address, timeout=120, set_as_default=False) as client:
        client.wait_for_workers(2, 120)
        flags = [flag for key, value in settings.items() for flag in ("--set", f"{key}={value}")]
        flow = spawn(
            "romflow",
            "run",
            "p.csv",
            *FLAGS,
            *flags,
            "--set",
            f"runner={{kind='dask', address='{address}'}}",
        )
        eventually(lambda: all(map(len, client.processing().values())))
        workers[0].kill()
        assert flow.wait(300) == 0, flow.log.read_text()
    threaded = run(db="threads.duckdb", **settings)
    assert_same_figures(
        threaded,
        replace(threaded, db=Path("romflow.duckdb"), run_id=query("FROM runs")["run_id"].item()),
    )


def test_a_local_dask_cluster():
    assert_same_figures(run(runner={"kind": "dask", "workers": 1}), run(db="threads.duckdb"))
