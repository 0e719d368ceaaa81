"""What loading numba late buys `romflow var`: `python -m benchmarks.numba_loading [ROUNDS]`.

Each variant is a fresh process on 30 series over 20 years, with numba's cache warm. The variants
take turns, and the time is the least processor time of any round, so a busy machine moves the
ratios little.
"""

import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import pandas as pd

from benchmarks.measuring import market, print_table

ROOT = Path(__file__).parents[1]
SHIPPED = "As shipped"
# What each variant does before the command starts.
VARIANTS = {
    SHIPPED: "pass",
    "numba imported at start-up, as by a plain `@njit`": "import numba",
    "Small calls compiled too, without `compiled_if_large`": (
        "import romkernels.support.compiled as c; c._WORTH_INTERPRETING = 0"
    ),
}


def processor_seconds(preamble, prices):
    code = f"{preamble}\nfrom flows.cli import main\nmain()"
    env = os.environ | {"PYTHONPATH": str(ROOT), "OPENBLAS_NUM_THREADS": "1"}
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    command = [sys.executable, "-c", code, "var", prices]
    subprocess.run(command, cwd=prices.parent, env=env, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def main(rounds=7):
    with tempfile.TemporaryDirectory() as folder:
        prices = Path(folder) / "prices.csv"
        (100 * (1 + market(5000, 30)).cumprod()).round(4).to_csv(prices)
        times = pd.DataFrame(
            {name: processor_seconds(preamble, prices) for name, preamble in VARIANTS.items()}
            for _ in range(rounds + 1)
        )
    best = times[1:].min()  # The first round fills the caches.
    table = pd.DataFrame({"Seconds": best, "Over shipped": best / best[SHIPPED]})
    print_table(table.round(2).rename_axis("`romflow var`"))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
