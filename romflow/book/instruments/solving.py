"""The spread or the volatility that a market price implies."""

from collections.abc import Callable, Sequence

import numpy as np

from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray

_MOST_STEPS, _CLOSE_ENOUGH = 100, 1e-13


def solve(
    excess: Callable[[FloatArray], FloatArray],
    low: FloatArray,
    high: FloatArray,
    names: Sequence[str],
    what: str,
    day: int,
) -> FloatArray:
    """The root of each instrument's `excess`, which rises from `low` to `high`.

    All are priced at once. Their `names`, `what` is sought and the `day` are for the error.

    It is the Illinois method. SciPy's vectorised solver passes on only the unfinished elements,
    and instruments are priced as a whole.
    """
    below, above = excess(low), excess(high)
    if not (bracketed := (below <= 0) & (above > 0)).all():
        name = names[int(bracketed.argmin())]
        raise InputError(
            f"'{name}': no {what} gives its price on {np.datetime64(day, 'D')}. "
            "Check the price and its unit."
        )
    rose = np.zeros(len(names), np.bool_)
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
