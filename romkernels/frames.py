"""Check a caller's returns and weights, and cut them into windows."""

from collections.abc import Mapping, Sequence
from numbers import Integral
from typing import TypeAlias

import numpy as np
import pandas as pd

from romkernels.errors import InputError, suggest
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import (
    FEWEST_TO_JUDGE,
    HIGHEST_VOLATILITY,
    SMALLEST_PRICE,
    TO_RETURNS,
    as_floats,
    warn,
    warn_if_cumulative,
    yearly_volatility,
)
from romkernels.windows import Windows

Weights: TypeAlias = (
    "Mapping[str, float] | Sequence[float] | FloatArray | pd.Series | pd.DataFrame | None"
)

SHORTEST_WINDOW = 5

# Prices may be negative on this share of the days, as that of oil once was.
_NEGATIVE_PRICES = 0.01
# Returns that are fractions lose everything on at most this share of the days.
_MOST_RUINS = 0.01
# Weights whose absolute values sum to more than this are probably percentages or money.
_HIGHEST_LEVERAGE = 20
# Few portfolios have this yearly volatility, but a bond fund whose returns are in percent does.
_DOUBTFUL_VOLATILITY = 1.0


def cut_windows(returns: pd.DataFrame, weights: Weights, window: int) -> Windows:
    """Every window of `returns`, with the assets in canonical order.

    An asset that is never held is left out, unless a frame of weights names it.
    """
    returns = pd.DataFrame(returns)
    if not isinstance(window, Integral) or window < SHORTEST_WINDOW:
        raise InputError(f"window must be a whole number from {SHORTEST_WINDOW}, not {window!r}.")
    if len(returns) < window:
        raise InputError(
            f"there are {len(returns)} returns and a window needs {window}. "
            "Give a longer history or a shorter window."
        )
    dates = date_index(returns).tz_localize(None)
    names = _names(returns.columns, "returns")
    held = _holdings(weights, names, dates[window - 1 :])
    named = set(map(str, weights.columns)) if isinstance(weights, pd.DataFrame) else set()
    ever = held.any(axis=0)
    order = [
        j for j in sorted(range(len(names)), key=names.__getitem__) if ever[j] or names[j] in named
    ]
    if not ever.any():
        raise InputError("every weight is zero. Hold at least one asset.")
    values = as_floats("returns", returns)
    windows = Windows(
        dates=dates.to_numpy(),
        assets=tuple(names[j] for j in order),
        returns=_columns(values, order),
        weights=_columns(held, order),
        length=int(window),
    )
    _refuse_missing(windows)
    _refuse_prices(windows)
    warn_if_cumulative("the portfolio's return", windows[-1:].held().pnl[0])
    return windows


def check_fractions(windows: Windows, scaling: str) -> None:
    """Refuse P&L in percent or in money for a `scaling` that compounds it as a share of value."""
    gross = np.abs(windows.weights).sum(axis=1)
    days_apart = np.median(np.diff(windows.dates) / np.timedelta64(1, "D"))
    periods_per_year = min(252, 365.25 / days_apart)
    remedy = (
        "Give weights as fractions of the portfolio's value and returns as fractions, then "
        "multiply VaR and ES by that value."
    )
    # These two windows have the largest positions and today's.
    for i in sorted({int(gross.argmax()), len(windows) - 1}):
        pnl = windows[i : i + 1].held().pnl[0]
        volatility, ruins = yearly_volatility(pnl, periods_per_year), (pnl <= -1).sum()
        if volatility > HIGHEST_VOLATILITY or ruins > max(1, _MOST_RUINS * len(pnl)):
            raise InputError(
                f"scaling '{scaling}' compounds the portfolio's returns, which run from "
                f"{pnl.min():+,.0%} to {pnl.max():+,.0%} a period. So the weights or the returns "
                f"are in money or in percent. {remedy}"
            )
    if gross.max() > _HIGHEST_LEVERAGE or volatility > _DOUBTFUL_VOLATILITY:
        warn(
            f"scaling '{scaling}' compounds returns, and finds a leverage of {gross.max():,.1f} "
            f"and a volatility of {volatility:,.0%} a year. If the weights or the returns are in "
            f"money or in percent, the figures are wrong. {remedy}"
        )


def date_index(frame: pd.DataFrame) -> pd.DatetimeIndex:
    """The frame's index as dates, which must be unique and rising."""
    index = frame.index
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="end").normalize()
    if not isinstance(index, pd.DatetimeIndex):
        not_dates = InputError("the index must hold dates. Set it with pandas.to_datetime.")
        if pd.api.types.is_numeric_dtype(index):
            raise not_dates
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (TypeError, ValueError):
            raise not_dates from None
    if index.hasnans:
        raise InputError("the index has a missing date. Drop that row.")
    if len(late := np.flatnonzero(np.diff(index.asi8) <= 0)):
        raise InputError(
            f"dates must be unique and rising, but {index[late[0] + 1]:%Y-%m-%d} follows "
            f"{index[late[0]]:%Y-%m-%d}. Sort the rows and remove repeats."
        )
    return index


def _columns(values: FloatArray, order: list[int]) -> FloatArray:
    """Copy the columns in `order` to a row-major array. Indexing both axes saves a second copy."""
    return np.ascontiguousarray(values[np.arange(len(values))[:, None], order])


def _names(labels: pd.Index, where: str) -> list[str]:
    names = pd.Index([str(label) for label in labels])
    if names.has_duplicates:
        raise InputError(f"{where} name '{names[names.duplicated()][0]}' twice. Keep one.")
    return list(names)


def _holdings(weights: Weights, names: list[str], as_of: pd.DatetimeIndex) -> FloatArray:
    if weights is None:
        held = np.ones(len(names)) / max(len(names), 1)
    elif isinstance(weights, pd.DataFrame):
        held = _by_name(weights, names)
        rows = date_index(weights).tz_localize(None).searchsorted(as_of, side="right") - 1
        if rows[0] < 0:
            raise InputError(
                f"the weights start after the first window ends, on {as_of[0]:%Y-%m-%d}. "
                "Give earlier weights or later returns."
            )
        held = held[rows]
    elif isinstance(weights, Mapping | pd.Series):
        held = _by_name(pd.Series(weights).to_frame().T, names)[0]
    else:
        held = as_floats("weights", weights)
        if held.shape != (len(names),):
            raise InputError(
                f"there are {held.size} weights for {len(names)} assets. Give a flat list with "
                "one for each column, or give them by name."
            )
    if not np.isfinite(held).all():
        raise InputError("a weight is missing or infinite. Write 0 for an asset that is not held.")
    return np.broadcast_to(held, (len(as_of), len(names)))


def _by_name(weights: pd.DataFrame, names: list[str]) -> FloatArray:
    weights = weights.set_axis(_names(weights.columns, "weights"), axis=1)
    if unknown := sorted(set(weights.columns) - set(names)):
        raise InputError(
            f"'{unknown[0]}' has a weight but no returns. {suggest(unknown[0], names)}"
        )
    return as_floats("weights", weights.reindex(columns=names, fill_value=0.0))


def _refuse_missing(windows: Windows) -> None:
    if np.isfinite(windows.returns).all():
        return
    for start, stop in windows.spells():
        rows = windows[start:stop].returns
        missing = np.argwhere(~np.isfinite(rows) & (windows.weights[start] != 0))
        if len(missing):
            row, column = missing[0]
            raise InputError(
                f"the return of '{windows.assets[column]}' on "
                f"{pd.Timestamp(windows.dates[start + row]):%Y-%m-%d} is {rows[row, column]}. "
                "Drop or fill missing returns first; pct_change leaves one in the first row."
            )


def _refuse_prices(windows: Windows) -> None:
    """Refuse an asset that never loses and gains too much for interest, as prices or 1 + r do.

    Income that is small beside the other assets' moves passes, in any unit.
    """
    values = windows.returns
    losing = (values < 0).sum(axis=0) > _NEGATIVE_PRICES * len(values)
    if losing.all():
        return
    largest_move = np.sqrt(np.nanmean(values[:, losing] ** 2, axis=0)).max(initial=0)
    for column in np.flatnonzero(~losing):
        known = values[np.isfinite(values[:, column]), column]
        if not len(known) or (typical := np.median(known)) <= largest_move:
            continue
        name = windows.assets[column]
        cause = f"the returns of '{name}' are typically {typical:.4g} and hardly ever negative"
        # A few gains in a row are chance, unless they are nearly equal.
        certain = len(known) >= FEWEST_TO_JUDGE or known.min() > 0.8 * known.max()
        if certain and typical > SMALLEST_PRICE:
            raise InputError(
                f"{cause}, so they look like prices or growth factors. {TO_RETURNS} "
                "If they are riskless income in money, leave them out."
            )
        if certain:
            warn(f"{cause}, so they may be prices and not interest. {TO_RETURNS}")
