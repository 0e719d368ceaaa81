"""The cost of one more day on record, against the start-up time of an empty flow.

`python -m benchmarks.record [PART ...]`, against a Prefect server in a scratch folder.
"""

import shutil
import sys
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.firm import ROOT, over_startup, startup_seconds
from benchmarks.measuring import market
from benchmarks.operations import ROMFLOW, main, timed

ASSETS, PORTFOLIOS, LONG, SHORT = 200, 100, 5000, 1000


@cache
def all_prices():
    return 100 * (1 + market(LONG + 3, ASSETS)).cumprod()


def write_day(days, number, portfolios):
    """The files of day `number`. Each portfolio trades a tenth of its 50 to 200 assets."""
    prices = all_prices()[LONG - days : LONG + number]
    prices.to_csv("p.csv", float_format="%.6g")
    lines = ['prices = "p.csv"', "replay = 250", f'db = "{days}.duckdb"', f'out = "out{days}"']
    for each in range(portfolios):
        rng, trades = np.random.default_rng(each), np.random.default_rng([each, number])
        assets = rng.choice(prices.columns, rng.integers(50, ASSETS + 1), replace=False)
        sizes = rng.integers(100, 10_000, len(assets))
        sizes += trades.integers(-90, 90, len(assets)) * (trades.random(len(assets)) < 0.1)
        pd.DataFrame({"asset": assets, "quantity": sizes}).to_csv(f"h{each}.csv", index=False)
        lines.append(f'portfolios.p{each} = "h{each}.csv"')
    Path("c.toml").write_text("\n".join(lines))


def between_startups(*arguments):
    """A shared machine's speed drifts, so start-up is timed just before and after."""
    before, taken = startup_seconds(), timed(ROMFLOW, *arguments)
    return taken, (before + startup_seconds()) / 2


@cache
def next_day_of_a_firm(days):
    write_day(days, 0, PORTFOLIOS)
    timed(ROMFLOW, "run", "c.toml")
    write_day(days, 1, PORTFOLIOS)
    return between_startups("run", "c.toml")


def firm():
    yield "The next day of 100 portfolios that all traded", over_startup(*next_day_of_a_firm(LONG))


def history():
    (long, one), (short, other) = next_day_of_a_firm(LONG), next_day_of_a_firm(SHORT)
    found = f"{long / short:.2f} times, or {long / one / (short / other):.2f} allowing for start-up"
    yield "The same with 5,000 days of prices, over 1,000", found


def fund():
    settings = ["--model", "rom-adaptive", "--scaling", "filtered-paths", "--set", "replay=0"]
    command = ["run", str(ROOT / "data/fund.toml"), *settings, "--db", "fund.duckdb", "--out", "f"]
    first = between_startups(*command, "--as-of", "2018-12-27")
    yield "The bundled fund's first day", over_startup(*first)
    yield "Its next day", over_startup(*between_startups(*command, "--as-of", "2018-12-28"))


def year():
    """One fund with a rule. The two days are timed in turn, and each is the best of three."""
    write_day(SHORT, 0, 1)
    days = [f"{day:%Y-%m-%d}" for day in all_prices().index[LONG - 250 : LONG]]
    command = ["c.toml", "--set", "compliance=ucits", "--set", "value=1e8", "--db", "year.duckdb"]
    for first, last in ((0, 3), (4, 248)):
        timed(ROMFLOW, "backfill", *command, "--from", days[first], "--to", days[last])
        shutil.copy("year.duckdb", f"after-{last}.duckdb")

    def day_after(last):
        shutil.copy(f"after-{last}.duckdb", "year.duckdb")
        return timed(ROMFLOW, "run", *command, "--as-of", days[last + 1])

    fifth, later = np.min([(day_after(3), day_after(248)) for _ in "abc"], axis=0)
    found = f"{later / fifth:.2f} times ({later:.1f} s against {fifth:.1f} s)"
    yield "The 250th day on record, over the 5th", found


if __name__ == "__main__":
    main((firm, history, fund, year), sys.argv[1:])
