"""rom-joint against rom-adaptive on books that had no part in tuning, and its speed.

`python -m benchmarks.joint FOLDER [--table linear]`. The folder is that of wider_books.py.
"""

import argparse
import warnings
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks import instrument_books
from benchmarks.adaptive import LEVELS, TITLES, forecast, geometric, losses
from benchmarks.measuring import market, print_results, print_table, seconds
from benchmarks.wider_books import (
    Book,
    by_duration,
    changes,
    held_out,
    linear,
    option,
    read,
    with_options,
)
from romflow import Analysis, load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs
from romkernels.backtests import conditional_coverage
from romkernels.forecaster import Forecaster
from romkernels.frames import cut_windows
from romkernels.models import MODELS

MODEL, RIVAL = "rom-joint", "rom-adaptive"


def linear_books(folder):
    """The held-out books of wider_books.py, with more pairs and books of mixed classes."""
    yield from (book for book in held_out(folder) if book.windows.is_linear)
    world = changes(read(folder / "panels/world-indices.csv"))
    yield linear("DAX against FTSE", world, {"GDAXI": 1, "FTSE": -1})
    yields = read(folder / "markets/treasury-par-yields.csv")["1993":]
    mixed = world.join(by_duration(yields, **{"5Y": 4.5, "10Y": 8}))
    yield linear("Shares and Treasuries", mixed, {"GSPC": 0.4, "N225": 0.2, "10Y": 0.4})
    yield linear("Levered Treasuries and shares", mixed, {"GSPC": 0.3, "5Y": 1.5})
    members = read(folder / "markets/sp500-members.csv.gz")
    members = members.loc[:, members.notna().mean() > 0.99].ffill()
    yield linear("Eighty US shares", changes(members, list(members)[::4][:80]))


def books_with_instruments(folder):
    shares, index = (
        folder / "markets/stocks-implied-vols.csv",
        folder / "markets/spy-vix-family.csv",
    )

    def on(share, *legs, held=0):
        options = (option(share, f"{share}_IV", *leg) for leg in legs)
        return shares, held and {share: held}, *options

    yield with_options("Covered calls, AAPL", *on("AAPL", ("call", -1000, 1.03), held=1000))
    yield with_options("Written straddle, XOM", *on("XOM", ("call", -1000), ("put", -1000)))
    yield with_options("Written puts, BAC", *on("BAC", ("put", -1000, 0.9)))
    yield with_options("Protective puts, HD", *on("HD", ("put", 1000, 0.95), held=1000))
    yield with_options("Bought straddle, WMT", *on("WMT", ("call", 1000), ("put", 1000)))
    yield with_options("Risk reversal, GE", *on("GE", ("call", 1000, 1.05), ("put", -1000, 0.95)))
    yield with_options("Hedged written calls, PFE", *on("PFE", ("call", -1000), held=500))
    puts = option("AMD", "AMD_IV", "put", -3000, 0.9)
    yield with_options("Written puts on AMD, beside JNJ", shares, {"JNJ": 1000}, puts)
    strangle = option("SPX", "VIX", "call", -100, 1.05), option("SPX", "VIX", "put", -100, 0.95)
    yield with_options("Written strangle, S&P 500", index, None, *strangle)
    for title, settings in instrument_books.books(folder / "markets"):
        config = load_config("unused.csv", {"value": 1e6, "data.late_listings": "cut"} | settings)
        book = build_book(Firm(config, read_inputs(config)), "main")
        yield Book(title, book.windows, book.outcomes)


def linear_table(folder):
    """Each book's loss over the rival's. A star fails conditional coverage at the 1% level."""
    table, ratios, passes, rates = {}, [], [], []
    for book in linear_books(folder):
        pnl, var, es = forecast(book, MODEL)
        ratios.append(losses(pnl, var, es) / losses(*forecast(book, RIVAL)))
        beyond = pnl[:, None] < -var
        tests = zip(beyond.T, LEVELS, strict=True)
        passes.append([not conditional_coverage(*t, 0.01, "chi-squared").reject for t in tests])
        rates.append([beyond.sum(axis=0), len(pnl) * (1 - np.array(LEVELS))])
        cells = zip(ratios[-1], passes[-1], strict=True)
        table[book.name] = [f"{ratio:.3f}{'' if passed else '*'}" for ratio, passed in cells]
    table["Geometric mean"] = [f"{ratio:.3f}" for ratio in geometric(ratios)]
    table["Books that pass"] = [f"{count}/{len(passes)}" for count in np.sum(passes, axis=0)]
    table["Exceptions over expected"] = [f"{r:.2f}" for r in np.divide(*np.sum(rates, axis=0))]
    print_table(pd.DataFrame(table, TITLES).T.rename_axis("Book"))


def instruments_table(folder):
    """At 99%: from every third day over one day, and from every tenth over twenty."""
    rows = {}
    for book in books_with_instruments(folder):
        day, rival = (forecast(book, model, 3) for model in (MODEL, RIVAL))
        month = forecast(book, MODEL, 10, 20, "filtered-paths")
        counts = [[np.sum(pnl < -var[:, 1]), len(pnl) / 100] for pnl, var, _ in (day, month)]
        rows[book.name] = [losses(*day)[1] / losses(*rival)[1], *np.ravel(counts)]
    found = np.array(list(rows.values()))
    rows["All"] = [geometric(found[:, 0]), *found[:, 1:].sum(axis=0)]
    cells = {
        name: [f"{loss:.3f}", f"{day:.0f} of {days:.1f}", f"{month:.0f} of {months:.1f}"]
        for name, (loss, day, days, month, months) in rows.items()
    }
    titles = [f"Loss over {RIVAL}'s", "Exceptions, 1 day", "Exceptions, 20 days"]
    print_table(pd.DataFrame(cells, titles).T.rename_axis("Book"))


def speed_table(folder):
    returns = market(500, 2000)
    forecaster = Forecaster.checked(MODEL, {}, 0.99, 0, "linear")
    window = forecaster.prepare(cut_windows(returns, None, 500))
    builder = MODELS[MODEL].builder(window, forecaster.settings)
    mixes = np.random.default_rng(0).standard_normal((10_000, 500))
    making = seconds(lambda: builder.draw(window.returns, None, window.streams[0]))
    bare = seconds(lambda: mixes @ window.returns)

    prices, rng = (1 + market(600, 200)).cumprod(), np.random.default_rng(1)
    books = {
        f"fund{n}": {"amounts": dict.fromkeys(rng.choice(prices.columns, 30, False).tolist(), 1e6)}
        for n in range(100)
    }
    seeds = iter(range(100))  # A new seed for each timing, so that no scenarios are reused.

    def firm(model):
        with warnings.catch_warnings(action="ignore"):
            Analysis(prices, portfolios=books, model=model, seed=next(seeds)).var()

    own, rival = (seconds(lambda model=model: firm(model), 2) for model in (MODEL, RIVAL))
    print_results(
        [
            ("10,000 scenarios of 2,000 series, over their matrix product", f"{making / bare:.2f}"),
            (f"The VaR of 100 portfolios of 30 shares, over {RIVAL}'s", f"{own / rival:.2f}"),
        ]
    )


TABLES = {"linear": linear_table, "instruments": instruments_table, "speed": speed_table}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--table", choices=TABLES, action="append")
    given = parser.parse_args()
    for name in given.table or TABLES:
        TABLES[name](given.folder.resolve())


if __name__ == "__main__":
    main()
