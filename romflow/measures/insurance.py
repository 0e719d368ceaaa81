"""A book's risk over a horizon with and without CPPI."""

import numpy as np
import pandas as pd

from romflow.book.book import Book, periods_per_year
from romflow.config.run import RunConfig
from romkernels.errors import InputError, suggest
from romkernels.horizons.cppi import compare_with_cppi
from romkernels.streams import window_keys

_PERIODS_IN_A_MONTH = {252: 20, 365: 30, 52: 4, 12: 1}


def insure(config: RunConfig, book: Book) -> pd.DataFrame:
    """Bootstrap whole days of the last window, so that all the assets move together."""
    if not (rule := config.cppi):
        return pd.DataFrame()
    if book.windows.mapping:
        raise InputError(
            "cppi: it works on a book without instruments or factors. Remove one or the other."
        )
    last = book.windows[-1:].held()
    for asset in sorted(set(rule.assets) - set(last.assets)):
        raise InputError(f"cppi.assets: '{asset}' is not held. {suggest(asset, last.assets)}")
    per_year = periods_per_year(last.dates)
    covered = np.isin(last.assets, rule.assets or last.assets)
    exposure = book.positions.groupby("asset")["exposure"].sum().reindex(last.assets).to_numpy()
    size, rest = exposure[covered].sum(), np.abs(exposure[~covered]).sum()
    if not size > 0.1 * np.abs(exposure[covered]).sum():
        raise InputError("cppi: the covered holdings are not clearly long. Choose cppi.assets.")
    month, weights = _PERIODS_IN_A_MONTH[per_year], last.weights[0]
    horizon = rule.horizon or (config.horizon if config.horizon > 1 else 3 * month)
    table = compare_with_cppi(
        last.returns @ (weights * covered) / size,
        last.returns @ (weights * ~covered) / (rest or 1),
        (rule.share * size, (1 - rule.share) * size, rest),
        rule,
        (horizon, month if rule.rebalance == "monthly" else 1, per_year),
        rule.paths,
        np.array(config.confidence),
        window_keys(last.stamps, config.seed, "cppi")[0],
    )
    return table.assign(portfolio=book.name, horizon=horizon)
