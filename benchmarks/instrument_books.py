"""The coverage of books with instruments: `python -m benchmarks.instrument_books FOLDER`.

The folder holds the market data that docs/calibration.md describes.
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measuring import print_table
from romflow import load_config
from romflow.book.book import build_book
from romflow.book.firm import Firm
from romflow.readers.inputs import read_inputs
from romkernels.backtests import conditional_coverage, quantile_loss

LEVELS, MODELS = (0.975, 0.99, 0.999), ("rom-filtered", "historical")
TENORS = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "5Y", "7Y", "10Y", "20Y", "30Y"]
CRUDE = [f"CL{k:02}" for k in range(1, 13)]


def books(folder):
    def bond(years, **terms):
        return {"curve": "UST", "face": 1e6, "coupon": 0.04, "tenor": years, **terms}

    yield (
        "Treasuries with credit",
        {
            "prices": [str(folder / "treasury-par-yields.csv"), str(folder / "credit-spreads.csv")],
            "as_of": "2025-01-17",
            "curves.UST": {"series": TENORS, "quotes": "par"},
            "portfolio.bonds": [
                bond(2),
                bond(10),
                bond(30),
                bond(7, spread="IG_OAS"),
                bond(5, spread="HY_OAS"),
            ],
        },
    )
    yield (
        "Crude oil calendar spread",
        {
            "prices": str(folder / "energy-futures.csv"),
            "chains.CL": {"series": CRUDE, "expiries": str(folder / "energy-futures-expiries.csv")},
            "portfolio.futures": [
                {"series": s, "contracts": n, "multiplier": 1000}
                for s, n in (("CL01", 10), ("CL02", -10))
            ],
        },
    )
    call = {
        "underlying": "SPX",
        "type": "call",
        "quantity": -100,
        "moneyness": 1.02,
        "tenor": 1 / 12,
    }
    yield (
        "Covered calls on the S&P 500",
        {
            "prices": str(folder / "spy-vix-family.csv"),
            "portfolio": {"quantities": {"SPX": 100}, "options": [call | {"volatility": "VIX"}]},
        },
    )
    shares = ["AAPL", "JPM", "KO", "MSFT", "XOM"]
    yield (
        "US shares hedged into euros",
        {
            "prices": [str(folder / "stocks-implied-vols.csv"), "dataset:ecb-currencies"],
            "as_of": "2022-12-28",
            "currency": "EUR",
            "fx.USD": {"series": "USD", "quote": "base-per-unit"},
            "series": {name: {"currency": "USD"} for name in shares},
            "portfolio": {
                "amounts": dict.fromkeys(shares, 1e6),
                "forwards": [{"buy": "USD", "sell": "EUR", "amount": -6e6, "tenor": 0.25}],
            },
        },
    )


def record(title, settings):
    common = {"value": 1e6, "confidence": list(LEVELS), "data.late_listings": "cut"}
    config = load_config("unused.csv", common | settings)
    book = build_book(Firm(config, read_inputs(config)), "main")
    known = ~np.isnan(pnl := book.outcomes())
    dates = pd.DatetimeIndex(book.windows.as_of)
    var = {
        m: config.forecaster(m).forecast(config.forecaster(m).prepare(book.windows)).var
        for m in MODELS
    }
    for model in MODELS:
        row = {
            "Book": f"{title}, {dates[0].year}-{dates[-1].year}" if model == MODELS[0] else "",
            "Model": model,
        }
        for column, level in enumerate(LEVELS):
            beyond = pnl[known] < -var[model][known, column]
            own, base = (
                quantile_loss(pnl[known], var[m][known, column], level).mean()
                for m in (model, "historical")
            )
            star = "*" * (conditional_coverage(beyond, level).p_value < 0.01)
            row[f"{100 * level:g}%"] = (
                f"{beyond.sum()}{star} of {known.sum() * (1 - level):.1f}, {own / base:.2f}"
            )
        yield row
    worst = np.nanargmin(pnl)
    loss = f"{-1e6 * pnl[worst]:,.0f} against {1e6 * var[MODELS[0]][worst, 1]:,.0f}"
    print(f"{title}: the worst day, {dates[worst + 1]:%Y-%m-%d}, lost {loss}", file=sys.stderr)


if __name__ == "__main__":
    rows = [row for book in books(Path(sys.argv[1]).resolve()) for row in record(*book)]
    print_table(pd.DataFrame(rows).set_index("Book"))
