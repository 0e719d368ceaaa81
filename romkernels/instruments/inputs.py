"""Checks of the terms that the public pricing functions take."""

from typing import Any

import numpy as np
import pandas as pd

from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_finite, as_fractions, check_same_index

# A century bond is a little over 100 years from its maturity when it is first traded.
_MOST_YEARS = 110


def as_years(name: str, values: Any) -> FloatArray:
    """Convert times to floats, and refuse negative ones and those that must be days or months."""
    if np.asarray(values).dtype.kind in "mM":
        raise InputError(f"{name} is a number of years, not a date. Divide the days by 365.")
    years = as_finite(name, values)
    if (years < 0).any():
        raise InputError(f"{name} must not be negative. Leave out what has expired.")
    if (years > _MOST_YEARS).any():
        raise InputError(
            f"{name} is in years, so {years.max():g} is too long. Divide days by 365, and months "
            "by 12."
        )
    return years


def as_curve(tenors: Any, name: str, rates: Any) -> tuple[FloatArray, FloatArray]:
    """Convert a curve to rising tenors in years and a rate for each, as a fraction."""
    check_same_index("Give the rates in the order of the tenors.", tenors=tenors, **{name: rates})
    times, quotes = as_years("tenors", tenors), as_fractions(name, rates)
    if times.ndim != 1 or not len(times) or times.shape != quotes.shape:
        raise InputError(f"tenors and {name} must be lists of one length, with a rate for each.")
    if (np.diff(times) <= 0).any():
        raise InputError("the tenors must be rising. Sort the curve, and remove repeats.")
    labels = list(rates.index) if isinstance(rates, pd.Series) else []
    if set(labels) == set(times) and labels != list(times):
        raise InputError(f"{name} are labelled by tenor in another order. Use sort_index().")
    return times, quotes
