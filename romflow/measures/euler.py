"""The Euler allocation of a book's latest one-period VaR and ES under its first model."""

from romflow.book.book import Book
from romflow.book.pricing.per_capital import SnapshotPerCapital
from romflow.measures.forecasting.plan import Plan
from romkernels.attribution import Attribution
from romkernels.models import MODELS
from romkernels.models.resizing import Resizable
from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows


def position_deltas(book: Book) -> FloatArray:
    """Today's positions by drivers, as fractions of the capital. Cash in the base has none."""
    return book.today.deltas / book.today.capital * book.drivers.risky


def columns_of_positions(book: Book, last: Windows) -> BoolArray:
    """The columns of the last window that move any position, even where they net to nothing."""
    if book.firm.regressors:
        return last.holds[0]
    return last.holds[0] | position_deltas(book).any(axis=0)


def attribution_of(plan: Plan) -> Attribution | None:
    """None if nothing is held."""
    book, model = plan.book, plan.config.models[0]
    if not book.positions:
        return None
    forecaster, last = plan.config.forecaster(model), book.on_drivers(plan.last(model))
    deltas = position_deltas(book)
    if last.is_linear or not last.holds.any():
        return Attribution.linear(forecaster, last, deltas)
    window = last.only(columns_of_positions(book, last))
    priced = SnapshotPerCapital(book.today)
    resize = Resizable(MODELS[model], window, forecaster.settings, priced, deltas)
    return Attribution(forecaster, resize, len(deltas))


def component_vars(plan: Plan, attribution: Attribution | None, level: float) -> dict[str, float]:
    """Each position's component VaR at one of the config's confidences, by its name."""
    components: dict[str, float] = {}
    if attribution:
        figures = attribution.components[:, 0, plan.config.confidence.index(level)].tolist()
        for position, figure in zip(plan.book.positions, figures, strict=True):
            components[position.name] = components.get(position.name, 0.0) + figure
    return components
