"""Checks of the daily series that a backtest compares: P&L, VaR, ES and losses."""

from typing import Any

import numpy as np

from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import (
    FEWEST_TO_JUDGE,
    as_floats,
    check_same_index,
    refuse_prices,
    warn,
)

_ALIGN = (
    "Put each forecast on the date of the P&L that it is for, which is after its as_of, and keep "
    "the dates that both have. To pair them by position instead, pass arrays."
)
# VaR is about three times the mean absolute P&L. A mix of percent and fractions is 100 times off.
_LOWEST_VAR_RATIO, _HIGHEST_VAR_RATIO = 0.1, 100


def paired(**series: Any) -> list[FloatArray]:
    """Convert series that are compared day by day to arrays. A number stands for every day."""
    check_same_index(_ALIGN, **series)
    arrays = [as_floats(name, each) for name, each in series.items()]
    shapes = [array.shape for array in arrays]
    try:
        # A column and a row would broadcast to a square, which has the shape of neither.
        fit = np.broadcast_shapes(*shapes) in shapes
    except ValueError:
        fit = False
    if not fit:
        found = ", ".join(f"{n} {shape}" for n, shape in zip(series, shapes, strict=True) if shape)
        raise InputError(
            f"the shapes differ: {found}. Give one value of each for each day. The last row of "
            "rolling_var has no outcome yet, and each confidence has rows of its own."
        )
    return arrays


def daily(**series: Any) -> list[FloatArray]:
    """Like `paired`, for a test that needs a single series of each, all of one length."""
    arrays = np.broadcast_arrays(*paired(**series))
    if arrays[0].ndim != 1:
        raise InputError(
            f"{' and '.join(series)} must have one value for each day, not the shape "
            f"{arrays[0].shape}. Select one column."
        )
    return list(arrays)


def check_pnl_and_var(pnl: FloatArray, var: FloatArray) -> None:
    """Refuse prices given as P&L, and VaR that is written as a negative return."""
    if pnl.ndim != 1 or var.ndim > 1 or len(pnl) < FEWEST_TO_JUDGE:
        return
    if (pnl > 0).all() and min((var < 0).mean(), (var > 0).mean()) > 0.25:
        raise InputError("pnl is never negative and var has both signs. Pass pnl first, then var.")
    refuse_prices("pnl", pnl, pnl[:, None], "Pass each day's profit, such as values.diff().")
    # A portfolio that cannot lose has a negative VaR too, but it has no losing days.
    if (var < 0).all() and (pnl < 0).mean() > 0.25 and (pnl < -var).mean() > 0.8:
        raise InputError("var is negative on every day, but VaR is positive for a loss. Pass -var.")


def warn_of_units(pnl: FloatArray, var: FloatArray) -> None:
    """Warn if VaR is so far from the size of the P&L that their units probably differ."""
    if len(pnl) < FEWEST_TO_JUDGE or min((pnl < 0).mean(), (pnl > 0).mean()) < 0.25:
        return
    move, level = np.abs(pnl).mean(), np.abs(var).mean()
    if level < _LOWEST_VAR_RATIO * move or level > _HIGHEST_VAR_RATIO * move:
        warn(
            f"var averages {level:.4g} and the absolute pnl {move:.4g}. Give both in the same "
            "unit: as fractions, in percent or in money."
        )


def warn_if_swapped(var: FloatArray, es: FloatArray) -> None:
    """Warn if ES is below VaR on every day, which no distribution allows at one confidence."""
    if len(var) and ((es > 0) & (es < var * (1 - 1e-6))).all():
        warn(
            "es is below var on every day. Check that they are not swapped, and that both have the "
            "same confidence and unit."
        )
