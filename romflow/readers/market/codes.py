"""Numbers that are codes: for a missing value, or for a price that is a bid-ask midpoint."""

import numpy as np
import pandas as pd

from romflow.config.formats import MarketFormat
from romflow.findings import counted, listed
from romflow.readers.read_log import ReadLog
from romkernels.support.arrays import BoolArray, FloatArray

_NEGATIVE_CODES = (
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
    """Replace placeholders such as -999 by NaN, and drop a minus that only marks a midpoint.

    `frame` is dates by series. Each change draws a warning, unless `form.negatives` asked for it.
    """
    values = frame.to_numpy()
    lowest, highest = np.fmin.reduce(values, axis=0), np.fmax.reduce(values, axis=0)
    suspects = np.flatnonzero((lowest <= 0) | np.isin(highest, _HIGH_CODES))
    if not len(suspects):
        return frame
    values = values.copy(order="F")
    with_codes, with_midpoints, with_zeros, found, count = [], [], [], set(), 0
    for column in suspects:
        series, name = values[:, column], frame.columns[column]
        if (mask := _missing_codes(series) | _placeholder_zeros(series)).any():
            with_codes.append(name)
            found |= set(series[mask])
            count += int(mask.sum())
            series[mask] = np.nan
        may_have_midpoints = form.negatives is None and form.kind in (None, "prices")
        if (form.negatives == "midpoints" and (series < 0).any()) or (
            may_have_midpoints and _has_midpoints(series)
        ):
            with_midpoints.append(name)
            series[:] = np.abs(series)
        if (series == 0).any() and _is_far_from_zero(series):
            with_zeros.append(name)
    if with_codes:
        codes = listed(f"{code:.10g}" for code in sorted(found))
        message = f"read {counted(count, 'value')} of {codes} in {listed(with_codes)} as missing."
        log.warn("missing-marks", message, count)
    if with_midpoints and not form.negatives:
        log.warn(
            "midpoints",
            f"{listed(with_midpoints)} change sign without changing level, so a minus was read "
            "as the mark of a bid-ask midpoint, and the absolute value taken. Set data.negatives "
            "to 'midpoints' to confirm it, or to 'prices'.",
            len(with_midpoints),
        )
    if with_zeros:
        message = (
            f"{listed(with_zeros)} drop to 0 at a stroke. "
            "If 0 means no price, set data.missing = [0]."
        )
        log.warn("zero-prices", message, len(with_zeros))
    return pd.DataFrame(values, frame.index, frame.columns, copy=False)


def _missing_codes(values: FloatArray) -> BoolArray:
    """A mask of the values such as -999 that are too far from the rest of the series to be real."""
    mask = np.isin(values, (*_NEGATIVE_CODES, *_HIGH_CODES))
    rest = values[~mask & ~np.isnan(values)]
    if not mask.any():
        return mask
    if not len(rest):
        return mask & (values <= -99)
    usual = np.median(np.abs(rest))
    impossible = (values <= -99) & (rest.min() > values / 2)
    return mask & ((np.abs(values) > _FAR * usual) | impossible)


def _is_far_from_zero(values: FloatArray) -> bool:
    """Whether a series' other values move daily, and by far too little to reach zero."""
    rest = values[np.nan_to_num(values) != 0]
    steps = np.abs(np.diff(rest))
    # A policy rate rests at zero as it rests at any level.
    return len(rest) > 10 and bool(np.median(steps) > 0 and rest.min() > 10 * steps.mean())


def _placeholder_zeros(values: FloatArray) -> BoolArray:
    """A mask of the zeros that stand for days without a price.

    A single zero may be real, and so may zeros after the last price, so those are kept.
    """
    mask = values == 0
    if mask.sum() < 2 or not _is_far_from_zero(values):
        return np.zeros(len(values), np.bool_)
    mask[np.flatnonzero(values > 0)[-1] :] = False
    return mask


def _has_midpoints(values: FloatArray) -> bool:
    """Whether values flip sign and keep their size, which is how CRSP marks a bid-ask midpoint.

    A price that really passes zero gets small on the way.
    """
    known = values[np.nan_to_num(values) != 0]
    flips = np.flatnonzero(np.diff(np.sign(known)))
    if not len(flips) or len(known) < 5:
        return False
    steps = np.abs(np.diff(np.log(np.abs(known))))
    return bool(np.median(steps[flips]) < 0.1 and steps[flips].max() < 1 and 0 < steps.mean() < 0.1)
