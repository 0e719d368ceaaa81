"""Checks of the arguments of public functions.

What cannot be meant raises `InputError`. What is probably a mistake, but could be meant, gives a
`RiskWarning`. Each message names the argument, the cause and the remedy.
"""

import inspect
import warnings
from collections.abc import Mapping, Sequence
from itertools import combinations
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from romkernels.errors import InputError, RiskWarning
from romkernels.support.arrays import BoolArray, FloatArray

FEWEST_TO_JUDGE = 30
"""A shorter series says too little about whether it holds prices, or about its unit."""
SMALLEST_PRICE = 0.1
"""A series that never loses and is typically above this is no series of returns."""
HIGHEST_VOLATILITY = 3.0
"""Returns with a yearly volatility above this fraction are in percent or in money."""

# Prices correlate with the period before by more than this, and returns by far less.
_PERSISTENT = 0.8
# A running total correlates by more than this.
_CUMULATIVE = 0.97
# The median absolute value of a standard normal variate.
_NORMAL_MEDIAN = 0.6745

TO_RETURNS = "Pass simple returns, such as prices.pct_change().dropna()."


def warn(message: str) -> None:
    """Give a `RiskWarning` that points at the first caller outside the kernels."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("romkernels."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, RiskWarning, stacklevel=level)


def as_floats(name: str, values: Any) -> FloatArray:
    """Convert an argument to an array of floats, in which a missing value is NaN."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            # pandas would turn dates into large numbers.
            dtypes = values.dtypes if values.ndim == 2 else [values.dtype]
            if any(dtype.kind in "mM" for dtype in dtypes):
                raise TypeError("a column holds dates")
            return values.to_numpy(dtype=np.float64, na_value=np.nan)
        return np.asarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(
            f"{name} must be numbers: {error}. Move any dates or names to the index."
        ) from None


def as_finite(name: str, values: Any) -> FloatArray:
    """Convert an argument to an array of floats, and refuse missing and infinite ones."""
    numbers = as_floats(name, values)
    if not np.isfinite(numbers).all():
        raise InputError(f"{name} has missing or infinite values. Drop or fill them first.")
    return numbers


def as_count(name: str, value: Any, least: int = 1) -> int:
    """Convert an argument to a whole number from `least`. A float such as 1e4 will do."""
    if not (isinstance(value, Real) and float(value).is_integer() and float(value) >= least):
        raise InputError(f"{name} must be a whole number, at least {least}, not {value!r}.")
    return int(float(value))


def as_fractions(name: str, values: Any, limit: float = 1.0) -> FloatArray:
    """Convert rates or volatilities to floats, and refuse sizes from `limit` up as percentages."""
    numbers = as_finite(name, values)
    if (largest := np.abs(numbers).max(initial=0)) >= limit:
        raise InputError(
            f"{name} is a fraction, so {largest:g} would be {100 * largest:g}%. "
            f"For {largest:g}% write {largest / 100:g}."
        )
    return numbers


def check_significance(significance: float) -> None:
    """Refuse a test's significance that is a percentage or a confidence."""
    if not 0 < significance <= 0.5:
        raise InputError(
            f"significance is a fraction above 0 and up to 0.5, not {significance:g}. "
            "For a test at 5%, which is 95% confidence, write 0.05."
        )


def check_same_index(remedy: str, **arguments: Any) -> None:
    """Refuse pandas arguments whose rows would be paired by position against their labels."""
    labelled = {n: x for n, x in arguments.items() if isinstance(x, pd.Series | pd.DataFrame)}
    _check_labels({name: each.index for name, each in labelled.items()}, "indexes", remedy)


def check_same_assets(**arguments: Any) -> None:
    """Refuse pandas arguments that name other assets, or the same ones in another order.

    The assets are the index of a Series, and the columns of a DataFrame.
    """
    labels = {
        name: each.axes[-1]
        for name, each in arguments.items()
        if isinstance(each, pd.Series | pd.DataFrame)
    }
    _check_labels(labels, "labels", "Give them the same assets in the same order, with reindex.")


def _check_labels(labels: Mapping[str, pd.Index], noun: str, remedy: str) -> None:
    for (name, own), (other_name, other) in combinations(labels.items(), 2):
        if not _conflict(own, other):
            continue
        found = f"{len(own)} labels against {len(other)}"
        for label, other_label in zip(own, other, strict=False):
            if label != other_label:
                found = f"{label} against {other_label}"
                break
        raise InputError(f"{name} and {other_name} have different {noun}: {found}. {remedy}")


def _conflict(one: pd.Index, other: pd.Index) -> bool:
    """Whether two indexes say that values at the same position do not belong together.

    Row numbers say nothing against dates or names. Against other row numbers they do if one is a
    shuffle of the other, or if different rows were dropped from the same table.
    """
    if one.equals(other):
        return False
    numbered = [pd.api.types.is_integer_dtype(index) for index in (one, other)]
    if not all(numbered):
        return not any(numbered)
    shared = one.isin(other)
    if isinstance(one, pd.RangeIndex) or isinstance(other, pd.RangeIndex):
        return len(one) == len(other) and bool(shared.all())
    return bool(shared.any())


def check_oldest_first(**arguments: Any) -> None:
    """Refuse a pandas argument whose dates do not rise, where the order decides the result."""
    for name, each in arguments.items():
        index = each.index if isinstance(each, pd.Series | pd.DataFrame) else None
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        if index is not None and dated and not index.is_monotonic_increasing:
            raise InputError(f"the dates of {name} must rise. Sort them with sort_index().")


def lag_correlations(columns: FloatArray) -> FloatArray:
    """Each column's correlation with its previous row. It is zero for a constant column."""
    centred = columns - columns.mean(axis=0)
    squares = (centred**2).sum(axis=0)
    varies = squares > 1e-16 * (columns**2).sum(axis=0)
    return (centred[1:] * centred[:-1]).sum(axis=0) / np.where(varies, squares, np.inf)


def price_paths(columns: FloatArray) -> BoolArray:
    """Which columns move as prices do: positive, too large for returns, and persistent."""
    found = columns.min(axis=0) >= 0
    if len(columns) < FEWEST_TO_JUDGE or not found.any():
        return np.zeros(columns.shape[1], np.bool_)
    positive = columns[:, found]
    large = np.median(positive, axis=0) > SMALLEST_PRICE
    found[found] = large & (lag_correlations(positive) > _PERSISTENT)
    return found


def describe_prices(name: str, given: Any, columns: FloatArray) -> str | None:
    """A sentence about the first column of an argument that holds prices, if any does."""
    if not (found := price_paths(columns)).any():
        return None
    subject = name
    if columns.shape[1] > 1:
        labels: Sequence[Any] = getattr(given, "columns", range(columns.shape[1]))
        subject = f"column '{labels[int(found.argmax())]}' of {name}"
    return f"{subject} looks like prices: it is never negative and stays near its previous value."


def refuse_prices(name: str, given: Any, columns: FloatArray, remedy: str = TO_RETURNS) -> None:
    """Refuse an argument that should hold changes and holds prices. `columns` are its numbers."""
    if cause := describe_prices(name, given, columns):
        raise InputError(f"{cause} {remedy}")


def warn_if_cumulative(name: str, pnl: FloatArray) -> None:
    """Warn of P&L that has both signs and wanders as a running total does."""
    if len(pnl) < FEWEST_TO_JUDGE or not pnl.min() < 0 < pnl.max():
        return
    if (correlation := lag_correlations(pnl[:, None])[0]) > _CUMULATIVE:
        warn(
            f"{name} has a correlation of {correlation:.3f} with the period before, as a running "
            "total or a level does. If it is one, pass its changes, with diff()."
        )


def yearly_volatility(returns: FloatArray, periods_per_year: float) -> float:
    """The volatility implied by the median absolute return, which a few wild days do not move."""
    return float(np.median(np.abs(returns)) / _NORMAL_MEDIAN * np.sqrt(periods_per_year))


def as_covariance(covariance: Any) -> FloatArray:
    """Convert a covariance to a matrix, and refuse a wrong shape, NaN or mixed-up labels."""
    if isinstance(covariance, pd.DataFrame) and covariance.shape[0] == covariance.shape[1]:
        labels = {"the covariance's rows": covariance.index, "its columns": covariance.columns}
        _check_labels(labels, "labels", "Put both in the same order, with reindex.")
    matrix = np.atleast_2d(as_floats("covariance", covariance))
    if matrix.shape != (len(matrix), len(matrix)) or not np.isfinite(matrix).all():
        raise InputError(
            "a covariance is a square matrix of finite numbers. Estimate one with returns.cov()."
        )
    return matrix


def as_scenario_pnl(pnl: Any, scenarios: int) -> FloatArray:
    """Convert the result of a caller's `pnl_of` to floats, one for each scenario."""
    values = as_floats("the result of pnl_of", pnl)
    if values.shape != (scenarios,):
        raise InputError(
            f"pnl_of must return one P&L for each of its {scenarios} scenarios, which are the rows "
            f"of its argument, and returned the shape {values.shape}. Sum over the positions."
        )
    return values
