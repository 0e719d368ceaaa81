import os
import re
import sqlite3
import threading
from contextlib import closing
from datetime import UTC, datetime, timedelta
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from romflow import InputError
from romflow.readers.containers import download
from romkernels import rolling_var
from tests.markets import make_prices
from tests.pipeline.support import (
    FLAGS,
    PRICES,
    api,
    assert_same_figures,
    computed,
    digest,
    events,
    eventually,
    forecasts,
    query,
    run,
    without_server,
)

pytestmark = pytest.mark.usefixtures("server")


def test_a_run_stores_every_stage(romflow, server):
    done = romflow("run", "p.csv", *FLAGS, "--horizon", 4, "--set", "windows_per_task=100")
    assert done.code == 0 and "Kupiec" in done.out and Path("out/report.html").exists()
    (record,) = query("FROM runs").itertuples()
    assert record.as_of == PRICES.index[-1] and '"window":100' in record.config

    expected = rolling_var(
        PRICES.pct_change()[1:], model="rom-historical", window=100, scenarios=1000
    )
    for horizon in (1, 4):
        stored = query(
            "FROM forecasts WHERE model = 'rom-historical' AND horizon = ? ORDER BY as_of", horizon
        )
        assert stored["as_of"].tolist() == expected["as_of"].tolist()
        np.testing.assert_allclose(
            stored[["var", "es"]], np.sqrt(horizon) * expected[["var", "es"]]
        )
    assert list(stored)[:7] == ["run_id", "as_of", "model", "confidence", "horizon", "var", "es"]
    pnl = PRICES.pct_change().mean(axis=1)
    count = query("FROM backtests WHERE model = 'rom-historical' AND test = 'kupiec'")[
        "exceptions"
    ].item()
    assert count == (pnl[101:].to_numpy() < -expected["var"][:-1]).sum()
    sizes = {"prices": 1200, "returns": 1197, "moments": 300, "outcomes": 2 * (299 + 296)}
    assert {view: len(query(f"FROM {view}")) for view in sizes} == sizes
    np.testing.assert_allclose(
        query("FROM moments ORDER BY as_of")["sd"], pnl.rolling(100).std()[100:]
    )
    assert {"positive-prices", "es-not-below-var"} <= set(query("FROM validations")["rule"])

    this_run = {"flow_runs": {"id": {"any_": [record.flow_run_id]}}}
    mapped = {"name": {"like_": "forecast-"}, "state": {"type": {"any_": ["COMPLETED"]}}}
    eventually(lambda: api(server, "task_runs/count", task_runs=mapped, **this_run) == 6)
    assert "rom-historical" in api(server, "artifacts/filter", **this_run)[0]["data"]


def test_only_new_and_corrected_windows_are_computed():
    PRICES[:-6].to_csv("p.csv")
    first = run()
    before = forecasts(first)
    PRICES[:-5].to_csv("p.csv")
    assert computed(run()) == [1, 1]
    PRICES.iloc[:, ::-1].to_csv("p.csv")
    caught_up = run()
    assert computed(caught_up) == [5, 5]
    assert query("FROM restatements").empty

    corrected = PRICES.copy()
    corrected.iloc[150, 0] *= 0.93
    corrected.to_csv("p.csv")
    restated = run()
    assert computed(restated) == [101, 101]
    assert_same_figures(restated, run(db="fresh.duckdb", out="fresh", windows_per_task=37))
    for view in ("outcomes", "moments"):
        latest = "SELECT arg_max(run_id, started_at) FROM runs"
        sql = f"SELECT * EXCLUDE (run_id) FROM {view} WHERE run_id = ({latest}) ORDER BY ALL"
        pd.testing.assert_frame_equal(query(sql), query(sql, db="fresh.duckdb"), rtol=1e-9)
    page = restated.report.read_text()
    assert "Earlier prices have changed" in page and f"A000 on {PRICES.index[150]:%Y-%m-%d}" in page
    assert query("FROM restatements")["first"].tolist() == [PRICES.index[150]] * 2
    pd.testing.assert_frame_equal(forecasts(first), before)


def test_no_setting_is_served_from_the_store_by_mistake():
    PRICES[:130].to_csv("p.csv")
    base = {"horizon": 5, "scaling": "bootstrap", "paths": 200}
    assert computed(run(**base)) == [30] * 4
    for change, expected in (
        ({"seed": 1}, [0, 30, 30, 30]),
        ({"paths": 300}, [0, 30, 0, 30]),
        ({"decay": 0.8}, [30, 30, 0, 0]),
        ({"confidence": 0.95}, [30] * 4),
        ({"portfolio.weights": {"A000": 0.5, "A001": 0.25, "A002": 0.25}}, [30] * 4),
        ({"reuse": False}, [30] * 4),
    ):
        assert computed(run(**base | change)) == expected, change


def test_one_window_for_each_task_gives_the_same_figures():
    PRICES[:112].to_csv("p.csv")
    assert_same_figures(run(windows_per_task=1), run(db="other.duckdb"))


def test_many_portfolios_equal_their_own_runs():
    books = {
        "a/../b": {"weights": {"A000": 1.0}},
        "c": {"amounts": {"A001": 5, "A002": -2}, "limits": {"var": 1e-4}},
    }
    together = run(portfolios=books)
    assert together.limit_breached
    for name, book in books.items():
        alone = forecasts(run(portfolio=book, db="alone.duckdb", out="alone"))
        own = forecasts(together).set_index("portfolio").loc[name]
        np.testing.assert_allclose(own["var"], alone["var"])
    assert len(list(Path("out/portfolios").glob("*.html"))) == 2


def test_the_events_of_a_crash(romflow, server):
    PRICES[:-8].to_csv("p.csv")
    assert (
        romflow("run", "p.csv", *FLAGS, "--set", "name=alerts", "--set", "limits.var=0.2").code == 0
    )
    crash = PRICES.copy()
    crash[-8:] = PRICES.iloc[-9].to_numpy() * np.cumprod(1 - 0.04 * 1.5 ** np.arange(8))[:, None]
    crash.to_csv("p.csv")
    breached = romflow("run", "p.csv", *FLAGS, "--set", "name=alerts", "--set", "limits.var=0.2")
    assert breached.code == 3 and "Limit breached" in breached.out
    assert query("FROM alerts WHERE event LIKE '%exception%'").shape[0] >= 6
    (-PRICES).to_csv("p.csv")
    with pytest.raises(InputError):
        run(name="alerts")

    heard = {each["event"]: each for each in events(server, "alerts")}
    assert len(heard) == 3 and "is not on record" in str(events(server, "alerts"))
    assert heard["romflow.exception.new"]["as_of"] == f"{PRICES.index[-1]:%Y-%m-%d}"
    assert query("FROM all_runs ORDER BY started_at")["status"].tolist() == [
        "finished",
        "finished",
        "failed",
    ]

    romflow("run", "p.csv", "--set", "name=early").refused("p.csv")
    assert [each["event"] for each in events(server, "early")] == ["romflow.validation.failed"]


def test_stale_data_is_not_passed_off_as_todays():
    with pytest.raises(InputError, match="The data is stale"):
        run(schedule={"max_age": 0, "exchange": "XNYS"})
    assert query("FROM runs").empty
    dates = pd.bdate_range(end=pd.Timestamp.today().normalize() + pd.Timedelta(days=1), periods=120)
    make_prices(120, 3).set_axis(dates).to_csv("p.csv")
    assert computed(run(schedule={"max_age": 0, "exchange": "XNYS"})) == [20, 20]


def test_a_url_with_faults_that_pass_and_faults_that_do_not(romflow, monkeypatch):
    from currency_converter import CURRENCY_FILE

    answers, released = [503, None, 200, 404], threading.Event()

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            if (status := answers.pop(0)) is None:
                released.wait(30)
                return
            self.send_response(status)
            self.end_headers()
            self.wfile.write(Path(CURRENCY_FILE).read_bytes() * (status == 200))

    monkeypatch.setattr(download, "FIRST_PAUSE", 0.01)
    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as site:
        threading.Thread(target=site.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{site.server_port}/eurofxref-hist.zip?key=secret"
        result = run(prices=url, data={"timeout": 2}, portfolio={"weights": {"USD": 1}})
        romflow("var", url).refused("HTTP 404")
        released.set()
        site.shutdown()
    assert not answers and computed(result)[0] > 6000
    assert "secret" not in result.report.read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["q.csv"], "q.csv: no such file"),
        (["text.csv"], "text.csv, line 3, column 'A000': 'n.q.' is not a number"),
        (["p.csv", "--window", 400], "p.csv: the history is too short"),
        (
            ["p.csv", "--window", 50, "--portfolio", "w.csv"],
            "w.csv: 'ZZZ' is not in the price data",
        ),
        (["p.csv", "--confidence", 99], "For 99% write 0.99"),
        (["p.csv", "--window", 50, "--out", "p.csv"], "not a folder"),
        (["p.csv", "--window", 50, "--db", "w.csv"], "w.csv: cannot be opened as a store"),
    ],
)
def test_bad_input_starts_no_server_and_leaves_the_store_alone(
    romflow, monkeypatch, arguments, message
):
    from romflow.store.connection import Store

    Path("text.csv").write_text("date,A000\n2020-01-01,1\n2020-01-02,n.q.\n")
    Path("w.csv").write_text("asset,weight\nZZZ,1\n")
    with Store(Path("romflow.duckdb")).write():
        pass
    before = {path: digest(path) for path in Path().iterdir()}
    monkeypatch.delenv("PREFECT_API_URL")
    monkeypatch.delattr("flows.serving.server.prefect_server")
    refused = romflow("run", *arguments)
    refused.refused(message)
    assert len(refused.err.splitlines()) == 1
    assert {path: digest(path) for path in Path().iterdir()} == before


def test_the_demo_on_a_temporary_servers_very_first_start(spawn, tmp_path):
    many = ("--set", "windows_per_task=40")
    demo = spawn("romflow", "demo", *many, env=without_server(tmp_path / "prefect"))
    assert demo.wait(400) == 0, demo.log.read_text()
    assert "temporary Prefect server" in demo.log.read_text()
    assert "Traceback" not in demo.log.read_text() and "Error" not in demo.log.read_text()
    report = Path("out/report.html")
    assert report.stat().st_size < 10e6 and "European Central Bank" in report.read_text()

    tasks = sum(
        int(n.replace(",", "")) for n in re.findall(r"in (\S+) tasks", demo.log.read_text())
    )
    with closing(sqlite3.connect(tmp_path / "prefect/prefect.db")) as db:
        recorded = db.execute("SELECT name, state_type FROM task_run").fetchall()
    mapped = [name for name, _ in recorded if re.match("(forecast|moments|mardia|scale)-", name)]
    assert len(mapped) == tasks > 500 and {state for _, state in recorded} == {"COMPLETED"}


def test_a_run_killed_on_a_temporary_server_does_not_stay_running(spawn, tmp_path):
    # A copy of the tests' own Prefect database saves setting one up.
    (home := tmp_path / "prefect").mkdir()
    with (
        closing(sqlite3.connect(Path(os.environ["PREFECT_HOME"], "prefect.db"))) as ours,
        closing(sqlite3.connect(home / "prefect.db", timeout=60)) as db,
    ):
        ours.backup(db)
        waits = ("--set", "name=killed", "--set", "schedule.max_age=0", "--window", 50)
        deadline = f"{datetime.now(UTC) + timedelta(hours=1):%H:%M}"
        waits += ("--set", f"schedule={{time='{datetime.now(UTC):%H:%M}', deadline='{deadline}'}}")
        flow = spawn("romflow", "run", "p.csv", *waits, env=without_server(home))
        eventually(lambda: "Trying again until" in flow.log.read_text(), 300)
        flow.kill()
        flow.wait()
        heard = "SELECT event FROM events WHERE resource_id = 'romflow.killed'"
        assert eventually(lambda: db.execute(heard).fetchall()) == [("romflow.run.failed",)]
        state = "SELECT state_type FROM flow_run WHERE labels LIKE '%\"killed\"%'"
        eventually(lambda: db.execute(state).fetchall() == [("CRASHED",)])
