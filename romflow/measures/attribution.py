"""Where a book's risk comes from, and what drove its exceptions."""

from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.positions import Position
from romflow.measures.plan import Forecasts, Plan
from romkernels.attribution import Attribution
from romkernels.forecaster import Forecaster
from romkernels.models import MODELS
from romkernels.models.resizing import Resizable
from romkernels.windows import Windows

POSITION = "position"

_EXCEPTIONS_EXPLAINED = 10
_DRIVERS_EACH = 3


def groupings(positions: Sequence[Position]) -> pd.DataFrame:
    """Each position's label under each way to group them."""
    labels = pd.DataFrame([dict(each.groups) for each in positions], range(len(positions)))
    named = labels.fillna("").replace("", "(none)")
    return named.assign(**{POSITION: [each.name for each in positions]})


def _attribution(forecaster: Forecaster, last: Windows, book: Book) -> Attribution:
    deltas = book.today.deltas * book.drivers.risky
    if last.is_linear:
        return Attribution.linear(forecaster, last, deltas)
    window = last.only(
        last.holds[0] | (deltas.any(axis=0) if not book.market.regressors else False)
    )
    resize = Resizable(MODELS[forecaster.model], window, forecaster.options, book.today, deltas)
    return Attribution(forecaster, resize, len(deltas))


def contributions(plan: Plan) -> pd.DataFrame:
    """The first model's one-period risk by position, and by each kind of group label."""
    book, model = plan.book, plan.config.models[0]
    if not book.positions:
        return pd.DataFrame()
    attribution = _attribution(plan.config.forecaster(model), plan.prepared(model)[-1:], book)
    shares = np.array([each.value for each in book.positions]) / book.today.capital
    tables = []
    for grouping, named in groupings(book.positions).items():
        parts: dict[Hashable, list[int]] = {
            k: list(v) for k, v in named.groupby(named).indices.items()
        }
        tables.append(attribution.table(parts, shares).assign(grouping=grouping, model=model))
    return pd.concat(tables)


def drivers(plan: Plan, forecasts: Forecasts) -> pd.DataFrame:
    """The positions that lost most in the headline forecast's largest exceptions."""
    config, windows = plan.config, plan.book.windows
    column = config.confidence.index(config.headline_confidence(plan.book.name))
    var, pnl = forecasts.risks[config.models[0], 1].var[:, column], plan.book.outcomes()
    exceptions = np.flatnonzero(pnl < -var)
    rows = []
    for i in exceptions[np.argsort((pnl + var)[exceptions])[:_EXCEPTIONS_EXPLAINED]]:
        parts = plan.book.realised.by_position(i)
        for asset, part in parts[parts < 0].nsmallest(_DRIVERS_EACH).items():
            rows.append((windows.as_of[i + 1], pnl[i], var[i], asset, part))
    return pd.DataFrame(rows, columns=["date", "pnl", "var", "asset", "contribution"])
