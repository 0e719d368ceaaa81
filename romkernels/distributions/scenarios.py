"""A finite sample of equally likely scenarios."""

from dataclasses import dataclass

import numpy as np

from romkernels.arrays import FloatArray, IntArray
from romkernels.caveats import Caveat
from romkernels.distributions.base import QuantileMethod, Risk
from romkernels.distributions.tails import lowest

# Hyndman and Fan's (1996) plotting constant: order statistic k of N is at (k - a) / (N + 1 - 2a).
_PLOTTING = {"linear": 1.0, "hazen": 0.5, "weibull": 0.0, "median_unbiased": 1 / 3}


@dataclass(frozen=True)
class Scenarios:
    """P&L as windows by scenarios. A value stands for `repeats` scenarios, if those are given."""

    pnl: FloatArray
    repeats: IntArray | None = None

    @property
    def sizes(self) -> IntArray:
        if self.repeats is None:
            return np.full(len(self.pnl), self.pnl.shape[1])
        return self.repeats.sum(axis=1)

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """VaR is minus the sample quantile, and ES the mean loss over the worst share.

        The boundary scenario enters ES with its fractional weight. A window with a missing value
        in it is the caller's fault: the kernels refuse those on the way in.
        """
        sizes = self.sizes[:, None]
        # Rounded because 10 * (1 - 0.9) is below 1 in floating point.
        share = np.round(sizes * (1 - confidences), 10)
        a = _PLOTTING[method]
        position = np.clip(share + (1 - confidences) * (1 - 2 * a) + a - 1, 0, sizes - 1)
        tail = lowest(self.pnl, min(int(share.max()) + 3, int(sizes.max())), self.repeats)

        below = position.astype(np.int64)
        low = np.take_along_axis(tail, below, axis=1)
        high = np.take_along_axis(tail, np.minimum(below + 1, sizes - 1), axis=1)
        quantile = low + (position - below) * (high - low)

        whole = share.astype(np.int64)
        boundary = np.take_along_axis(tail, whole, axis=1)
        through_boundary = np.take_along_axis(tail.cumsum(axis=1), whole, axis=1)
        mean = boundary + (through_boundary - (whole + 1) * boundary) / np.maximum(share, 1)
        # Ties can leave the mean a rounding error above the quantile.
        return Risk.of(-quantile, -np.minimum(mean, quantile), Caveat.UNRESOLVED.where(share < 1))

    def pool(self, window: int) -> FloatArray:
        pnl = self.pnl[window]
        return pnl if self.repeats is None else pnl.repeat(self.repeats[window])

    def expected(self) -> FloatArray:
        return np.average(self.pnl, axis=1, weights=self.repeats)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        """The outcome's mid-rank among the scenarios and itself, which is never 0 or 1."""
        if self.repeats is None:
            return (mid_ranks(self.pnl, outcomes) + 0.5) / (self.sizes + 1)
        below = np.vecdot(self.repeats, np.sign(outcomes[:, None] - self.pnl) + 1) / 2
        return (below + 0.5) / (self.sizes + 1)


def mid_ranks(pnl: FloatArray, outcomes: FloatArray) -> FloatArray:
    """How many of each row's values lie below its outcome, with ties counting half."""
    below, tied = pnl < outcomes[:, None], pnl == outcomes[:, None]
    return np.array(
        [np.count_nonzero(b) + np.count_nonzero(t) / 2 for b, t in zip(below, tied, strict=True)]
    )
