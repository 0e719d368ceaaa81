"""Fit a costly model every so many days, each time on the past alone."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from romkernels.negligible import negligible
from romkernels.support.arrays import FloatArray
from romkernels.support.threads import serial_blas
from romkernels.windows import Windows


def refitted(
    history: Windows,
    first: int,
    refit: int,
    fit: Callable[[Windows], FloatArray],
    by_asset: bool = False,
) -> Windows:
    """The windows from `first` on, each with the latest fit as its row of `fitted`.

    A fit is made every `refit` weekdays, and whenever other assets are held. Negligible ones count
    only if the fit is `by_asset`. The days are counted from a fixed date and not from the first
    row, so they do not move with the file.
    """
    period = np.busday_count("1970-01-05", history.as_of.astype("datetime64[D]")) // refit
    due = np.diff(period, prepend=period[0] - 1) != 0
    for start, _ in history.spells()[1:]:
        due[start] |= by_asset or _changes_much(history[start - 1 : start + 1])
    latest = np.maximum.accumulate(np.where(due, np.arange(len(due)), 0))
    starts, which = np.unique(latest[first:], return_inverse=True)
    with serial_blas():
        fits = [fit(history[start : start + 1].expanded()) for start in starts]
    rows = np.zeros((len(fits), max(map(len, fits))))
    for row, found in zip(rows, fits, strict=True):
        row[: len(found)] = found
    return replace(history[first:], fitted=rows[which])


def _changes_much(pair: Windows) -> bool:
    """Whether two consecutive windows differ by a holding that is more than negligible."""
    holds = pair.holds
    return any(
        (~holds[1 - i, holds[i]] & ~negligible(pair[i : i + 1].held())[0]).any()
        for i in (0, 1)
        if holds[i].any()
    )
