"""A fund of corporate bonds: `romflow var` against a share book, and the pricing kernel."""

import contextlib
import subprocess
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.instruments import PAR, write_market, write_shares
from benchmarks.measuring import peak_megabytes, print_results, seconds
from benchmarks.operations import ROMFLOW, timed
from romkernels.instruments.discounting import values_on_moving_spreads

BONDS = 3000


def write_fund(count):
    """A fund's download: bonds of 3 to 30 years by their prices, which follow one credit index."""
    rng = np.random.default_rng(0)
    maturities = np.datetime64("2029-01-15") + rng.integers(9800, size=count)
    holdings = {
        "Name": [f"ISSUER {n} INC" for n in range(count)],
        "Asset Class": "Fixed Income",
        "Par Value": 1e4 * rng.integers(10, 1000, count),
        "Price": rng.uniform(85, 103, count).round(2),
        "Coupon (%)": rng.uniform(4, 7, count).round(2),
        "Maturity": maturities,
    }
    pd.DataFrame(holdings).to_csv(f"bonds{count}.csv", index=False)
    Path(f"bonds{count}.toml").write_text(
        f'prices = "p.csv"\nportfolio = "bonds{count}.csv"\ncurrency = "USD"\n'
        f'curves.C = {{ series = {list(PAR)}, quotes = "par" }}\n'
        'credit.USD.investment_grade = "IG_OAS"\n'
    )
    return f"bonds{count}.toml"


def whole_command():
    write_market()
    shares, fund = (
        seconds(partial(timed, ROMFLOW, "var", name), 2)
        for name in (write_shares(), write_fund(BONDS))
    )
    found = f"{fund / shares:.1f} times ({fund:.1f} s against {shares:.1f} s)"
    yield f"`romflow var` on {BONDS:,} bonds that follow a credit index, over a share book", found
    run = f"import flows.cli; flows.cli.app(['var', 'bonds{BONDS}.toml'], standalone_mode=False)"
    yield "Its memory", f"{peak_megabytes(run, stderr=subprocess.DEVNULL):,.0f} MB"
    large = timed(ROMFLOW, "var", write_fund(10 * BONDS))
    yield "Its time for ten times the bonds", f"{large / fund:.1f} times"


def kernel(payments=24, states=500):
    rng = np.random.default_rng(0)
    starts, times = np.arange(BONDS + 1) * payments, rng.integers(5000, size=BONDS * payments)
    years = (rng.uniform(0, 0.5, (BONDS, 1)) + np.arange(payments) / 2).ravel()
    amounts, discounts = np.ones(len(years)), rng.uniform(0.5, 1, (5000, states))
    changes = rng.normal(0, 1e-3, (BONDS, states))

    def plain():
        factors = np.exp(-years[:, None] * np.repeat(changes, payments, axis=0))
        return np.add.reduceat(amounts[:, None] * discounts[times] * factors, starts[:-1])

    own = partial(values_on_moving_spreads, starts, amounts, years, times, discounts, changes)
    np.testing.assert_allclose(own(), plain(), rtol=1e-10)
    ratio = seconds(plain, 2) / seconds(own, 2)
    yield (
        "Their pricing, against an exponential for each payment in NumPy",
        f"{ratio:.1f} times as fast",
    )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        print_results([*whole_command(), *kernel()])
