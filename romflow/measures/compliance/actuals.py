"""The fund's own P&L against VaR, beside what its closing positions would have made."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.findings import Finding, counted, listed
from romflow.formats import day
from romflow.measures.backtests import results_table
from romflow.measures.compliance.daily_figures import DailyFigures
from romflow.measures.results import Result
from romkernels.backtests.traffic_light import BASEL_DAYS

_FEWEST_TO_COMPARE, _UNLIKE_IN_SIZE, _CLEARLY = 10, 4, 0.3


def actual_outcomes(
    figures: DailyFigures, confidence: float, closes: pd.DatetimeIndex
) -> pd.DataFrame | None:
    """By date from the file's first on, as shares of the previous close's capital.

    The `closes` end today. A day without a figure counts as an exception.
    """
    if (actual := figures.book.portfolio.accounts.actual) is None:
        return None
    first = actual["since"].fillna(actual.index.to_series() - pd.Timedelta(days=1)).iloc[0]
    closes = closes[max(closes.searchsorted(first, "right") - 1, 0) :]
    capital = figures.capital(closes).to_numpy()[:-1]
    days = figures.backtest(confidence, closes).rename(columns={"pnl": "hypothetical"})
    days = days.assign(actual=actual_between(actual, closes, capital), value=capital)
    days = days[days["var"].notna()]
    missing = days["actual"].isna()
    return days.assign(missing=missing, exception=missing | (days["actual"] < -days["var"]))


def actual_between(
    actual: pd.DataFrame, closes: pd.DatetimeIndex, capital: np.ndarray
) -> np.ndarray:
    """The actual P&L from each close to the next, as a share of the first one's `capital`.

    The file's days that the calendar lacks are taken together.
    """
    periods = closes.searchsorted(actual.index) - 1
    groups = actual.reset_index().assign(growth=1 + actual["return"].to_numpy()).groupby(periods)
    found = pd.concat(
        [groups["pnl"].sum(min_count=1), groups["growth"].prod(min_count=1), groups["since"].min()],
        axis=1,
    ).reindex(range(len(closes) - 1))
    since = found["since"].to_numpy("datetime64[us]")
    whole = closes[1:].isin(actual.index) & (np.isnat(since) | (since == closes[:-1].to_numpy()))
    return np.where(whole, (found["pnl"] / capital).fillna(found["growth"] - 1), np.nan)


@dataclass(frozen=True)
class ActualBacktest(Result):
    """Both are None for a portfolio without a file of its actual P&L."""

    actual_outcomes: pd.DataFrame | None = None
    actual_backtests: pd.DataFrame | None = None


def backtest_actuals(figures: DailyFigures) -> ActualBacktest:
    """Test the first model at the headline confidence against the fund's own P&L."""
    book, config, closes = figures.book, figures.book.config, figures.closes
    model, confidence = config.models[0], config.headline_confidence(book.name)
    if config.replay is not None:
        closes = closes[-max(config.replay, BASEL_DAYS) - 1 :]
    days = actual_outcomes(figures, confidence, closes)
    findings = _unexplained(figures, confidence, closes, days)
    if days is None:
        return ActualBacktest(findings=findings)
    labels = {"portfolio": book.name, "model": model, "confidence": confidence}
    pnl = days["actual"].fillna(-days["var"] - 1).to_numpy()
    tests = results_table(
        pnl, days["var"].to_numpy(), None, None, confidence, config.significance, 1
    )
    return ActualBacktest(
        days.reset_index().assign(**labels),
        tests[tests["statistic"].notna()].assign(**labels),
        findings=[*check_actuals(book, days), *findings],
    )


def check_actuals(book: Book, days: pd.DataFrame) -> list[Finding]:
    said, recent = [], days[-BASEL_DAYS:]
    if not len(days):
        message = (
            f"The actual P&L starts after the last close, {day(book.as_of)}, so is not tested."
        )
        said.append(("actual-missing", message, True))
    if len(missing := days.index[days["missing"]]):
        message = (
            f"The actual P&L lacks {counted(len(missing), book.period)}, each counted as an "
            f"exception: {listed(map(day, missing[::-1]), 5)}. Complete the file."
        )
        said.append(("actual-missing", message, bool(recent["missing"].any())))
    if fault := _unlike(recent[["actual", "hypothetical"]]):
        said.append(("actual-unlike", f"The actual P&L {fault}.", True))
    return [Finding("actual", r, "warning", text, 1, book.name, today) for r, text, today in said]


def _unlike(days: pd.DataFrame) -> str | None:
    """The usual faults of such a file: another unit, the other sign, or the next day's date."""
    known, own, usual = days.dropna(), days["actual"], days["hypothetical"]
    if len(known) < _FEWEST_TO_COMPARE or not (known.nunique() > _FEWEST_TO_COMPARE / 2).all():
        return None
    ratio = known["actual"].abs().mean() / known["hypothetical"].abs().mean()
    if not 1 / _UNLIKE_IN_SIZE < ratio < _UNLIKE_IN_SIZE:
        return f"is {ratio:.3g} times the size of the positions'. Check its unit, and actual.kind"
    if (same := own.corr(usual)) < -_CLEARLY:
        return "moves against the positions'. Write a loss as a negative number"
    for lag, word in ((1, "late"), (-1, "early")):
        if (
            len(known) > 3 * _FEWEST_TO_COMPARE
            and own.corr(usual.shift(lag)) > max(same, 0) + _CLEARLY
        ):
            return (
                f"fits the positions' better a day {word}. Date each figure by its closing prices"
            )
    return None


def _unexplained(
    figures: DailyFigures, confidence: float, closes: pd.DatetimeIndex, days: pd.DataFrame | None
) -> list[Finding]:
    """An explanation for a day without an exception may have the wrong date."""
    book = figures.book
    if (texts := book.portfolio.accounts.explanations) is None:
        return []
    if book.config.replay is not None:
        texts = texts[texts.index > closes[0]]
    backtest = figures.backtest(confidence, closes)
    exceptions = backtest.index[backtest["pnl"] < -backtest["var"]]
    if days is not None:
        exceptions = exceptions.union(days.index[days["exception"]])
    if not len(stray := texts.index[texts.index <= book.as_of].difference(exceptions)):
        return []
    message = f"Explained, but no exception of the headline VaR: {listed(map(day, stray))}."
    return [Finding("actual", "explanations", "note", message, len(stray), book.name)]
