"""Holdings that are dated on a weekend, or on a holiday at a month's end, count for the last close.

A close that has holdings of its own keeps them, so that a later file changes no earlier figure. The
weekend's then count from the next close.
"""

from contextlib import suppress
from dataclasses import replace
from datetime import date

import pandas as pd

from romflow.config.instruments import Terms
from romflow.config.run import RunConfig
from romflow.market.alignment import choose_dates
from romflow.market.clock import periods_per_year
from romflow.readers.holdings.reading import Holdings

# From a Monday that is a holiday back to Friday. A longer stretch without prices is a gap.
_LONGEST_HOLIDAY = pd.Timedelta(days=3)
_RECENT_CLOSES = 60


def at_closes(
    holdings: Holdings, portfolio: str, config: RunConfig, quotes: pd.DataFrame
) -> Holdings:
    """A portfolio's holdings, with each date moved to the close for which it counts.

    Args:
        holdings: As they were read. Their rows, instruments and marks all move. The instruments of
            the config's own tables are not among them, and keep their dates.
        portfolio: Its name in the `config`.
        config: The run's settings.
        quotes: The market data as it was read, as dates by series.
    """
    rows = holdings.positions
    dates = [holdings.dated] if holdings.dated else sorted(rows["date"].dropna().unique())
    doubtful = [day for day in dates if _may_have_no_close(day, quotes)]
    if not doubtful:
        return holdings
    closes = _closes(holdings, portfolio, config, quotes)
    moves = {}
    for day in doubtful:
        close = _close_for(day, closes, config.schedule.exchange)
        if close < day and not any(close <= other < day for other in dates):
            moves[day] = close
    if not moves:
        return holdings
    days = {day.date(): close.date() for day, close in moves.items()}
    return replace(
        holdings,
        positions=rows.assign(date=rows["date"].replace(moves).astype(rows["date"].dtype)),
        stated=holdings.stated.replace({"date": moves}).astype({"date": rows["date"].dtype}),
        dated=moves.get(holdings.dated, holdings.dated),
        instruments=[_moved(terms, days, len(dates) > 1) for terms in holdings.instruments],
    )


def _may_have_no_close(day: pd.Timestamp, quotes: pd.DataFrame) -> bool:
    """A weekday without prices within a month is more likely a gap in the data, and stays."""
    if day.day_of_week >= 5:
        return True
    if not pd.offsets.BMonthEnd().is_on_offset(day):
        return False
    return day not in quotes.index or bool(quotes.loc[day].isna().any())


def _closes(
    holdings: Holdings, portfolio: str, config: RunConfig, quotes: pd.DataFrame
) -> pd.DatetimeIndex:
    """The dates on which the portfolio's own series trade."""
    settings, series = config.market, set(holdings.positions["asset"].unique())
    instruments = [*holdings.instruments, *config.book(portfolio).instruments]
    for name, role in {pair for terms in instruments for pair in terms.references.items()}:
        series.update(settings.members(name, role))
    own = [name for name in quotes if name in series] or list(quotes)
    return choose_dates(quotes[own].notna(), "any")


def _close_for(day: pd.Timestamp, closes: pd.DatetimeIndex, exchange: str | None) -> pd.Timestamp:
    earlier = closes[closes <= day]
    if day in closes or len(closes) < 2:
        return day
    around = earlier[-_RECENT_CLOSES:] if len(earlier) > 1 else closes[:_RECENT_CLOSES]
    per_year = periods_per_year(around.to_numpy())
    if per_year == 365:
        return day
    weekday = pd.offsets.BDay().rollback(day)
    if not len(earlier):
        return weekday
    last = earlier[-1]
    if last >= weekday:
        return last
    if per_year != 252 or weekday - last > _LONGEST_HOLIDAY:
        return weekday
    # Without later prices, only the exchange's calendar tells a holiday from prices that are late.
    if closes[-1] > day or (exchange and _is_shut(exchange, last, day)):
        return last
    return weekday


def _is_shut(exchange: str, last: pd.Timestamp, day: pd.Timestamp) -> bool:
    """Whether an exchange is known to have no session after `last`, up to and including `day`."""
    from exchange_calendars import get_calendar

    with suppress(ValueError):
        sessions = get_calendar(exchange, start=last - pd.Timedelta(days=14), end=day).sessions
        return not (sessions > last).any()
    return False


def _moved(terms: Terms, moves: dict[date, date], is_dated: bool) -> Terms:
    """An instrument's row on the moved dates. Its `start` and `end` are dates of holdings only if
    the file has several, and otherwise the row's own terms."""
    update = {}
    for key, day in (("start", terms.start), ("end", terms.end)):
        if is_dated and day in moves:
            update[key] = moves[day]
    for day, close in moves.items():
        if terms.price_date and close < terms.price_date <= day:
            update["dated"] = close
    return terms.model_copy(update=update) if update else terms
