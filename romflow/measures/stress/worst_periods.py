"""Today's positions over all the history: their worst year, and their tail."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romkernels.backtests.traffic_light import BASEL_DAYS
from romkernels.negligible import NEGLIGIBLE
from romkernels.worst_period import worst_period

HISTORY = "history"

_ES_CONFIDENCE = 0.975
_TAIL_CHANCES = np.array([0.2, 0.1, 0.05, 0.025, 0.015, 0.01, 0.005, 0.002, 0.001, 0.0005])


@dataclass(frozen=True)
class Stressed:
    measure: str
    confidence: float
    first: pd.Timestamp
    last: pd.Timestamp
    figure: float
    lacking: list[str]
    """The positions that have no prices on some of its dates."""


_FOUND: WeakKeyDictionary[Book, list[Stressed]] = WeakKeyDictionary()


def worst_periods(book: Book) -> list[Stressed]:
    """The worst 250 days for VaR at the headline confidence, and for ES at 97.5%."""
    if book not in _FOUND:
        _FOUND[book] = _worst_periods(book)
    return _FOUND[book]


def _worst_periods(book: Book) -> list[Stressed]:
    replay = book.replay
    if len(replay.dates) < BASEL_DAYS:
        return []
    pnl, confidence = replay.pnl / book.today.capital, book.config.headline_confidence(book.name)
    found = []
    for measure, level, period in (
        ("var", confidence, worst_period(pnl, confidence, by="var")),
        ("es", _ES_CONFIDENCE, worst_period(pnl, _ES_CONFIDENCE, by="es")),
    ):
        gaps = replay.lacking[replay.dates.slice_indexer(period.first, period.last)].any(axis=0)
        lacking = [each.name for each, gap in zip(book.positions, gaps, strict=True) if gap]
        figure = getattr(period, measure)
        found.append(Stressed(measure, level, period.first, period.last, figure, lacking))
    return found


@dataclass(frozen=True)
class WorstPeriods(Result):
    stressed: pd.DataFrame
    """Stressed VaR and ES, as fractions of the capital, with their periods."""
    tails: pd.DataFrame
    """The loss at each of several probabilities, by model and over all the history."""


def measure_worst_periods(evaluation: Evaluation) -> WorstPeriods:
    return WorstPeriods(stressed(evaluation.book), tails(evaluation.plan))


def stressed(book: Book) -> pd.DataFrame:
    columns = ["measure", "confidence", "first", "last", "figure"]
    return pd.DataFrame([vars(period) for period in worst_periods(book)], columns=columns)


def tails(plan: Plan) -> pd.DataFrame:
    """Each model's latest loss quantiles, and those of today's positions over all history.

    History leaves out the dates on which more than a negligible part of the risk has no prices.
    """
    losses = {}
    for model in plan.config.models:
        distribution = plan.config.forecaster(model).distribution(plan.last(model))
        losses[model] = distribution.risk(1 - _TAIL_CHANCES, plan.config.quantile_method).var[0]
    replay = plan.book.replay
    pnl, lacking = replay.pnl, replay.lacking
    if (young := lacking.any(axis=0)).any():
        risks = (
            lacking[:, young] @ pd.DataFrame(replay.pnl_by_position()[:, young]).std().to_numpy()
        )
        pnl = pnl[risks <= NEGLIGIBLE * pnl.std()]
    pnl = pnl / plan.book.today.capital
    resolved = _TAIL_CHANCES * len(pnl) >= 1
    losses[HISTORY] = np.full(len(resolved), np.nan)
    if resolved.any():
        losses[HISTORY][resolved] = -np.quantile(pnl.to_numpy(), _TAIL_CHANCES[resolved])
    rows = [
        (model, chance, loss)
        for model, own in losses.items()
        for chance, loss in zip(_TAIL_CHANCES, own, strict=True)
        if not np.isnan(loss)
    ]
    return pd.DataFrame(rows, columns=["model", "probability", "loss"])
