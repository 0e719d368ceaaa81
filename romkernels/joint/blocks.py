"""ROM blocks that mix a window's days, for any number of series and without a decomposition.

ROM needs only some matrix `A` for which `A'A` is the covariance, and the window's centred days are
one. Each block is `s C A`: a random orthogonal matrix `C` mixes the days, and `s` is a scale. The
scales are spread as a Student t's are, and their mean square is one. So the blocks together have a
heavy tail, and exactly the window's mean and covariance.

`C` is circulant: it turns each frequency of the days by a random angle. It can then be applied by a
Fourier transform. And when the window moves on by a day, the scenarios mostly just change places,
so that simulation error hardly moves a figure from one day to the next.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray
from scipy.fft import irfft, rfft
from scipy.special import chdtr, chdtri

from romkernels.support.arrays import FloatArray
from romkernels.support.streams import generator

# The tail is as heavy as the largest scale, so even a long window needs this many parts.
_FEWEST_PARTS = 20


def block_counts(days: int, rom_share: float, scenarios: int) -> tuple[int, int]:
    """The copies of the window and the ROM blocks that make about this many `scenarios`."""
    parts = max(_FEWEST_PARTS, round(scenarios / days))
    blocks = round(rom_share * parts)
    return parts - blocks, blocks


def with_recent_correlations(days: FloatArray, share: float, decay: float) -> FloatArray:
    """Stretch the recent days of each row and shrink the old ones, keeping its mean and variance.

    The rows' correlations are then those under weights of which this `share` decays with age. They
    follow a spread that has begun to move, which neither of its legs' volatilities would show.
    """
    weights = decay ** np.arange(days.shape[1])[::-1]
    mean = days.mean(axis=1, keepdims=True)
    weighted = (days - mean) * np.sqrt(1 - share + share * weights / weights.mean())
    weighted -= weighted.mean(axis=1, keepdims=True)
    spread = np.maximum(weighted.std(axis=1, keepdims=True), 1e-300)
    return mean + weighted * (days.std(axis=1, keepdims=True) / spread)


def rom_blocks(days: FloatArray, blocks: int, dof: float, key: np.uint64) -> FloatArray:
    """The ROM blocks of `days` side by side. Both have a row for each series."""
    count, length = days.shape
    spectrum = rfft(days)[:, None, :] * _phase_factors(length, blocks, dof, key)
    return irfft(spectrum, length, overwrite_x=True).reshape(count, blocks * length)


def t_scales(blocks: int, dof: float) -> FloatArray:
    """The root mean square of a unit t's scale, in each of these equally likely strata."""
    edges = chdtri(dof, np.linspace(1, 0, blocks + 1))
    return np.sqrt(blocks * np.diff(chdtr(dof - 2, edges)))


@lru_cache(maxsize=64)
def _phase_factors(length: int, blocks: int, dof: float, key: np.uint64) -> NDArray[np.complex128]:
    """The factor on each frequency, as blocks by frequencies. That on the mean is one."""
    turns = np.exp(2j * np.pi * generator(key).random((blocks, length // 2 + 1)))
    if length % 2 == 0:
        # The highest frequency of real data is real, so it can only change its sign.
        turns[:, -1] = np.sign(turns[:, -1].real)
    turns *= t_scales(blocks, dof)[:, None]
    turns[:, 0] = 1
    return turns
