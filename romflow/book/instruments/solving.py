"""The spread or the volatility that a market price implies."""

from collections.abc import Callable, Sequence

import numpy as np

from romflow.config.instruments import Terms
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray

_MOST_STEPS, _CLOSE_ENOUGH = 100, 1e-13


def solve(
    excess: Callable[[FloatArray], FloatArray],
    terms: Sequence[Terms],
    bounds: tuple[float, float],
    what: str,
    day: int,
) -> FloatArray:
    """The root of each instrument's `excess`, which rises. All of them are priced at once.

    It is the Illinois method. SciPy's vectorised solver passes on only the unfinished elements,
    and instruments are priced as a whole.
    """
    low, high = (np.full(len(terms), bound) for bound in bounds)
    below, above = excess(low), excess(high)
    for number in np.flatnonzero(~((below <= 0) & (above > 0))).tolist():
        raise InputError(
            f"'{terms[number].label}': no {what} gives its price on {np.datetime64(day, 'D')}. "
            "Check the price and its unit."
        )
    rose = np.zeros(len(terms), np.bool_)
    for _ in range(_MOST_STEPS):
        guess = low - below * (high - low) / (above - below)
        found = excess(guess)
        if (np.abs(found) < _CLOSE_ENOUGH).all():
            break
        rises = found > 0
        shrink = np.where(rises == rose, 0.5, 1.0)
        low, below = np.where(rises, low, guess), np.where(rises, below * shrink, found)
        high, above, rose = (
            np.where(rises, guess, high),
            np.where(rises, found, above * shrink),
            rises,
        )
    return guess
