"""The dates on which a portfolio is measured."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from romflow.book.firm import Firm
from romflow.book.holdings import ShareHoldings
from romflow.findings import Finding, counted
from romflow.market.alignment import choose_dates
from romflow.market.market import MarketData
from romkernels.errors import InputError
from romkernels.models import MODELS

# A portfolio with less than this share of the market's dates has data of another frequency.
_SAME_FREQUENCY = 0.6


def book_calendar(
    firm: Firm, holdings: ShareHoldings, needs: Collection[str], ignored: Collection[str] = ()
) -> tuple[pd.DatetimeIndex, list[Finding]]:
    """The dates on which the portfolio's series trade, and a note on any that were dropped.

    An asset counts from the day on which it is first held, unless it is `ignored`. `needs` are the
    series of instruments and factors, which count throughout.
    """
    config, market = firm.config, firm.market
    traded = sorted({*holdings.names, *needs} - {*firm.cash, *ignored})
    series = traded or list(market.quotes)
    needed = config.window + any(market.factors[asset].has_levels for asset in series)
    # Where all have the same dates, one stands for all.
    if market.has_no_gaps and len(holdings.snapshots) < 2:
        series, traded = series[:1], []
    quoted = market.quotes[series].notna()
    for asset in traded:
        if proxy := market.proxies.get(asset):
            quoted[asset] |= market.quotes[proxy].notna() & ~quoted[asset].cummax()
    if len(sizes := holdings.snapshots) > 1:
        held = (sizes.reindex(columns=quoted.columns).fillna(0) != 0).cummax()
        held = held[held.any(axis=1)].reindex(quoted.index, method="ffill").bfill()
        held[quoted.columns.intersection(list(needs))] = True
        quoted &= held.fillna(True).astype(bool)
    dates = choose_dates(quoted, config.data.calendar)
    findings = []
    if MODELS[config.models[0]].shares_scenarios and len(dates) and not market.has_no_gaps:
        dates = _on_calendar_of(market, dates)
        if len(config.books) > 1 and not dates[-needed:].equals(market.calendar[-needed:]):
            message = (
                "Its window has other dates than the market's, as its prices end earlier or have "
                "another frequency. So its scenarios cannot be added to other portfolios'."
            )
            findings.append(Finding("book", "own-scenarios", "warning", message, 1))
    if len(dates) < needed:
        raise InputError(
            f"{holdings.origin}: the '{config.data.calendar}' calendar keeps "
            f"{counted(len(dates), 'date')}, and a window of {config.window} needs {needed}. "
            "Give a longer history or a shorter window, or change data.calendar."
        )
    dropped = quoted.index[quoted.any(axis=1)].difference(dates)
    if not len(dropped):
        return dates, findings
    message = (
        f"The '{config.data.calendar}' calendar dropped {counted(len(dropped), 'date')}, "
        f"{int(np.sum(dropped.day_of_week >= 5)):,} of them at weekends. Their moves fall into "
        "the next date that is kept."
    )
    return dates, [*findings, Finding("book", "dropped-dates", "note", message, len(dropped))]


def _on_calendar_of(market: MarketData, own: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The whole market's dates, from the first to the last of a portfolio's `own`.

    Portfolios share their scenarios only if their windows have the same days.
    """
    dates = market.calendar[(market.calendar >= own[0]) & (market.calendar <= own[-1])]
    fewer, more = sorted([len(own), len(dates)])
    return dates if fewer >= _SAME_FREQUENCY * more else own
