"""Turn dated holdings into those of their last close, so that they can be replayed."""

from dataclasses import replace
from datetime import date

import pandas as pd

from romflow.book.calendars import book_calendar
from romflow.book.firm import Firm, PortfolioHoldings
from romflow.book.holdings import ShareHoldings
from romflow.book.positions import Position
from romflow.book.unpriced import as_undated
from romflow.findings import Finding
from romflow.readers.holdings.reading import positions


def last_holdings(
    firm: Firm, portfolio: PortfolioHoldings
) -> tuple[PortfolioHoldings, list[Finding]]:
    """What a portfolio holds at its last close, as if it never changed, with any warnings."""
    lots = (lot for position in portfolio.instruments for lot in position.lots)
    if not portfolio.has_dates and all(
        (lot.start, lot.end) == (date.min, date.max) for lot in lots
    ):
        return portfolio, []
    holdings = ShareHoldings(firm.market, portfolio, {})
    day = book_calendar(firm, holdings, portfolio.series)[0][-1]
    instruments = held_on(portfolio.instruments, day.date())
    undated = replace(portfolio, instruments=instruments, series=firm.series_of(instruments))
    if not portfolio.has_dates:
        return undated, []
    shares = holdings.lines(day).assign(date=pd.NaT).astype({"date": "datetime64[us]"})
    read, left_out = as_undated(portfolio.read, portfolio.left_out, holdings.listed_on(day))
    undated = replace(
        undated,
        read=read,
        left_out=left_out,
        # No rows would mean equal weights.
        shares=shares if len(shares) else positions(["CASH"], [0.0]),
        assets=sorted(set(shares["asset"])),
    )
    return undated, holdings.findings(day)


def held_on(instruments: list[Position], day: date) -> list[Position]:
    """The positions that are open on a day, with that day's quantities and marks throughout."""
    return [
        position.held_throughout(lot.quantity, position.mark_on(day))
        for position in instruments
        if (lot := position.lot_on(day))
    ]
