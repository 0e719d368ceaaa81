"""Whole runs, against a Prefect server in a scratch folder. Name parts to run only those."""

import contextlib
import os
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import duckdb
import numpy as np

from benchmarks.measuring import market, print_results, seconds

ROMFLOW = Path(sys.executable).with_name("romflow")
EMPTY_FLOW = "from prefect import flow; flow(lambda: None, name='empty')()"
TEN_MODELS = [
    *("rom-filtered", "historical", "normal", "ewma", "filtered-historical", "rom-historical"),
    *("rom-deterministic", "rom-parametric", "cornish-fisher", "chebyshev-markov"),
]


def timed(*command, **options):
    start = time.perf_counter()
    subprocess.run(list(map(str, command)), check=True, capture_output=True, **options)
    return time.perf_counter() - start


def write_prices(days, assets, last=None):
    (100 * (1 + market(days, assets)).cumprod())[:last].to_csv("p.csv", float_format="%.6g")


def appending():
    flags = ["--db", "a.duckdb", *(f for m in TEN_MODELS[:7] for f in ("--model", m))]
    sizes = []
    for last in range(5034, 5041):
        write_prices(5040, 30, last)
        timed(ROMFLOW, "run", "p.csv", *flags)
        sizes.append(Path("a.duckdb").stat().st_size)
    with duckdb.connect("a.duckdb", read_only=True) as db:
        last_run = "(SELECT arg_max(run_id, started_at) FROM runs)"
        [(new,)] = db.sql(f"SELECT max(computed) FROM work WHERE run_id = {last_run}").fetchall()
    growth = np.diff(sizes) / sizes[0]
    yield "New windows for each model when a day is appended", new
    found = (
        f"{growth[0]:.1%} on the first, {growth.mean():.1%} on average ({sizes[0] / 1e6:.1f} MB)"
    )
    yield "Growth of the store on each of six days", found


def sweeping():
    from romflow.config.examples import bundled

    config = bundled("skretting-sweep.toml")
    one = timed(ROMFLOW, "run", config, "--db", "one.duckdb", "--out", "out")
    many = timed(ROMFLOW, "sweep", config, "--db", "sweep.duckdb", "--out", "out")
    yield "A 21-point sweep over one run", f"{many / one:.1f} times ({many:.0f} s)"


def battery():
    from romflow import load_config
    from romflow.api.assembly import Assembly
    from romflow.measures.backtests import measure_backtests
    from romflow.readers.inputs import read_inputs

    write_prices(5040, 30)
    settings = f"models={TEN_MODELS}", "confidence=[0.975, 0.99, 0.999]"
    whole = timed(
        ROMFLOW, "run", "p.csv", "--db", "b.duckdb", *(f for s in settings for f in ("--set", s))
    )
    config = load_config("p.csv", {"models": TEN_MODELS, "confidence": [0.975, 0.99, 0.999]})
    evaluation = Assembly(config, read_inputs(config)).evaluation("main", latest=False)
    assert evaluation.forecasts
    start = time.perf_counter()
    measure_backtests(evaluation)
    tests = time.perf_counter() - start
    found = f"{tests / (whole - tests):.0%} ({tests:.1f} s)"
    yield "What every backtest adds to a run of 10 models at 3 confidences", found


def temporary_server():
    env = {name: value for name, value in os.environ.items() if name != "PREFECT_API_URL"}
    env["PREFECT_HOME"] = str(Path("temporary").resolve())
    stores = iter(range(9))
    empty = seconds(lambda: timed(sys.executable, "-c", EMPTY_FLOW, env=env), 2)
    demo = seconds(
        lambda: timed(ROMFLOW, "demo", "--db", f"t{next(stores)}.duckdb", "--out", "out", env=env),
        2,
    )
    found = f"{demo / empty:.2f} times ({demo:.1f} s against {empty:.1f} s)"
    yield "The demo over an empty flow, each on a temporary server", found


PARTS = (appending, sweeping, battery, temporary_server)


def main(parts, names):
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        os.environ["PREFECT_HOME"] = str(Path(folder, "prefect"))
        from flows import prefect_server

        with socket.socket() as probe:
            probe.bind(("127.0.0.1", 0))
            port = probe.getsockname()[1]
        with prefect_server(port=port) as url:
            os.environ["PREFECT_API_URL"] = url
            timed(ROMFLOW, "demo", "--db", "warm.duckdb", "--out", "out")
            for part in parts:
                if part.__name__ in names or not names:
                    print_results(list(part()))


if __name__ == "__main__":
    main(PARTS, sys.argv[1:])
