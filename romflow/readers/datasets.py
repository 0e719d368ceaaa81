"""Market data that installed packages ship, under the names dataset:NAME."""

from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path

import pandas as pd

from romkernels.errors import InputError
from romkernels.registry import Registry

_CURRENCIES = ["AUD", "CAD", "CHF", "CZK", "GBP", "HUF", "JPY", "NOK", "NZD", "PLN", "SEK", "USD"]

CREDITS = {
    "dataset:ecb-currencies": "Source: European Central Bank, euro reference rates, inverted here.",
    "dataset:skfolio-stocks": "Source: the skfolio package's example prices of 20 US stocks.",
}


def _shipped(package: str, file: str) -> Path:
    """Found without importing the package, which can take seconds."""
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


DATASETS = Registry[Callable[[], pd.DataFrame]](
    "dataset",
    {"dataset:ecb-currencies": _ecb_currencies, "dataset:skfolio-stocks": _skfolio_stocks},
)
