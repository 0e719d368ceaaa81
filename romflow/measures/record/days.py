"""What the measures know of one portfolio's record. Without a store, it is empty."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from romflow.book.book import Book
from romflow.book.recorded import RecordedPortfolio

# Where a day's figures come from: its own run, dated holdings, or the replay of a later day's.
OWN_RUN, DATED_HOLDINGS, REPLAY = "run", "holdings", "replay"


@dataclass(frozen=True)
class RecordedDay:
    as_of: pd.Timestamp
    run_id: str | None = None
    """The run that put it on record. None stands for the present run."""
    portfolio: str | None = None
    """The portfolio's name in that run."""
    holdings: RecordedPortfolio | None = None
    """None for a day that was filled from dated holdings."""
    figures: pd.DataFrame = field(default_factory=pd.DataFrame)
    """Its first model's `var` and `es`, with `model`, `confidence`, `horizon` and `value`."""
    due: Sequence[int] = ()
    """The horizons whose outcomes the present run must find."""
    provisional: Mapping[int, float] = field(default_factory=dict)
    """By horizon, those of its outcomes that rest on a price which was carried forward."""


def _no_backtest() -> pd.DataFrame:
    numbers = dict.fromkeys(["confidence", "var", "value", "pnl"], float)
    dates = dict.fromkeys(["as_of", "date"], "datetime64[us]")
    return pd.DataFrame(columns=[*dates, *numbers]).astype(dates | numbers)


@dataclass(frozen=True)
class Record:
    """The days on record in today's base currency, as they stand before this run."""

    previous: RecordedDay | None = None
    awaiting_outcome: Sequence[RecordedDay] = ()
    """The days that have an outcome `due`."""
    later: Sequence[RecordedDay] = ()
    """If a past day is run, the days that follow it up to the end of its horizon."""
    ends: Sequence[RecordedDay] = ()
    """The earlier days on which an outcome that is due ends. It needs their marks."""
    replaced: RecordedDay | None = None
    """Today's own earlier version, if the day is run again."""
    is_closed: bool = False
    """Whether the portfolio's last close went on record before the market's latest date, as on its
    own holiday. Today's holdings are then of a later day, and that close is the `previous` one."""
    carried: Book | None = None
    """If days were missed, the previous day's positions on those days."""
    backtest: pd.DataFrame = field(default_factory=_no_backtest)
    """Each earlier day's one-period `var` by `as_of` and `confidence`, with its capital as `value`,
    and the `date` and `pnl` of its outcome. Only a portfolio with dated holdings, a rule or
    accounts needs it."""
    rule_figures: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    """By the figure's name: its `amount` and `source` by date."""
    other_currency: str | None = None
    """The base currency of the last earlier day, if that is not today's."""
    repeated: RecordedDay | None = None
    """In a rerun, the day of the run that it repeats. Changes are then measured from that."""
