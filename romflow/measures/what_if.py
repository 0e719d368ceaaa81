"""Today's market with other holdings: after a proposed trade, or those of the previous run."""

from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date

import pandas as pd

from romflow.book.book import Book, build_book
from romflow.book.holdings import in_todays_units
from romflow.config.portfolio import Portfolio
from romflow.config.run import RunConfig
from romflow.market.market import Market
from romflow.measures.latest import forecast_latest
from romflow.measures.plan import Forecasts, Plan
from romflow.readers.holdings.reading import Holdings, positions
from romkernels.distributions.base import Risk
from romkernels.errors import InputError

COLUMNS = ["portfolio", "as_of", "model", "confidence", "horizon", "var", "es", "value"]


@dataclass(frozen=True)
class Previous:
    figures: pd.DataFrame
    holdings: Holdings
    settings: Portfolio


def steps(
    market: Market, plan: Plan, forecasts: Forecasts, before: Previous | None
) -> pd.DataFrame:
    """The headline figures step by step.

    `before` is the previous run's, or else the previous day's. `market` is the holdings of then in
    today's market, so the rest of the way to `now` is the change in positions. `trade` follows.
    """
    config, book = plan.config, plan.book
    risk = forecasts.risks[config.models[0], config.horizon]
    now = _step(config, book, risk, "now")
    tables, held = [now], market.inputs.holdings[book.name]
    settings = config.book(book.name)
    if before is None and len(risk.var) > 1:
        before = Previous(_step(config, book, risk, "before", -2), held, settings)
    if before:
        tables.append(before.figures.assign(step="before"))
        # The old holdings may have no prices any more. The change is then left unsplit.
        with suppress(InputError):
            then = as_held(book, before, latest=True)
            same = now.assign(step="market")
            tables.append(same if then is book else headline_step(config, then, "market"))
    if config.has_trade:
        tables.append(headline_step(config, after_trade(market, book), "trade"))
    return pd.concat(tables)


def as_held(book: Book, before: Previous, latest: bool) -> Book:
    """The earlier holdings in today's market. If they are today's, that is the `book` itself."""
    market = book.market
    then = _in_force(market, before.holdings, before.figures["as_of"].iloc[0])
    today = _in_force(market, market.inputs.holdings[book.name], book.as_of)
    if (
        then.positions.equals(today.positions)
        and (then.measure, then.instruments) == (today.measure, today.instruments)
        and before.settings.instruments == market.config.book(book.name).instruments
    ):
        return book
    other = market.with_only(
        book.name, before.settings.model_copy(update={"compliance": None}), then
    )
    for asset in set(other.held[book.name]) - {*other.names, *other.cash}:
        raise InputError(f"'{asset}' is not in the price data.")
    return build_book(other, book.name, latest=latest)


def headline_step(config: RunConfig, book: Book, step: str) -> pd.DataFrame:
    risks, _ = forecast_latest(config.model_copy(update={"models": config.models[:1]}), book)
    return _step(config, book, risks[config.models[0], config.horizon], step)


def _step(config: RunConfig, book: Book, risk: Risk, step: str, at: int = -1) -> pd.DataFrame:
    cells = (book.name, book.windows.as_of[at], config.models[0], config.confidence, config.horizon)
    figures = (risk.var[at], risk.es[at], book.values[at])
    return pd.DataFrame(dict(zip([*COLUMNS, "step"], (*cells, *figures, step), strict=True)))


def after_trade(market: Market, book: Book) -> Book:
    return build_book(market, book.name, traded=True, latest=True)


def trade_figures(now: pd.DataFrame, after: pd.DataFrame) -> pd.DataFrame:
    """A row for each confidence, with the figures before the trade and, as `_after`, after it."""
    table = now[COLUMNS].assign(as_of=now["as_of"].dt.strftime("%Y-%m-%d"))
    table = table.assign(var_after=after["var"], es_after=after["es"])
    if (capital := table.pop("value")).notna().all():
        for measure in ("var", "es"):
            table[f"{measure}_amount"] = table[measure] * capital
            table[f"{measure}_amount_after"] = table[f"{measure}_after"] * after["value"]
        table["capital"] = capital
    return table


def _in_force(market: Market, holdings: Holdings, day: pd.Timestamp) -> Holdings:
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
