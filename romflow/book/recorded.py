"""A portfolio's positions in the form in which the record keeps them."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.firm import Firm
from romflow.book.positions import Position
from romflow.config.portfolio import Measure
from romflow.market.corrections import correct
from romflow.securities.marks import Mark

_ROWS_TO_FIND_A_QUOTE = 12


class RecordedPosition(NamedTuple):
    """One position at one close. Lots of one share are added up."""

    position: str
    type: str
    quantity: float
    """In units. For weights without a value, the capital counts as 1."""
    weight: float
    """Its market value over the capital."""
    size: float
    """A share's size as the holdings list it: a weight, an amount or a quantity. For an instrument,
    the number of times that its `terms` are held."""
    currency: str
    """The currency in which a share was listed, if any."""
    series: str | None
    """The series of its price, or of its underlying's."""
    quote: float
    previous_quote: float
    """That series' last two quotes, which show whether its history was adjusted later."""
    instrument_table: str | None = None
    terms: str | None = None
    """An instrument's contract terms for one unit, as JSON."""
    mark: float = np.nan
    mark_date: pd.Timestamp | None = None
    component_var: float = np.nan
    """Its part of the first model's one-period VaR, as a fraction of the capital."""

    @property
    def is_instrument(self) -> bool:
        return self.terms is not None

    @property
    def dated_mark(self) -> Mark | None:
        return None if np.isnan(self.mark) else Mark(self.mark, pd.Timestamp(self.mark_date).date())


@dataclass(frozen=True)
class RecordedPortfolio:
    as_of: pd.Timestamp
    measure: Measure
    capital: float
    """NaN for weights without a value."""
    positions: Sequence[RecordedPosition]

    def table(self) -> pd.DataFrame:
        """Its rows for the store."""
        rows = pd.DataFrame(self.positions, columns=RecordedPosition._fields)
        return rows.astype({"mark_date": "datetime64[us]"}).assign(as_of=self.as_of)


def record_positions(book: Book) -> RecordedPortfolio:
    """A book's positions at its last close, in enough detail to value them on any later day."""
    capital, lines = book.today.capital, len(book.today.shares.values)
    names = {name for each in book.positions for name in each.underlyings}
    quotes = last_quotes(book.firm, sorted(names), book.as_of)

    def series_of(underlyings: frozenset[str]) -> tuple[str | None, float, float]:
        name = min(underlyings, default=None)
        return (name, *quotes[name]) if name else (None, np.nan, np.nan)

    shares: dict[str, RecordedPosition] = {}
    for each in (each for each in book.positions[:lines] if each.name in book.share_sizes):
        quantity, weight = each.quantity, each.value / capital
        if earlier := shares.get(each.name):
            quantity, weight = quantity + earlier.quantity, weight + earlier.weight
        about = *book.share_sizes[each.name], *series_of(each.underlyings)
        shares[each.name] = RecordedPosition(each.name, each.type, quantity, weight, *about)

    recorded, day = list(shares.values()), book.as_of.date()
    for each, position in zip(book.positions[lines:], instruments_held(book), strict=True):
        lot, mark = position.lot_on(day), position.mark_on(day)
        terms = position.security.terms.listed_on(day)
        recorded.append(
            RecordedPosition(
                each.name,
                each.type,
                each.quantity,
                each.value / capital,
                lot.quantity if lot else 0.0,
                "",
                *series_of(each.underlyings),
                terms.table,
                terms.model_dump_json(exclude_defaults=True),
                mark.price if mark else np.nan,
                pd.Timestamp(min(mark.date or day, day)) if mark else None,
            )
        )
    measure = book.portfolio.read.measure
    return RecordedPortfolio(book.as_of, measure, book.capital.amounts[-1], recorded)


def instruments_held(book: Book) -> list[Position]:
    """The book's instruments that are in its last close's figures."""
    valuation = book.valuation
    return list(compress(valuation.contracts.positions, valuation.present[-1]))


def last_quotes(
    firm: Firm, series: Sequence[str], day: pd.Timestamp
) -> dict[str, tuple[float, float]]:
    """Each series' corrected quote on a day and on the date before, or else the last one known."""
    quotes = firm.inputs.quotes.values
    stop = int(quotes.index.searchsorted(day, "right"))
    rows = slice(max(stop - _ROWS_TO_FIND_A_QUOTE, 0), stop)
    recent = quotes.iloc[rows][list(series)]
    if changed := [name for name in series if name in firm.config.series]:
        recent[changed] = correct(quotes[changed], firm.config.series)[0].iloc[rows]
    last_two = np.vstack([np.full((2, len(series)), np.nan), recent.ffill().to_numpy()])[-2:]
    return {name: (now, before) for name, (before, now) in zip(series, last_two.T, strict=True)}
