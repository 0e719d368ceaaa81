"""Set a factor model up on a book's series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from romflow.book.firm import Firm
from romflow.market.drivers import Drivers
from romflow.market.panel import Panel
from romkernels.errors import InputError
from romkernels.factors.rolling import FactorModel
from romkernels.windows import Windows


def factor_moves(firm: Firm, panel: Panel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The factors' moves and their levels."""
    assert firm.config.factors
    define, by_levels = firm.config.factors.define, firm.config.factors.basis == "levels"

    def combine(frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {name: frame[list(sum_)] @ pd.Series(sum_) for name, sum_ in define.items()}
        )

    if by_levels and not all(firm.market.factors[name].has_levels for name in firm.regressors):
        raise InputError("factors: a series of returns has no level. Set basis to 'returns'.")
    levels = combine(panel.levels)
    return levels.diff() if by_levels else combine(panel.moves), levels


def on_factors(firm: Firm, panel: Panel, drivers: Drivers, windows: Windows) -> Windows:
    """The same book, with the factors as columns in place of the prices that they explain."""
    options, book = firm.config.factors, windows.revaluation
    assert options and book
    explained = ("relative",) if options.basis == "levels" else ("relative", "returns")
    regressed = np.zeros(len(drivers), np.bool_)
    prices = np.ones(windows.returns.shape)
    rows = slice(-len(windows.dates), None)
    for column, driver in enumerate(drivers.each):
        factor = firm.market.factors.get(driver.series or driver.name)
        if factor and factor.kind in ("price", "exchange-rate") and factor.treatment in explained:
            level = panel.levels[driver.series].to_numpy() if driver.series else 1.0
            regressed[column], prices[:, column] = (
                True,
                (level * panel.currency_value(driver.rate))[rows],
            )
    if not regressed.any():
        raise InputError("factors: the portfolio holds no prices to explain. Remove them.")
    changes, levels = (frame.to_numpy()[rows] for frame in factor_moves(firm, panel))
    # What has no history yet is not held, so its regression is never used.
    returns, prices = np.nan_to_num(windows.returns), np.nan_to_num(prices, nan=1.0)
    model = FactorModel(options, regressed, returns, prices, changes, levels, windows.stamps)
    own = [name for name, kept in zip(windows.assets, ~regressed, strict=True) if kept]
    assets = (*own, *(f"{name} (factor)" for name in options.define))
    every = np.ones((len(windows), changes.shape[1]), np.bool_)
    return Windows(
        windows.dates,
        assets,
        np.hstack([windows.returns[:, ~regressed], changes]),
        np.zeros((len(windows), len(assets))),
        windows.length,
        needs=np.hstack([windows.holds[:, ~regressed], every]),
        additive=np.ones(len(assets), np.bool_),
        revaluation=replace(book, columns=np.arange(len(assets)), factors=model),
    )
