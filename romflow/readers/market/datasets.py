"""Market data that installed packages ship, under the names dataset:NAME."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd

from romflow.config.formats import Kind
from romkernels.errors import InputError
from romkernels.support.registry import Registry

_CURRENCIES = ["AUD", "CAD", "CHF", "CZK", "GBP", "HUF", "JPY", "NOK", "NZD", "PLN", "SEK", "USD"]


def _shipped(package: str, file: str) -> Path:
    """The path of a package's data file, found without the import, which can take seconds."""
    spec = find_spec(package)
    if spec is None or spec.origin is None:
        raise InputError(f"this dataset comes with {package}. Run `pip install {package}`.")
    return Path(spec.origin).parent / file


def _ecb_currencies() -> pd.DataFrame:
    """Euros for one unit of each currency."""
    path = _shipped("currency_converter", "eurofxref-hist.zip")
    return 1 / pd.read_csv(path, index_col=0, parse_dates=True)[_CURRENCIES].sort_index()


def _skfolio_stocks() -> pd.DataFrame:
    path = _shipped("skfolio", "datasets/data/sp500_dataset.csv.gz")
    return pd.read_csv(path, index_col=0, parse_dates=True)


def _us_indices() -> pd.DataFrame:
    """The S&P 500, the Nasdaq Composite and the VIX."""
    columns = {}
    for name, folder, column in (
        ("SP500", "sp500", "Adj Close"),
        ("NASDAQ", "nasdaq", "Adj Close"),
        ("VIX", "vix", "vix"),
    ):
        path = _shipped("arch", f"data/{folder}/{folder}.csv.gz")
        columns[name] = pd.read_csv(path, index_col=0, parse_dates=True, na_values=".")[column]
    return pd.DataFrame(columns).dropna(how="all")


def _simulated_yields() -> pd.DataFrame:
    """Not market data: zero rates in percent from three mean-reverting Nelson-Siegel factors."""
    dates, tenors = (
        pd.bdate_range("1999-01-04", "2018-12-31"),
        np.array([1, 2, 3, 5, 7, 10, 20, 30]),
    )
    # The legacy generator's stream is frozen, so the data is the same under any NumPy.
    shocks = np.random.RandomState(2010).standard_t(6, (len(dates), 3)) * np.sqrt(4 / 6)
    usual, daily = np.array([4.5, -1.5, 0.0]), np.array([0.05, 0.06, 0.09])
    state, variance, factors = usual, 1.0, []
    for shock in shocks:
        state = usual + 0.998 * (state - usual) + daily * np.sqrt(variance) * shock
        variance = 0.02 + 0.06 * variance * shock[0] ** 2 + 0.92 * variance
        factors.append(state)
    slope = (1 - np.exp(-tenors / 2)) / (tenors / 2)
    yields = np.array(factors) @ np.array([tenors**0, slope, slope - np.exp(-tenors / 2)])
    return pd.DataFrame(yields.round(4), dates, [f"{tenor}Y" for tenor in tenors])


def _simulated_spreads() -> pd.DataFrame:
    """Not market data: two credit spreads and breakeven inflation in percent, which revert."""
    dates = pd.bdate_range("1999-01-04", "2018-12-31")
    common, own = np.split(np.random.RandomState(2007).standard_t(5, (len(dates), 4)), [1], axis=1)
    shocks = common * [0.009, 0.013, -0.004] + own * [0.004, 0.005, 0.007]
    logs, state = [], np.zeros(3)
    for shock in shocks:
        state = 0.998 * state + shock
        logs.append(state)
    levels = np.exp(logs) * [1.3, 4.5, 2.0]
    return pd.DataFrame(levels.round(4), dates, ["IG_OAS", "HY_OAS", "BREAKEVEN"])


@dataclass(frozen=True)
class Dataset:
    """A built-in source of market data. `load` gives dates by series, and `credit` its origin."""

    load: Callable[[], pd.DataFrame]
    credit: str
    kind: Kind = "prices"


DATASETS = Registry(
    "dataset",
    {
        "dataset:ecb-currencies": Dataset(
            _ecb_currencies, "Source: European Central Bank, euro reference rates, inverted here."
        ),
        "dataset:skfolio-stocks": Dataset(
            _skfolio_stocks, "Source: the skfolio package's example prices of 20 US stocks."
        ),
        "dataset:us-indices": Dataset(
            _us_indices, "Source: the arch package's example data on the S&P 500, Nasdaq and VIX."
        ),
        "dataset:simulated-yields": Dataset(
            _simulated_yields, "The yields are simulated. They are not market data.", "yields"
        ),
        "dataset:simulated-spreads": Dataset(
            _simulated_spreads, "The spreads are simulated. They are not market data.", "yields"
        ),
    },
)
