"""Load what a run needs of its portfolios' records."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.recorded import RecordedPortfolio, RecordedPosition
from romflow.config.run import RunConfig
from romflow.measures.record.days import OWN_RUN, Record, RecordedDay
from romflow.store.connection import Session
from romflow.store.record.in_force import IN_TODAYS_CURRENCY, RecordInForce, foreign_series
from romflow.store.runs import by_portfolio
from romkernels.backtests.traffic_light import BASEL_DAYS

# For this many days after its end, an outcome waits for a late price.
_RETRIES = 5
# A rule looks back over thirteen months, unless its `since` is earlier.
_MONTHS_OF_A_RULE = 14
_DAY = ["run_id", "portfolio", "as_of"]
_TODAYS = "(SELECT unnest($of::VARCHAR[]) AS owner, unnest($todays::DATE[]) AS today)"

# The `distance` of an earlier day counts back from today, and that of a later one counts forward.
_NEAR_DAYS = f"""
    SELECT owner, run_id, portfolio, as_of, source, measure, value, near.horizon, distance,
        next.date AS outcome_date, last.date AS horizon_outcome_date,
        next.provisional_pnl, last.provisional_pnl AS horizon_provisional_pnl
    FROM (
        SELECT *, row_number() OVER (
            PARTITION BY owner, sign(as_of - today) ORDER BY abs(as_of - today)) AS distance
        FROM days JOIN {_TODAYS} USING (owner)
        QUALIFY distance <= CASE WHEN as_of < today THEN horizon + {BASEL_DAYS} ELSE $horizon END
    ) AS near
    LEFT JOIN (SELECT * EXCLUDE (horizon) FROM outcomes WHERE horizon = 1) AS next
        USING (run_id, portfolio, as_of)
    LEFT JOIN outcomes AS last USING (run_id, portfolio, as_of, horizon)
    ORDER BY as_of
"""
_CLOSED = f"""
    SELECT owner FROM days JOIN {_TODAYS} USING (owner)
    WHERE as_of = today AND market_day < $market_day
"""
_LAST_CURRENCIES = f"""
    SELECT owner, coalesce(currency, 'not named') FROM (
        FROM versions JOIN {_TODAYS} USING (owner) WHERE version = 1 AND as_of < today
        QUALIFY as_of = max(as_of) OVER (PARTITION BY owner))
    WHERE NOT {IN_TODAYS_CURRENCY}
"""
_BACKTESTS = f"""
    SELECT owner AS portfolio, as_of, confidence, var, value, date, pnl
    FROM headlines JOIN {_TODAYS} USING (owner) WHERE horizon = 1 AND as_of < today ORDER BY as_of
"""
# A run of the same day fills its gaps anew, in case its holdings were wrong the first time.
_RULE_FIGURES = f"""
    SELECT owner AS portfolio, figure, date, amount, source
    FROM _recorded JOIN writers USING (run_id) JOIN names USING (portfolio)
    JOIN {_TODAYS} USING (owner)
    WHERE date < today AND date >= $since AND {IN_TODAYS_CURRENCY}
        AND (source = '{OWN_RUN}' OR run_day <> today)
    QUALIFY 1 = row_number() OVER (
        PARTITION BY owner, figure, date
        ORDER BY source = '{OWN_RUN}' DESC, date = run_day DESC, entered_at DESC)
    ORDER BY date
"""


def load_records(
    db: Session, config: RunConfig, books: Mapping[str, Book], repeats: str | None = None
) -> dict[str, Record]:
    """The record of each book's portfolio. `repeats` is the run that a rerun repeats."""
    if not books:
        return {}
    names, currency = config.names_on_record, next(iter(books.values())).currency
    factors = next(iter(books.values())).market.factors.values()
    foreign = foreign_series(
        config, currency, [(f.name, f.currency) for f in factors if f.kind == "price"]
    )
    record = RecordInForce(db, config.name, {n: names[n] for n in books}, currency, foreign)
    market_day = next(iter(books.values())).market.quotes.index[-1]
    todays = {name: book.as_of for name, book in books.items()}
    if min(todays.values()) < market_day:
        closed = record.rows(_CLOSED, **_as_lists(todays), market_day=market_day.date())["owner"]
        todays |= dict.fromkeys(closed, market_day)
    near = record.rows(_NEAR_DAYS, **_as_lists(todays), horizon=config.horizon)
    wanted = list(_wanted_days(near, todays, next(iter(books.values())).market.quotes.index))
    days: dict[str, list[RecordedDay]] = {name: [] for name in books}
    for (row, due), day in zip(wanted, _load_days(db, [row for row, _ in wanted]), strict=True):
        days[row.owner].append(replace(day, due=due, provisional=_provisional(row)))
    set_aside = dict(record.rows(_LAST_CURRENCIES, **_as_lists(todays)).to_numpy())
    repeated = _repeated_days(db, repeats, list(books)) if repeats else {}
    records = {}
    for name, today in todays.items():
        earlier = [day for day in days[name] if day.as_of < today]
        awaiting = [day for day in earlier if day.due]
        records[name] = Record(
            previous=earlier[-1] if earlier else None,
            awaiting_outcome=awaiting,
            later=[day for day in days[name] if day.as_of > today],
            ends=[day for day in earlier if awaiting and day.as_of > awaiting[0].as_of],
            replaced=next((day for day in days[name] if day.as_of == today), None),
            is_closed=today > books[name].as_of,
            other_currency=set_aside.get(name),
            repeated=repeated.get(name),
        )
    return _with_daily_figures(record, config, books, records)


def _wanted_days(
    near: pd.DataFrame, todays: Mapping[str, pd.Timestamp], dates: pd.DatetimeIndex
) -> Iterator[tuple[Any, list[int]]]:
    """The days to load with their positions, each with the horizons that are due.

    They are the previous day and all from today on, those with an outcome due, and the days whose
    marks such an outcome needs because it ended before today. `dates` are the market's.
    """
    marked: set[tuple[str, int]] = set()
    for day in near.itertuples():
        today, due = todays[day.owner], []
        if day.as_of < today and (wanted := _without_outcome(day, today)):
            passed = dates.searchsorted(today, "right") - dates.searchsorted(day.as_of, "right")
            due = [h for h, end in wanted.items() if h <= passed or end > today]
            steps = max((horizon for horizon in due if horizon < passed), default=0)
            marked |= {(day.owner, day.distance - step) for step in range(1, steps + 1)}
        if due or day.distance == 1 or day.as_of > today or (day.owner, day.distance) in marked:
            yield day, due


def _as_lists(todays: Mapping[str, pd.Timestamp]) -> dict[str, Any]:
    return {"of": list(todays), "todays": [day.date() for day in todays.values()]}


def _without_outcome(day: Any, today: pd.Timestamp) -> dict[int, pd.Timestamp]:
    """A day's horizons whose outcome is missing, provisional or spans today, each with its end."""
    # A day of dated holdings may have held nothing, and would be valued again for a year.
    if day.source != OWN_RUN and day.distance > day.horizon + _RETRIES:
        return {}
    ends = {1: day.outcome_date, int(day.horizon): day.horizon_outcome_date}
    again = _provisional(day)
    return {h: end for h, end in ends.items() if pd.isna(end) or end >= today or h in again}


def _provisional(day: Any) -> dict[int, float]:
    """A recent day's outcomes that still wait for a price, by horizon."""
    both = {1: day.provisional_pnl, int(day.horizon): day.horizon_provisional_pnl}
    return {h: pnl for h, pnl in both.items() if not np.isnan(pnl) and day.distance <= h + _RETRIES}


def _load_days(db: Session, days: list[Any]) -> list[RecordedDay]:
    """Rows of `_record_days`, each with its positions and its first model's figures."""
    if not days:
        return []
    keys = pd.DataFrame([[getattr(day, name) for name in _DAY] for day in days], columns=_DAY)
    db.register("_days", keys.assign(number=range(len(days))))
    chosen = "WHERE run_id IN (SELECT unnest($runs::VARCHAR[]))"
    runs = {"runs": list(set(keys["run_id"]))}
    lines = db.execute(
        f"SELECT number, {', '.join(RecordedPosition._fields)} FROM _record_positions "
        f"JOIN _days USING (run_id, portfolio, as_of) {chosen} ORDER BY _record_positions.rowid",
        runs,
    ).fetchall()
    figures = db.execute(
        "SELECT number AS portfolio, model, forecast.confidence, forecast.horizon, var, es, value "
        "FROM _record_forecasts AS forecast JOIN _days USING (run_id, portfolio, as_of) "
        f"JOIN _record_days USING (run_id, portfolio, as_of, model) {chosen} ORDER BY ALL",
        runs,
    ).df()
    db.unregister("_days")
    positions: list[list[RecordedPosition]] = [[] for _ in days]
    for number, *cells in lines:
        positions[number].append(_position(cells))
    by_day = by_portfolio(figures, list(range(len(days))))
    return [
        RecordedDay(
            day.as_of,
            day.run_id,
            day.portfolio,
            RecordedPortfolio(day.as_of, day.measure, day.value, own) if own else None,
            by_day[number],
        )
        for number, (day, own) in enumerate(zip(days, positions, strict=True))
    ]


_IS_NUMBER = [kind is float for kind in RecordedPosition.__annotations__.values()]


def _position(cells: Iterable[Any]) -> RecordedPosition:
    """A missing number is NULL in the store, and NaN outside it."""
    pairs = zip(cells, _IS_NUMBER, strict=True)
    return RecordedPosition._make(np.nan if c is None and number else c for c, number in pairs)


def _repeated_days(db: Session, run_id: str, names: list[str]) -> dict[str, RecordedDay]:
    query = "FROM _record_days WHERE run_id = ? AND source = ? AND list_contains(?, portfolio)"
    rows = list(db.execute(query, [run_id, OWN_RUN, names]).df().itertuples())
    return {str(day.portfolio): day for day in _load_days(db, rows)}


def _with_daily_figures(
    record: RecordInForce, config: RunConfig, books: Mapping[str, Book], records: dict[str, Record]
) -> dict[str, Record]:
    """Add each day's figures, for the portfolios that have a rule, accounts or dated holdings."""
    books = {
        name: book
        for name, book in books.items()
        if config.regime_of(name)
        or config.accounts_of(name)
        or book.firm.portfolios[name].has_dates
    }
    if not books:
        return records
    names, since = list(books), min(_first_day_of_figures(book) for book in books.values())
    todays = _as_lists({name: book.as_of for name, book in books.items()})
    backtests = by_portfolio(record.rows(_BACKTESTS, **todays), names)
    figures = by_portfolio(record.rows(_RULE_FIGURES, **todays, since=since), names)
    for name in names:
        by_figure = figures[name].set_index("date").groupby("figure")[["amount", "source"]]
        records[name] = replace(
            records[name],
            backtest=backtests[name].drop(columns="portfolio"),
            rule_figures={str(figure): rows for figure, rows in by_figure},
        )
    return records


def _first_day_of_figures(book: Book) -> pd.Timestamp:
    """No earlier figure is asked for, by a rule or by the backtest of actual P&L."""
    config, closes = book.config, book.closes
    if config.replay is None:
        return pd.Timestamp.min.ceil("D")
    regime = config.regime_of(book.name)
    since = getattr(regime and regime.settings, "since", None) or book.as_of
    by_count = closes[-min(max(config.replay, BASEL_DAYS) + 1, len(closes))]
    return min(by_count, pd.Timestamp(since), book.as_of - pd.DateOffset(months=_MONTHS_OF_A_RULE))
