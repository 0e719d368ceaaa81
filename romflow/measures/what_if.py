"""The headline figures of other holdings in today's market, as after a proposed trade."""

import pandas as pd

from romflow.book.book import Book, build_book
from romflow.config.run import RunConfig
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Plan
from romkernels.distributions.base import Risk

COLUMNS = ["portfolio", "as_of", "model", "confidence", "horizon", "var", "es", "value"]


def headline_step(config: RunConfig, book: Book, step: str) -> pd.DataFrame:
    """The first model's latest figures for a book, as one of the `steps`."""
    risks = forecast_latest(Plan(book, config.model_copy(update={"models": config.models[:1]})))
    return step_of(config, book, risks[config.models[0], config.horizon], step)


def step_of(config: RunConfig, book: Book, risk: Risk, step: str, at: int = -1) -> pd.DataFrame:
    """One window's headline figures as one of the `steps`, with a row for each confidence."""
    cells = (book.name, book.windows.as_of[at], config.models[0], config.confidence, config.horizon)
    figures = (risk.var[at], risk.es[at], book.capital.amounts[at])
    return pd.DataFrame(dict(zip([*COLUMNS, "step"], (*cells, *figures, step), strict=True)))


def after_trade(book: Book) -> Book:
    """The same portfolio with the config's proposed trade."""
    return build_book(book.firm, book.name, traded=True, latest=True)
