"""Fit a costly model every so many days, each time on the past alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from romkernels.arrays import FloatArray
from romkernels.threads import serial_blas
from romkernels.windows import Windows


def refitted(
    history: Windows, first: int, refit: int, fit: Callable[[Windows], FloatArray]
) -> Windows:
    """The windows from `first` on, each with the latest fit as its row of `fitted`.

    A fit is made every `refit` weekdays, and whenever other assets are held. The days are counted
    from a fixed date and not from the first row, so they do not move with the file.
    """
    period = np.busday_count("1970-01-05", history.as_of.astype("datetime64[D]")) // refit
    due = np.diff(period, prepend=period[0] - 1) != 0
    due[[start for start, _ in history.spells()]] = True
    latest = np.maximum.accumulate(np.where(due, np.arange(len(due)), 0))
    starts, which = np.unique(latest[first:], return_inverse=True)
    with serial_blas():
        fits = [fit(history[start : start + 1].expanded()) for start in starts]
    rows = np.zeros((len(fits), max(map(len, fits))))
    for row, found in zip(rows, fits, strict=True):
        row[: len(found)] = found
    return replace(history[first:], fitted=rows[which])
