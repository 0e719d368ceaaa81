"""Find the series whose positions are too small to affect how the others are modelled.

A rotation, a multivariate kurtosis and a shrinkage intensity depend on which series there are, and
not on how much of each is held. One more series would then move the figure by as much for a dollar
as for a million.
"""

from dataclasses import replace

import numpy as np

from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.windows import Windows

NEGLIGIBLE = 0.01


def smallest(risks: FloatArray, candidates: BoolArray, budget: FloatArray | float) -> BoolArray:
    """In each row, the least risky `candidates` whose risks add up to less than the `budget`."""
    ranked = np.where(candidates, risks, np.inf)
    order = np.argsort(ranked, axis=-1, kind="stable")
    found = np.empty(risks.shape, np.bool_)
    within = np.take_along_axis(ranked, order, -1).cumsum(axis=-1) < np.expand_dims(budget, -1)
    np.put_along_axis(found, order, within, -1)
    return found


def negligible(windows: Windows, share: float = NEGLIGIBLE) -> BoolArray:
    """Mark the negligible assets, as windows by assets, in windows that hold the same assets.

    Each has less than `share` of the largest weight, and together their standard deviations are
    under `share` of the portfolio's.
    """
    sizes = np.abs(windows.weights)
    small = sizes < share * sizes.max(axis=1, keepdims=True)
    if not small.any():
        return small
    return smallest(sizes * windows.deviations, small, share * windows.pnl.std(axis=1))


def without_negligible(windows: Windows) -> Windows:
    """Drop the negligible series from the windows, and scale the others to keep the variance."""
    if not (minor := negligible(windows)).any():
        return windows
    kept = replace(
        windows, weights=np.where(minor, 0.0, windows.weights), needs=windows.holds & ~minor
    )
    scale = windows.pnl.std(axis=1) / np.maximum(kept.pnl.std(axis=1), 1e-300)
    return replace(kept, weights=kept.weights * np.where(minor.any(axis=1), scale, 1)[:, None])
