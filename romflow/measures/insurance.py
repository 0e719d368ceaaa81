"""A book's risk over a horizon with and without CPPI."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romflow.market.clock import periods_per_year
from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result
from romkernels.errors import InputError, suggest
from romkernels.horizons.cppi import compare_with_cppi
from romkernels.support.streams import window_keys

_PERIODS_IN_A_MONTH = {252: 20, 365: 30, 52: 4, 12: 1}


@dataclass(frozen=True)
class InsuredRisk(Result):
    cppi: pd.DataFrame
    """A row for each strategy and confidence. It has none unless the config has `cppi`."""


def measure_insurance(evaluation: Evaluation) -> InsuredRisk:
    return InsuredRisk(insure(evaluation.config, evaluation.book))


def insure(config: RunConfig, book: Book) -> pd.DataFrame:
    """Bootstrap whole days of the last window, so that all the assets move together.

    Each position earns what it would have on that day, so an option is rolled to keep its terms.
    """
    if not (rule := config.cppi):
        return pd.DataFrame()
    last, names = book.windows[-1:], [position.name for position in book.positions]
    if absent := sorted(set(rule.assets) - set(names)):
        raise InputError(f"cppi.assets: '{absent[0]}' is not held. {suggest(absent[0], names)}")
    parts = book.replay.pnl_by_position(slice(-last.length, None)) / book.today.capital
    exposure = np.array([each.exposure * bool(each.inputs) for each in book.positions])
    exposure = pd.Series(exposure / book.today.capital).groupby(names).sum()
    daily = pd.DataFrame(parts.T).groupby(names).sum().to_numpy().T
    per_year = periods_per_year(last.dates)
    covered = exposure.index.isin(rule.assets or names)
    size, rest = exposure[covered].sum(), np.abs(exposure[~covered]).sum()
    if not size > 0.1 * np.abs(exposure[covered]).sum():
        raise InputError("cppi: the covered holdings are not clearly long. Choose cppi.assets.")
    month = _PERIODS_IN_A_MONTH[per_year]
    horizon = rule.horizon or (config.horizon if config.horizon > 1 else 3 * month)
    table = compare_with_cppi(
        daily @ covered / size,
        daily @ ~covered / (rest or 1),
        (rule.share * size, (1 - rule.share) * size, rest),
        rule,
        (horizon, month if rule.rebalance == "monthly" else 1, per_year),
        rule.paths,
        np.array(config.confidence),
        window_keys(last.stamps, config.seed, "cppi")[0],
    )
    return table.assign(portfolio=book.name, horizon=horizon)
