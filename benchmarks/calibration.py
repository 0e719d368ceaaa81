"""Every model's backtest on real prices, with equal weights and default options.

Give a folder of price files. Without one, the data that installed packages ship is used.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.gjr_skew_t import gjr_skew_t
from benchmarks.measuring import print_table
from romflow.readers.market.datasets import DATASETS
from romkernels import RiskWarning, latest_var, rolling_var
from romkernels.backtests import conditional_coverage, quantile_loss
from romkernels.models import DEFAULT_MODEL, MODELS

LEVELS = (0.975, 0.99, 0.999)
RIVAL = "GJR skew-t"
VARIANTS = {name: {"model": name} for name in MODELS} | {
    "filtered-historical, by asset": {"model": "filtered-historical", "level": "asset"},
    "filtered-historical, GJR": {"model": "filtered-historical", "volatility": "gjr"},
    RIVAL: {"model": RIVAL},
}


def load_panels(folder):
    if folder:
        files = sorted(Path(folder).glob("*.csv"))
        prices = {f.stem: pd.read_csv(f, index_col=0, parse_dates=True) for f in files}
    else:
        prices = {
            name: DATASETS[f"dataset:{name}"].load()
            for name in ("ecb-currencies", "skfolio-stocks")
        }
        prices["us-indices"] = DATASETS["dataset:us-indices"].load()[["SP500", "NASDAQ"]].dropna()
    return {name: panel.pct_change()[1:] for name, panel in prices.items()}


def backtest(returns, weights=None, window=500, **options):
    """A row for each confidence. The p-value is the usual chi-squared one."""
    weights = np.full(returns.shape[1], 1 / returns.shape[1]) if weights is None else weights
    pnl = returns.to_numpy()[window:] @ weights

    def forecasts(**model):
        if model.get("model") == RIVAL:
            days = sliding_window_view(returns.to_numpy() @ weights, window)
            return gjr_skew_t(days, LEVELS)[0][:-1].T
        table = rolling_var(returns, weights, window=window, confidence=LEVELS, **model)
        return table["var"].to_numpy().reshape(-1, len(LEVELS))[:-1].T

    rows = []
    for level, var, plain in zip(
        LEVELS, forecasts(**options), forecasts(model="historical"), strict=True
    ):
        losses = [quantile_loss(pnl, each, level).mean() for each in (var, plain)]
        rows.append(
            {
                "level": level,
                "exceptions": (pnl < -var).sum(),
                "expected": len(pnl) * (1 - level),
                "fails": conditional_coverage(pnl < -var, level, 0.01, "chi-squared").reject,
                "loss": losses[0] / losses[1],
            }
        )
    return pd.DataFrame(rows).set_index("level")


def pooled(results):
    """For each confidence: passes, exceptions over expected, and mean loss over historical's."""
    sums, count = sum(result.astype(float) for result in results), len(results)
    return {
        f"{100 * level:g}%": f"{count - row.fails:.0f}/{count}, "
        f"{row.exceptions / row.expected:.2f}, {row.loss / count:.3f}"
        for level, row in sums.iterrows()
    }


def counts(result):
    return " / ".join(f"{row.exceptions}{'*' * row.fails}" for row in result[1:].itertuples())


def other_books(panels):
    """Seeded books: long-short, all short, and of one to five assets."""
    rng, books = np.random.default_rng(0), {}
    for returns in panels.values():
        n = returns.shape[1]
        for _ in range(5):
            tilts = rng.normal(size=n)
            books.setdefault("Long-short, zero net", []).append((returns, tilts - tilts.mean()))
        books.setdefault("All short", []).append((returns, -np.ones(n) / n))
        for size in range(1, min(n, 5) + 1):
            for _ in range(4):
                chosen = np.isin(range(n), rng.choice(n, size, replace=False))
                books.setdefault(f"{size} asset{'s' * (size > 1)}", []).append(
                    (returns, chosen / size)
                )
    return books


def main(folder=None):
    panels = load_panels(folder)
    results = {
        name: {panel: backtest(returns, **options) for panel, returns in panels.items()}
        for name, options in VARIANTS.items()
    }
    expected = {
        p: " / ".join(f"{x:.1f}" for x in r["expected"][1:])
        for p, r in results[DEFAULT_MODEL].items()
    }
    cells = {"Expected": expected} | {
        m: {p: counts(r) for p, r in by.items()} for m, by in results.items()
    }
    print("Exceptions at 99% / 99.9%. * fails conditional coverage at the 1% level.\n")
    print_table(pd.DataFrame(cells).T.rename_axis("Model"))

    print("Passes, exceptions over expected, and quantile loss over historical's.\n")
    print_table(
        pd.DataFrame({m: pooled(list(by.values())) for m, by in results.items()}).T.rename_axis(
            "Model"
        )
    )

    rows = {
        f"Window {w:,}": pooled([backtest(r, window=w) for r in panels.values()])
        for w in (250, 1000)
    }
    rows["Five seeds"] = pooled(
        [backtest(r, seed=seed) for r in panels.values() for seed in range(5)]
    )
    rows |= {
        name: pooled([backtest(*book) for book in books])
        for name, books in other_books(panels).items()
    }
    print_table(pd.DataFrame(rows).T.rename_axis(DEFAULT_MODEL))

    errors = {}
    for model in (
        DEFAULT_MODEL,
        "rom-historical",
        "rom-deterministic",
        "rom-parametric",
        "monte-carlo",
    ):
        latest = pd.concat(latest_var(returns, model=model) for returns in panels.values())
        errors[model] = f"{(latest['var_error'] / latest['var']).max():.1%}"
    print_table(
        pd.Series(errors, name="Largest simulation error of the 99% VaR")
        .rename_axis("Model")
        .to_frame()
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore", RiskWarning)
    main(*sys.argv[1:])
