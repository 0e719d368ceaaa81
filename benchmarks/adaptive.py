"""rom-adaptive against GJR skew-t, over horizons, and without each of its parts.

`python -m benchmarks.adaptive FOLDER [--books tuning] [--table horizons] [--cache DIR]`
"""

import argparse
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import ndtri

from benchmarks.gjr_skew_t import gjr_skew_t
from benchmarks.measuring import print_table
from benchmarks.wider_books import SETS, changes, linear, read
from romkernels.backtests import conditional_coverage, fissler_ziegel_loss, quantile_loss
from romkernels.distributions.base import Risk
from romkernels.forecaster import Forecaster
from romkernels.horizons.scaler import Scaler

LEVELS = (0.975, 0.99, 0.999)
TITLES = [f"{100 * level:g}%" for level in LEVELS]
MODEL, RIVAL = "rom-adaptive", "GJR skew-t"
WITHOUT = {
    "The filter": {"decays": [0.9], "anchors": [1], "shifts": [0]},
    "Asymmetry": {"shifts": [0]},
    "Averaging over speeds and anchors": {"decays": [0.9], "anchors": [0.3]},
    "Autocorrelation": {"autocorrelation": False},
    "The ROM blocks": {"rom_share": 1e-6},
    "The blocks' skew": {"skew": 0},
}


def geometric(values):
    return np.exp(np.log(values).mean(axis=0))


def forecast(book, model, every=1, horizon=1, scaling="sqrt-time", **options):
    """The outcomes that are known, and their VaR and ES, from every so many windows."""
    forecaster = Forecaster.checked(model, options, LEVELS, 0, "linear")
    scaler = Scaler.checked(forecaster, scaling, {}, horizon, False)
    windows = forecaster.prepare(book.windows)
    if every == 1 or (windows.is_linear and scaler.method.factor):
        risk = scaler.scale(windows, forecaster.forecast(windows, 1), 1)[::every]
    else:
        parts = (windows[i : i + 1] for i in range(0, len(windows), every))
        risk = Risk.join([scaler.scale(w, forecaster.forecast(w, 1), 1) for w in parts])
    pnl = book.outcomes(horizon)[::every]
    known = ~np.isnan(pnl)
    return pnl[known], risk.var[known], risk.es[known]


def rival(book, cache):
    """The same from arch, and the processor seconds that it took."""
    file = cache and cache / f"{book.name}.npz"
    if file and file.exists():
        found = np.load(file)
    else:
        pnl = np.concatenate([part.revalued for part in book.windows.chunks(len(book.windows))])
        start = time.process_time()
        var, es = gjr_skew_t(pnl, LEVELS)
        found = {"var": var, "es": es, "seconds": time.process_time() - start}
        if file:
            np.savez(file, **found)
    known = ~np.isnan(pnl := book.outcomes(1))
    return (pnl[known], found["var"][known], found["es"][known]), float(found["seconds"])


def losses(pnl, var, es):
    return np.array([quantile_loss(pnl, var[:, i], c).mean() for i, c in enumerate(LEVELS)])


def one_day(books, cache):
    rows, spent = [], np.zeros(2)
    forecast(books[0], MODEL, every=1000)  # Compiles, before anything is timed.
    for book in books:
        figures, seconds = rival(book, cache)
        found = {RIVAL: figures} | {m: forecast(book, m) for m in ("historical", "rom-filtered")}
        start = time.process_time()
        found[MODEL] = forecast(book, MODEL)
        spent += book.windows.is_linear * np.array([seconds, time.process_time() - start])
        joint = {
            m: fissler_ziegel_loss(pnl, var[:, 0], es[:, 0], LEVELS[0])
            for m, (pnl, var, es) in found.items()
        }
        for model, (pnl, var, es) in found.items():
            ratios = losses(pnl, var, es) / losses(*figures)
            for i, level in enumerate(LEVELS):
                beyond = pnl < -var[:, i]
                test = conditional_coverage(beyond, level, 0.01, "chi-squared")
                rows.append(
                    {"book": book.name, "Model": model, "level": TITLES[i], "loss": ratios[i]}
                    | {"passes": not test.reject, "exceptions": beyond.sum()}
                    | {"expected": len(pnl) * (1 - level)}
                    | {"joint": np.exp(np.nanmean(joint[model] - joint[RIVAL]))}
                )
    cells = pd.DataFrame(rows)
    print("Passes, exceptions over expected, and the geometric mean of loss over GJR skew-t's.\n")
    table = cells.groupby(["Model", "level"]).apply(_pooled).unstack()[TITLES]
    joint = cells.groupby("Model")["joint"].agg(geometric).map("{:.3f}".format)
    print_table(table.assign(**{"Fissler-Ziegel, 97.5%": joint}))
    own = cells[cells["Model"] == MODEL].groupby(["book", "level"], sort=False)
    print_table(own.apply(_pooled).unstack()[TITLES])
    print(f"Linear books: {spent[0]:.0f} s for arch, and {spent[1]:.1f} s for {MODEL}.\n")


def _pooled(cells):
    rate = cells["exceptions"].sum() / cells["expected"].sum()
    return f"{cells['passes'].sum()}/{len(cells)}, {rate:.2f}, {geometric(cells['loss']):.3f}"


def _over_horizons(books, methods, every):
    """At 99%: pooled exceptions over expected, and loss over that of the first method."""
    table = {}
    for horizon in (10, 20):
        base = None
        for model, scaling in methods:
            found = [forecast(book, model, every(book), horizon, scaling) for book in books]
            beyond = np.concatenate([pnl < -var[:, 1] for pnl, var, _ in found])
            loss = np.array([losses(*each)[1] for each in found])
            base = loss if base is None else base
            table.setdefault(f"{model}, {scaling}", {})[f"{horizon} days"] = (
                f"{100 * beyond.mean():.2f}, {geometric(loss / base):.3f}"
            )
    return pd.DataFrame(table).T.rename_axis("Model and scaling")


def horizons(books, cache):
    methods = [("historical", "sqrt-time"), (MODEL, "sqrt-time"), (MODEL, "filtered-paths")]
    print_table(_over_horizons(books, methods, lambda book: 7 if book.windows.is_linear else 21))


def parts(books, cache):
    """The loss without each part, over the loss with all of them."""
    table = {}
    for kind, straight, every in (("Linear", True, 1), ("With options", False, 5)):
        chosen = [book for book in books if book.windows.is_linear == straight]

        def loss(options, chosen=chosen, every=every):
            return geometric([losses(*forecast(b, MODEL, every, **options)) for b in chosen])

        whole = loss({})
        table[kind] = {
            part: ", ".join(f"{ratio - 1:+.1%}" for ratio in loss(options) / whole)
            for part, options in WITHOUT.items()
        }
    print_table(pd.DataFrame(table).rename_axis("Without"))


def lagged(folder):
    """Ten-day volatility by each factor over that which came about, and the 99% backtest."""
    world, table = changes(read(folder / "panels/world-indices.csv")), {}
    for book in (
        linear("S&P 500 against FTSE", world, {"GSPC": 1, "FTSE": -1}),
        linear("S&P 500 against Nikkei", world, {"GSPC": 1, "N225": -1}),
        linear("DAX against Hang Seng", world, {"GDAXI": 1, "HSI": -1}),
        linear("All ten, long", world),
    ):
        for scaling in ("sqrt-time", "ar1", "lagged-correlation"):
            pnl, var, es = forecast(book, "normal", 1, 10, scaling)
            # Without the mean, which cancels, a normal's two quantiles give its deviation.
            sd = (var[:, 1] - var[:, 0]) / np.diff(ndtri(LEVELS[:2]))
            pnl, var, es = forecast(book, "rom-filtered", 1, 10, scaling)
            table.setdefault(book.name, {})[scaling] = (
                f"{np.sqrt(np.mean(sd**2)) / pnl.std() - 1:+.0%}, "
                f"{100 * np.mean(pnl < -var[:, 1]):.2f}, {1e4 * losses(pnl, var, es)[1]:.1f}"
            )
    print_table(pd.DataFrame(table).T.rename_axis("Book"))


TABLES = {"one-day": one_day, "horizons": horizons, "parts": parts}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--books", choices=SETS, default="held-out")
    parser.add_argument("--table", choices=[*TABLES, "lagged"], action="append")
    parser.add_argument("--cache", type=Path, help="a folder in which to keep arch's forecasts")
    given = parser.parse_args()
    folder, wanted = given.folder.resolve(), given.table or [*TABLES, "lagged"]
    books = list(SETS[given.books](folder)) if TABLES.keys() & wanted else []
    for name in wanted:
        if name == "lagged":
            lagged(folder)
        else:
            TABLES[name](books, given.cache)


if __name__ == "__main__":
    main()
