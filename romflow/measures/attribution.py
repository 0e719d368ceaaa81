"""Where a book's risk comes from, and what drove its exceptions."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.positions import ValuedPosition
from romflow.measures.evaluation import Evaluation
from romflow.measures.results import Result

POSITION = "position"

_EXCEPTIONS_EXPLAINED = 10
_DRIVERS_EACH = 3


@dataclass(frozen=True)
class Contributions(Result):
    contributions: pd.DataFrame
    """A row for each position and each group at each confidence, in fractions of the capital."""


@dataclass(frozen=True)
class ExceptionDrivers(Result):
    drivers: pd.DataFrame
    """A row for each of the positions that lost most in each of the largest exceptions."""


def groupings(positions: Sequence[ValuedPosition]) -> dict[str, list[str]]:
    """Each position's label under each way to group them."""
    ways = dict.fromkeys(way for each in positions for way in each.groups)
    labels = {way: [each.groups.get(way) or "(none)" for each in positions] for way in ways}
    return labels | {POSITION: [each.name for each in positions]}


def members(labels: Sequence[str]) -> dict[Hashable, list[int]]:
    """The positions under each label, in the labels' order."""
    found: dict[Hashable, list[int]] = {label: [] for label in sorted(labels)}
    for position, label in enumerate(labels):
        found[label].append(position)
    return found


def measure_contributions(evaluation: Evaluation) -> Contributions:
    """The first model's one-period risk by position, and by each kind of group label."""
    book, model = evaluation.book, evaluation.config.models[0]
    if not (attribution := evaluation.attribution):
        return Contributions(pd.DataFrame())
    value_weights = np.array([each.value for each in book.positions]) / book.today.capital
    tables = []
    for grouping, named in groupings(book.positions).items():
        table = attribution.table(members(named), value_weights)
        tables.append(table.assign(grouping=grouping, model=model))
    return Contributions(pd.concat(tables))


def measure_exception_drivers(evaluation: Evaluation) -> ExceptionDrivers:
    """The positions that lost most in the headline forecast's largest exceptions."""
    plan, forecasts = evaluation.plan, evaluation.forecasts
    config, windows = plan.config, plan.book.windows
    column = config.confidence.index(config.headline_confidence(plan.book.name))
    var, pnl = forecasts.risks[config.models[0], 1].var[:, column], plan.book.outcomes()
    exceptions = np.flatnonzero(pnl < -var)
    rows = []
    for i in exceptions[np.argsort((pnl + var)[exceptions])[:_EXCEPTIONS_EXPLAINED]]:
        parts = plan.book.realised.by_position(i)
        losses = sorted((part, asset) for asset, part in parts.items() if part < 0)
        for part, asset in losses[:_DRIVERS_EACH]:
            rows.append((windows.as_of[i + 1], pnl[i], var[i], asset, part))
    columns = ["date", "pnl", "var", "asset", "contribution"]
    return ExceptionDrivers(pd.DataFrame(rows, columns=columns))
