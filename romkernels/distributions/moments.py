"""The first four moments of P&L."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from romkernels.distributions.scenarios import Scenarios
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Moments:
    """Moments of profit, one value for each window."""

    mean: FloatArray
    sd: FloatArray
    skewness: FloatArray
    excess_kurtosis: FloatArray


def sample_moments(sample: Scenarios) -> Moments:
    """Moments from unbiased cumulants, as in pandas and in Hürlimann (2014, eq. 3.1).

    A constant sample has zero skewness and excess kurtosis.
    """
    m = sample.sizes.astype(np.float64)
    repeats = 1 if sample.repeats is None else sample.repeats
    mean = (sample.pnl * repeats).sum(axis=1) / m
    centred = sample.pnl - mean[:, None]
    squares = centred * centred * repeats
    s2, s3 = squares.sum(axis=1), np.vecdot(squares, centred)
    s4 = np.vecdot(squares * centred, centred)
    sd = np.sqrt(s2 / (m - 1))
    scale = np.where(sd > 1e-12 * np.abs(mean), sd, np.inf)
    k3 = m * s3 / ((m - 1) * (m - 2))
    k4 = (m * (m + 1) * s4 / (m - 1) - 3 * s2**2) / ((m - 2) * (m - 3))
    return Moments(mean, sd, k3 / scale**3, k4 / scale**4)


def given_moments(*moments: ArrayLike) -> Moments:
    """Check a caller's mean, sd, skewness and excess kurtosis, and wrap them as `Moments`."""
    mean, sd, skewness, kurtosis = np.broadcast_arrays(
        *(np.atleast_1d(np.asarray(moment, dtype=np.float64)) for moment in moments)
    )
    if not np.isfinite([mean, sd, skewness, kurtosis]).all() or (sd < 0).any():
        raise InputError("moments must be finite, and the standard deviation not negative.")
    if (kurtosis < skewness**2 - 2).any():
        raise InputError("no distribution has excess kurtosis below its squared skewness less 2.")
    return Moments(mean, sd, skewness, kurtosis)
