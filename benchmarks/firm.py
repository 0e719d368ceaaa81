"""A firm's day, against the start-up time of an empty flow.

`python -m benchmarks.firm [PART ...]`, against a Prefect server in a scratch folder.
"""

import os
import subprocess
import sys
import time
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.measuring import market
from benchmarks.operations import EMPTY_FLOW, ROMFLOW, main, timed, write_prices

DAYS, ASSETS = 5000, 200
ROOT = Path(__file__).parents[1]
PANDAS = (
    "import pandas, sys; "
    "print(pandas.read_csv(sys.argv[1], index_col=0).pct_change().mean(axis=1).quantile(0.01))"
)


def startup_seconds():
    """The time of a fresh process that imports romflow's libraries and runs an empty flow."""
    command = sys.executable, "-c", f"import duckdb, great_expectations; {EMPTY_FLOW}"
    return min(timed(*command) for _ in "ab")


def over_startup(taken, startup):
    return f"{taken:.0f} s, or {taken / startup:.1f} times the start-up time of {startup:.1f} s"


def write_firm(count):
    """Each portfolio has another 50 to 200 of the assets."""
    rng, lines = np.random.default_rng(0), ['prices = "p.csv"', f'db = "{count}.duckdb"']
    for number in range(count):
        own = rng.choice(ASSETS, rng.integers(50, ASSETS + 1), replace=False)
        pairs = zip(own, rng.dirichlet(np.ones(len(own))), strict=True)
        weights = ", ".join(f"A{i:05} = {w:.8f}" for i, w in pairs)
        lines.append(f"portfolios.p{number}.weights = {{ {weights} }}")
    Path(f"{count}.toml").write_text("\n".join(lines))
    return f"{count}.toml"


@cache
def two_days(count):
    """Seconds, start-up seconds and peak megabytes of a first run, and of the next day's.

    A shared machine's speed drifts, so start-up is timed just before and after, and averaged.
    """
    found, config, before = [], write_firm(count), startup_seconds()
    for days in (DAYS, DAYS + 1):
        write_prices(DAYS + 1, ASSETS, days)
        start, quiet = time.perf_counter(), subprocess.DEVNULL
        process = subprocess.Popen([ROMFLOW, "run", config], stdout=quiet, stderr=quiet)
        _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        taken, after = time.perf_counter() - start, startup_seconds()
        found.append((taken, (before + after) / 2, usage.ru_maxrss / 1024))
        before = after
    return found


def hundred():
    (*first, memory), (*later, _) = two_days(100)
    yield "First run of 100 portfolios", over_startup(*first)
    yield "Its memory", f"{memory:,.0f} MB"
    yield "One more day", over_startup(*later)


def thousand():
    (few, low, _), (many, high, memory) = two_days(100)[1], two_days(1000)[1]
    adjusted = (many / high) / (few / low)
    found = f"{many / few:.1f} times ({many:.0f} s), or {adjusted:.1f} allowing for start-up times"
    yield "One more day of 1,000 portfolios, over 100", found
    yield "Its memory", f"{memory:,.0f} MB"


def cluster():
    write_prices(DAYS + 1, ASSETS, DAYS)
    command = ["run", write_firm(100), "--db", "dask.duckdb", "--set", "runner.kind=dask"]
    done = subprocess.run(
        [sys.executable, "-m", "benchmarks.traffic", *command],
        check=True,
        capture_output=True,
        text=True,
        env=os.environ | {"PYTHONPATH": str(ROOT)},
    )
    whole, waiting, series, batches = map(float, done.stdout.splitlines()[-1].split())
    yield (
        "First run of 100 portfolios on a local Dask cluster",
        over_startup(whole, startup_seconds()),
    )
    yield "The share of its time that is serial", f"{1 - waiting / whole:.0%}"
    size = 8 * DAYS * ASSETS
    found = f"{series / size:.2f} times ({series / 1e6:.1f} MB)"
    yield "Returns sent to each worker, over the market's size", found
    yield "All else that is sent, to all workers", f"{batches / 1e6:.0f} MB"


def one_figure():
    """On the file that ROMFLOW_BENCHMARK_PRICES names, or on 30 series over 20 years."""
    write_prices(DAYS, 30)
    file = os.environ.get("ROMFLOW_BENCHMARK_PRICES", "p.csv")
    pairs = [
        (timed(ROMFLOW, "var", file), timed(sys.executable, "-c", PANDAS, file)) for _ in "abcdefg"
    ]
    ours, pandas = np.min(pairs, axis=0)
    found = f"{ours / pandas:.1f} times ({ours:.2f} s against {pandas:.2f} s)"
    yield "`romflow var` over a process that takes a quantile with pandas", found


def options():
    prices = 100 * (1 + market(2520, 10)).cumprod()
    prices.to_csv("p.csv", float_format="%.6g")
    rng = np.random.default_rng(0)
    shares = 'prices = "p.csv"\n[portfolio.quantities]\n' + "".join(f"{a} = 1000\n" for a in prices)
    held = "".join(
        f'[[portfolio.options]]\nunderlying = "{prices.columns[n % 10]}"\nvolatility = 0.2\n'
        f'type = "{rng.choice(["put", "call"])}"\nquantity = {rng.integers(-500, 500)}\n'
        f"moneyness = {rng.uniform(0.9, 1.1)}\ntenor = {rng.uniform(0.1, 1)}\n"
        for n in range(50)
    )
    times = []
    for name, text in (("shares", shares), ("options", shares + held)):
        Path(f"{name}.toml").write_text(text)
        timed(ROMFLOW, "var", f"{name}.toml")
        times.append(timed(ROMFLOW, "run", f"{name}.toml", "--db", f"{name}.duckdb"))
    found = f"{times[1] / times[0]:.1f} times ({times[1]:.0f} s against {times[0]:.0f} s)"
    yield "A ten-year backtest with 50 options, over its ten shares alone", found


if __name__ == "__main__":
    main((one_figure, options, hundred, cluster, thousand), sys.argv[1:])
