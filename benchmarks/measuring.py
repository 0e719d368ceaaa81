"""Timing, memory and tables for the benchmarks."""

import subprocess
import sys
import time

import numpy as np
import pandas as pd


def seconds(function, repeats=3):
    """The best of several runs, after one that compiles and fills caches."""
    function()
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        function()
        times.append(time.perf_counter() - start)
    return min(times)


def peak_megabytes(code, **options):
    """The peak resident memory of a fresh process that runs `code`, imports included."""
    report = "print(next(l.split()[1] for l in open('/proc/self/status') if 'VmHWM' in l))"
    done = subprocess.run(
        [sys.executable, "-c", f"{code}\n{report}"], check=True, stdout=subprocess.PIPE, **options
    )
    return int(done.stdout.split()[-1]) / 1024


def market(days, assets):
    """Fat-tailed returns with a common factor."""
    rng = np.random.default_rng(0)
    moves = 0.006 * (rng.standard_t(5, (days, assets)) + rng.standard_t(4, (days, 1)))
    dates = pd.bdate_range(end="2025-12-31", periods=days, name="date", unit="us")
    return pd.DataFrame(moves, dates, [f"A{i:05}" for i in range(assets)])


def print_table(frame):
    """As Markdown, ready for the docs."""
    frame = frame.reset_index().astype(str)
    for row in (frame.columns, ["---"] * frame.shape[1], *frame.to_numpy()):
        print("| " + " | ".join(map(str, row)) + " |")
    print(flush=True)


def print_results(rows):
    print_table(pd.DataFrame(rows, columns=["Measure", "Result"]).set_index("Measure"))
