"""A finite sample of equally likely scenarios."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from romkernels.caveats import Caveat
from romkernels.distributions.base import QuantileMethod, Risk
from romkernels.distributions.tails import lowest, lowest_products
from romkernels.support.arrays import FloatArray, IntArray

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
        return _risk(lambda n: lowest(self.pnl, n, self.repeats), self.sizes, confidences, method)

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


@dataclass(frozen=True)
class Products:
    """Scenarios that are each of a window's `mixes` times each of its `length` rows.

    VaR and ES never need them all in memory.
    """

    mixes: FloatArray
    rows: FloatArray
    length: int

    @cached_property
    def scenarios(self) -> Scenarios:
        series = np.ascontiguousarray(self.rows.T)
        stacked = sliding_window_view(series, self.length, axis=1).swapaxes(0, 1)
        return Scenarios((self.mixes @ stacked).reshape(len(self.mixes), -1))

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        sizes = np.full(len(self.mixes), self.mixes.shape[1] * self.length)
        worst = partial(lowest_products, self.mixes, self.rows, self.length)
        return _risk(worst, sizes, confidences, method)

    def pool(self, window: int) -> FloatArray:
        return self.scenarios.pool(window)

    def expected(self) -> FloatArray:
        return self.scenarios.expected()

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return self.scenarios.probability(outcomes)


def _risk(
    worst: Callable[[int], FloatArray],
    sizes: IntArray,
    confidences: FloatArray,
    method: QuantileMethod,
) -> Risk:
    """VaR is minus the sample quantile, and ES the mean loss over the worst share.

    The boundary scenario enters ES with its fractional weight. A window with a missing value
    in it is the caller's fault: the kernels refuse those on the way in.
    """
    sizes = sizes[:, None]
    # Rounded because 10 * (1 - 0.9) is below 1 in floating point.
    share = np.round(sizes * (1 - confidences), 10)
    a = _PLOTTING[method]
    position = np.clip(share + (1 - confidences) * (1 - 2 * a) + a - 1, 0, sizes - 1)
    tail = worst(min(int(share.max()) + 3, int(sizes.max())))

    each, below = np.arange(len(tail))[:, None], position.astype(np.int64)
    low, high = tail[each, below], tail[each, np.minimum(below + 1, sizes - 1)]
    quantile = low + (position - below) * (high - low)

    whole = share.astype(np.int64)
    boundary, through_boundary = tail[each, whole], tail.cumsum(axis=1)[each, whole]
    mean = boundary + (through_boundary - (whole + 1) * boundary) / np.maximum(share, 1)
    # Ties can leave the mean a rounding error above the quantile.
    return Risk.of(-quantile, -np.minimum(mean, quantile), Caveat.UNRESOLVED.where(share < 1))


def mid_ranks(pnl: FloatArray, outcomes: FloatArray) -> FloatArray:
    """How many of each row's values lie below its outcome, with ties counting half."""
    below, tied = pnl < outcomes[:, None], pnl == outcomes[:, None]
    return np.array(
        [np.count_nonzero(b) + np.count_nonzero(t) / 2 for b, t in zip(below, tied, strict=True)]
    )
