"""What the reader of a forecast should know about it."""

from enum import IntFlag

import numpy as np
from numpy.typing import ArrayLike

from romkernels.support.arrays import IntArray


class Caveat(IntFlag):
    """A reason to doubt a forecast. The values are stored, so they must never change meaning."""

    UNRESOLVED = 1
    LOOK_AHEAD = 2
    REDUCED_RANK = 4
    REARRANGED = 8
    NO_ES = 16
    NOT_STATIONARY = 32
    SHORT_HISTORY = 64
    SCALED_CURVATURE = 128

    def where(self, condition: ArrayLike) -> IntArray:
        """This caveat's flag where `condition` is true, and zero elsewhere."""
        return np.asarray(condition, dtype=np.int64) * int(self)


EXPLANATIONS = {
    Caveat.UNRESOLVED: "the confidence is beyond what the sample resolves, as less than one "
    "scenario lies in the tail. Use a longer window, more scenarios or a lower confidence",
    Caveat.LOOK_AHEAD: "the forecast is dated before the end of the stress period that it uses, "
    "so it looks ahead and flatters the backtest",
    Caveat.REDUCED_RANK: "the covariance is singular, so the simulation works in the subspace "
    "that has variance",
    Caveat.REARRANGED: "skewness and kurtosis lie outside the range where the formula rises "
    "with the confidence. Its quantiles were rearranged, and may be far from the data's",
    Caveat.NO_ES: "the method defines no ES, so ES is left empty",
    Caveat.NOT_STATIONARY: "the fitted process is not stationary, so its variance has no "
    "long-run level",
    Caveat.SHORT_HISTORY: "the window holds too few horizons for this confidence, so the figure is "
    "mostly extrapolation. Use a longer window or a shorter horizon",
    Caveat.SCALED_CURVATURE: "one-period risk is scaled although the book is not linear, which "
    "misses how its deltas change over the horizon",
}


def explain_caveats(caveats: IntArray, confidences: ArrayLike) -> dict[Caveat, str]:
    """A sentence for each caveat that occurs in a windows-by-confidences array."""
    levels = np.asarray(confidences)
    present = int(np.bitwise_or.reduce(caveats, axis=None))
    sentences = {}
    for caveat in Caveat(present):
        found = (caveats & int(caveat)) != 0
        scope = f"in {found.any(axis=1).sum():,} of {len(found):,} windows"
        if len(found) == 1:
            scope = "in the latest window"
        elif found[-1].any():
            scope += ", the latest included"
        if not found.any(axis=0).all() or caveat is Caveat.UNRESOLVED:
            scope = f"at {', '.join(f'{100 * c:g}%' for c in levels[found.any(axis=0)])} {scope}"
        sentences[caveat] = f"{scope}, {EXPLANATIONS[caveat]}."
    return sentences
