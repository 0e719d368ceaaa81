"""Fill a short history of returns from a long one, by its beta and its own residuals.

This follows Page (2013). A proxy's returns alone leave out a share's specific risk, which is most
of its variance.
"""

import numpy as np

from romkernels.support.arrays import FloatArray, IntArray

_FEWEST_RETURNS, _GROWTH = 10, 1.25
_WORST_RETURN = -0.99


def sample_sizes(available: int) -> list[int]:
    """The numbers of own returns at which the fit is made anew: 10, and then 25% more each time.

    Example:
        >>> sample_sizes(30)
        [10, 13, 17, 22, 28]
    """
    sizes, size = [], _FEWEST_RETURNS
    while size <= available:
        sizes.append(size)
        size = int(np.ceil(size * _GROWTH))
    return sizes


def backfill(
    own: FloatArray, proxy: FloatArray, days: IntArray, start: int, seed: int
) -> FloatArray:
    """The returns before `start`: beta times the proxy's, plus a residual of a later day.

    The intercept is left out, since a few weeks say nothing of a drift.

    Args:
        own: The short series. From `start` on, its finite values are the sample.
        proxy: The long series, on the same dates.
        days: A number for each date. With the `seed` it decides which day lends its residual, so
            that series with the same sample dates draw the same day, and keep their correlation.
        start: The row of the first own return.
        seed: The run's random seed.
    """
    sample = start + np.flatnonzero(np.isfinite(own[start:] + proxy[start:]))
    if len(sample) < 3:
        return proxy[:start]
    x, y = proxy[sample] - proxy[sample].mean(), own[sample] - own[sample].mean()
    beta = x @ y / (x @ x) if x.any() else 1.0
    random_keys = _scrambled(
        _scrambled(days[:start].astype(np.uint64) + np.uint64(seed))[:, None]
        + days[sample].astype(np.uint64)
    )
    return np.maximum(
        beta * proxy[:start] + (y - beta * x)[random_keys.argmin(axis=1)], _WORST_RETURN
    )


def _scrambled(numbers: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64. A generator could not give each pair of dates its own number."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        numbers = (numbers ^ (numbers >> np.uint64(shift))) * np.uint64(factor)
    return numbers ^ (numbers >> np.uint64(31))
