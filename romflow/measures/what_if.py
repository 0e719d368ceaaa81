"""Today's market with other holdings: after a proposed trade, or those of the previous run."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from romflow.book.book import Book, build_book
from romflow.book.holdings import in_todays_units
from romflow.config.run import RunConfig
from romflow.market.market import MarketData
from romflow.measures.evaluation import Evaluation, PreviousPortfolio
from romflow.measures.forecasting.latest import forecast_latest
from romflow.measures.forecasting.plan import Plan
from romflow.measures.results import Result
from romflow.readers.holdings.reading import Holdings, positions
from romkernels.distributions.base import Risk
from romkernels.errors import InputError

COLUMNS = ["portfolio", "as_of", "model", "confidence", "horizon", "var", "es", "value"]


@dataclass(frozen=True)
class VarChange(Result):
    steps: pd.DataFrame
    """The headline figures step by step, with a row for each confidence.

    The step `before` is the previous run's, or else the previous day's. `market` is the holdings of
    then in today's market, so the rest of the way to `now` is the change in positions. `trade` has
    the proposed trade on top.
    """


def measure_change(evaluation: Evaluation) -> VarChange:
    config, book, before = evaluation.config, evaluation.book, evaluation.past.previous
    risk = evaluation.forecasts.risks[config.models[0], config.horizon]
    now = _step(config, book, risk, "now")
    tables = [now]
    if before is None and len(risk.var) > 1:
        yesterday = _step(config, book, risk, "before", -2)
        before = PreviousPortfolio(yesterday, book.portfolio.read, config.book(book.name))
    if before:
        tables.append(before.figures.assign(step="before"))
        # The old holdings may have no prices any more. The change is then left unsplit.
        with suppress(InputError):
            then = as_held(book, before, latest=True)
            same = now.assign(step="market")
            tables.append(same if then is book else headline_step(config, then, "market"))
    if config.has_trade:
        tables.append(headline_step(config, after_trade(book), "trade"))
    return VarChange(pd.concat(tables))


def as_held(book: Book, before: PreviousPortfolio, latest: bool) -> Book:
    """The earlier holdings in today's market. If they are today's, that is the `book` itself."""
    then = _in_force(book.market, before.holdings, before.figures["as_of"].iloc[0])
    today = _in_force(book.market, book.portfolio.read, book.as_of)
    if (
        then.positions.equals(today.positions)
        and (then.measure, then.instruments) == (today.measure, today.instruments)
        and before.settings.instruments == book.config.book(book.name).instruments
    ):
        return book
    settings = before.settings.model_copy(update={"compliance": None})
    firm = book.firm.with_only(book.name, settings, then)
    if unpriced := set(firm.portfolios[book.name].assets) - {*firm.market.names, *firm.cash}:
        raise InputError(f"'{min(unpriced)}' is not in the price data.")
    return build_book(firm, book.name, latest=latest)


def headline_step(config: RunConfig, book: Book, step: str) -> pd.DataFrame:
    """The first model's latest figures for a book, as one of the `steps`."""
    risks = forecast_latest(Plan(book, config.model_copy(update={"models": config.models[:1]})))
    return _step(config, book, risks[config.models[0], config.horizon], step)


def _step(config: RunConfig, book: Book, risk: Risk, step: str, at: int = -1) -> pd.DataFrame:
    cells = (book.name, book.windows.as_of[at], config.models[0], config.confidence, config.horizon)
    figures = (risk.var[at], risk.es[at], book.capital.amounts[at])
    return pd.DataFrame(dict(zip([*COLUMNS, "step"], (*cells, *figures, step), strict=True)))


def after_trade(book: Book) -> Book:
    """The same portfolio with the config's proposed trade."""
    return build_book(book.firm, book.name, traded=True, latest=True)


def _in_force(market: MarketData, holdings: Holdings, day: pd.Timestamp) -> Holdings:
    """The holdings of one day, as if they never changed."""
    rows = in_todays_units(market, holdings.positions, holdings)
    if rows["date"].notna().any():
        rows = rows[rows["date"] == rows.loc[rows["date"] <= day, "date"].max()]
    frame = positions(rows["asset"], rows["size"], currency=list(rows["currency"]))
    instruments = [
        terms.model_copy(update={"start": None, "end": None})
        for terms in holdings.instruments
        if (terms.start or date.min) <= day.date() < (terms.end or date.max)
    ]
    return replace(holdings, positions=frame, dated=None, instruments=instruments)
