"""When a series has the history that a forecast needs, and what to say when it has not."""

from collections.abc import Sequence

import pandas as pd

from romflow.findings import Finding, Severity, counted, listed
from romflow.market.market import Market, Panel
from romkernels.errors import InputError
from romkernels.instruments.terms import Bond, Option, Sensitivity


def available(returns: pd.DataFrame, window: int) -> pd.DataFrame:
    """Whether each series has a full window of returns on each date."""
    seen = returns.notna().cumsum()
    return seen - seen.shift(window, fill_value=0) == window


def check_latest(
    market: Market,
    name: str,
    returns: pd.DataFrame,
    usable: pd.DataFrame,
    wanted: pd.Series,
    equal: bool,
) -> None:
    """Refuse to give today's figure without a position that the portfolio holds today.

    Equal weights stand for no real book, so there an ended, young or suspended series drops out.
    """
    window, max_fill = market.config.window, market.config.data.max_fill
    for asset in returns.columns[wanted & ~usable.iloc[-1]]:
        known = returns[asset].dropna()
        origin = market.inputs.quotes.origins.get(asset, market.inputs.holdings[name].origin)
        ended = len(known) and known.index[-1] < returns.index[-1]
        young = not len(known) or len(returns.loc[known.index[0] :]) < window
        if equal and usable.iloc[-1].any():
            continue
        if ended:
            cause = f"has no return after {known.index[-1]:%Y-%m-%d}"
            remedy = "Update its prices and exchange rate, remove it, or raise data.max_fill."
        elif young:
            cause = f"has {counted(len(known), 'return')}, and a window needs {window}"
            remedy = f'Use a shorter window, or name a stand-in with series."{asset}".proxy.'
        else:
            hole = returns.index[returns[asset].isna()][-1]
            cause = f"has a gap of more than {counted(max_fill, 'period')} up to {hole:%Y-%m-%d}"
            remedy = "Supply the prices, raise data.max_fill, or set data.calendar to 'common'."
        raise InputError(f"{origin}: '{asset}' {cause}. {remedy}")


def report_fills(market: Market, panel: Panel, assets: list[str]) -> list[Finding]:
    lenders = filter(None, (market.settings(asset).proxy for asset in assets))
    filled = panel.filled[sorted({*assets, *lenders, *market.currencies.series})]
    findings = []
    if total := int(filled.to_numpy().sum()):
        counts = filled.sum().sort_values(ascending=False, kind="stable")
        each = listed(f"{name} {count:,}" for name, count in counts[counts > 0].items())
        message = f"Filled {counted(total, 'missing price')} with the last one known: {each}."
        findings.append(Finding("book", "filled-prices", "warning", message, total))
    if len(today := filled.columns[filled.iloc[-1]]):
        message = f"{listed(today)}: no price on {filled.index[-1]:%Y-%m-%d}, the latest date."
        findings.append(Finding("book", "latest-filled", "warning", message, len(today)))
    for asset in assets:
        if proxy := market.settings(asset).proxy:
            count = int((panel.returns[asset].notna() & panel.levels[asset].isna()).sum())
            message = f"'{asset}' borrows {counted(count, 'early return')} from '{proxy}'."
            findings.append(Finding("book", "proxy", "warning", message, count))
    return findings


def report_absences(
    market: Market, returns: pd.DataFrame, absent: pd.DataFrame, first: int, equal: bool
) -> list[Finding]:
    """What the backtest, and today's equal-weight figure, leave out."""
    findings = []
    if len(today := absent.columns[absent.to_numpy(dtype=bool)[-1]]):
        message = (
            f"Today's equal-weight portfolio leaves out {listed(today, 20)}, for lack of a full "
            "window of returns up to the latest date. Give a portfolio to choose the holdings."
        )
        findings.append(Finding("book", "left-out", "warning", message, len(today)))
    counts = absent.iloc[first:].sum()
    if len(counts := counts[counts > 0].sort_values(ascending=False, kind="stable")):
        each = listed(f"{name} on {count:,}" for name, count in counts.items())
        instead = "The others share its weight" if equal else "Its share is held as cash"
        message = (
            f"Of {counted(len(absent) - first, 'forecast date')}, a series lacks a full window "
            f"through a late start, a gap or an end: {each}. {instead} on those dates."
        )
        findings.append(Finding("book", "absent", "warning", message, int(counts.sum())))
    possible = max(
        int(available(returns, market.config.window).any(axis=1).argmax()), market.config.window
    )
    if first > possible:
        cause = "data.late_listings is 'cut'" if market.config.data.late_listings == "cut" else None
        message = (
            f"Forecasts start on {returns.index[first]:%Y-%m-%d}, "
            f"{counted(first - possible, 'date')} later than the prices allow, because "
            f"{cause or 'the positions or their series start then'}."
        )
        severity: Severity = "warning" if cause else "note"
        findings.append(Finding("book", "late-start", severity, message, first - possible))
    return findings


def report_instruments(
    terms: Sequence[Option | Bond | Sensitivity], values: pd.DataFrame
) -> list[Finding]:
    gone = [
        each.label for each, value in zip(terms, values.iloc[-1], strict=True) if pd.isna(value)
    ]
    if not gone:
        return []
    message = f"Not in today's figures, being expired, matured or not yet held: {listed(gone)}."
    return [Finding("book", "instruments-not-held", "warning", message, len(gone))]
