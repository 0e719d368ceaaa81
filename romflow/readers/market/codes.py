"""Numbers that are codes: for a missing value, or for a price that is a bid-ask midpoint."""

import numpy as np
import pandas as pd

from romflow.config.formats import MarketFormat
from romflow.findings import counted, listed
from romflow.readers.read_log import ReadLog
from romkernels.support.arrays import BoolArray, FloatArray

_CODES = (
    -44,
    -55,
    -66,
    -77,
    -88,
    -99,
    -99.9,
    -99.99,
    -999,
    -999.9,
    -999.99,
    -9999,
    -99999,
    -999999,
)
_HIGH_CODES = (9999, 9999.99, 99999, 99999.99, 999999, 999999.99, 9999999)
# How many times the series' usual size a code must be. A return of -66% can be real.
_FAR = 200


def without_codes(frame: pd.DataFrame, form: MarketFormat, log: ReadLog) -> pd.DataFrame:
    values = frame.to_numpy()
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    suspects = np.flatnonzero((lowest <= 0) | np.isin(highest, _HIGH_CODES))
    if not len(suspects):
        return frame
    values = values.copy(order="F")
    coded, signed, zeros, found, count = [], [], [], set(), 0
    for column in suspects:
        own, name = values[:, column], frame.columns[column]
        if (marks := _missing(own) | _zeros(own)).any():
            coded.append(name)
            found |= set(own[marks])
            count += int(marks.sum())
            own[marks] = np.nan
        may_be_signed = form.negatives is None and form.kind in (None, "prices")
        if (form.negatives == "midpoints" and (own < 0).any()) or (
            may_be_signed and _has_midpoints(own)
        ):
            signed.append(name)
            own[:] = np.abs(own)
        if (own == 0).any() and _is_far_from_zero(own):
            zeros.append(name)
    if coded:
        codes = listed(f"{code:.10g}" for code in sorted(found))
        message = f"read {counted(count, 'value')} of {codes} in {listed(coded)} as missing."
        log.warn("missing-marks", message, count)
    if signed and not form.negatives:
        log.warn(
            "midpoints",
            f"{listed(signed)} change sign without changing level, so a minus was read as the mark "
            "of a bid-ask midpoint, and the absolute value taken. Set data.negatives to "
            "'midpoints' to confirm it, or to 'prices'.",
            len(signed),
        )
    if zeros:
        message = (
            f"{listed(zeros)} drop to 0 at a stroke. If 0 means no price, set data.missing = [0]."
        )
        log.warn("zero-prices", message, len(zeros))
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _missing(values: FloatArray) -> BoolArray:
    marks = np.isin(values, (*_CODES, *_HIGH_CODES))
    rest = values[~marks & ~np.isnan(values)]
    if not marks.any():
        return marks
    if not len(rest):
        return marks & (values <= -99)
    usual = np.median(np.abs(rest))
    impossible = (values <= -99) & (rest.min() > values / 2)
    return marks & ((np.abs(values) > _FAR * usual) | impossible)


def _is_far_from_zero(values: FloatArray) -> bool:
    rest = values[np.nan_to_num(values) != 0]
    steps = np.abs(np.diff(rest))
    # A policy rate rests at zero as it rests at any level.
    return len(rest) > 10 and bool(np.median(steps) > 0 and rest.min() > 10 * steps.mean())


def _zeros(values: FloatArray) -> BoolArray:
    """Several zeros before a price stand for days without one. One, or the last, may be real."""
    marks = values == 0
    if marks.sum() < 2 or not _is_far_from_zero(values):
        return np.zeros(len(values), np.bool_)
    marks[np.flatnonzero(values > 0)[-1] :] = False
    return marks


def _has_midpoints(values: FloatArray) -> bool:
    """A price that really passes zero gets small on the way. These only change their sign."""
    known = values[np.nan_to_num(values) != 0]
    flips = np.flatnonzero(np.diff(np.sign(known)))
    if not len(flips) or len(known) < 5:
        return False
    steps = np.abs(np.diff(np.log(np.abs(known))))
    return bool(np.median(steps[flips]) < 0.1 and steps[flips].max() < 1 and 0 < steps.mean() < 0.1)
