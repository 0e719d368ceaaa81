"""VaR and ES by class of risk: equity, rates, credit, currency, commodity and volatility."""

from dataclasses import dataclass
from typing import get_args

import numpy as np
import pandas as pd

from romflow.config.stress import Category
from romflow.measures.evaluation import Evaluation
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romkernels.attribution import Attribution
from romkernels.distributions.base import Risk
from romkernels.models import DEFAULT_MODEL
from romkernels.windows import Windows

REST = "time and cross terms"


@dataclass(frozen=True)
class RiskClasses(Result):
    risk_classes: pd.DataFrame
    """A row for each class and confidence, in fractions of the capital."""


def measure_risk_classes(evaluation: Evaluation) -> RiskClasses:
    headline = evaluation.latest_risks[evaluation.config.models[0], 1]
    return RiskClasses(risk_classes(evaluation.plan, headline))


def class_histories(plan: Plan) -> pd.DataFrame:
    """What today's book would have made on each day of the window, had only one class moved."""
    book, series, whole = plan.book, plan.book.drivers.inputs, plan.book.valuation.at(-1)
    moves = np.nan_to_num(book.panel.take("moves", series, slice(-plan.config.window, None)))
    held = frozenset().union(*(position.inputs for position in book.positions))
    classes = np.array([book.market.factors[s].category if s in held else "" for s in series])
    parts = {
        category: whole.pnl(book.drivers.of(moves * (classes == category)), 0) / whole.capital
        for category in get_args(Category)
        if category in classes
    }
    total = whole.pnl(book.drivers.of(moves), 1) / whole.capital
    rest = total - sum(parts.values())
    return pd.DataFrame(parts | ({REST: rest} if np.abs(rest).max() > 1e-9 * total.std() else {}))


def risk_classes(plan: Plan, headline: Risk) -> pd.DataFrame:
    """The classes' histories are put through the first model as if they were assets.

    For a book with curvature that gives another total than the one-period `headline`, so the
    components are scaled to sum to it.
    """
    config, parts = plan.config, class_histories(plan)
    if not parts.shape[1]:
        return pd.DataFrame()
    model = config.models[0]
    last = plan.last(model)
    # What a model has learnt of the book's own series says nothing of the classes.
    forecaster = config.forecaster(
        model if last.fitted is None and last.stress is None else DEFAULT_MODEL
    )
    ones = np.ones((1, parts.shape[1]))
    window = Windows(last.dates, tuple(parts), np.ascontiguousarray(parts), ones, last.length)
    window = forecaster.prepare(window)
    members = {name: [number] for number, name in enumerate(parts)}
    table = Attribution.linear(forecaster, window, np.diag(ones[0])).table(members, ones[0])
    columns = {
        name: table[name].to_numpy() for name in ("confidence", "standalone_var", "standalone_es")
    }
    for name, totals in (("component_var", headline.var[-1]), ("component_es", headline.es[-1])):
        own = table[name].to_numpy().reshape(-1, len(totals))
        sums = own.sum(axis=0)
        columns[name] = (own / np.where(sums != 0, sums, np.nan) * totals).ravel()
    return pd.DataFrame(columns | {"risk_class": table["part"], "model": model})
