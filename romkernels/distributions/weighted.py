"""Scenarios that are not equally likely, and a row of separate distributions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from romkernels.caveats import Caveat
from romkernels.distributions.base import Distribution, QuantileMethod, Risk
from romkernels.distributions.normal import POOL_SIZE
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Weighted:
    """One window's P&L, with weights in proportion to probability."""

    pnl: FloatArray
    weights: FloatArray

    @cached_property
    def _ordered(self) -> tuple[FloatArray, FloatArray, FloatArray]:
        """The values, their probabilities, and the probability up to the middle of each."""
        order = np.argsort(self.pnl)
        chances = self.weights[order] / self.weights.sum()
        return self.pnl[order], chances, chances.cumsum() - chances / 2

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """The quantile interpolates between the middles, which for equal weights is `hazen`."""
        (pnl, chances, middles), tails = self._ordered, 1 - confidences
        quantile = np.interp(tails, middles, pnl)
        mean = (
            np.interp(tails, np.r_[0, chances.cumsum()], np.r_[0, (chances * pnl).cumsum()]) / tails
        )
        caveats = Caveat.UNRESOLVED.where(chances[0] > tails + 1e-12)
        return Risk.of(-quantile[None], -np.minimum(mean, quantile)[None], caveats)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return np.interp(outcomes, self._ordered[0], self._ordered[2])

    def pool(self, window: int) -> FloatArray:
        return np.interp(
            (np.arange(POOL_SIZE) + 0.5) / POOL_SIZE, self._ordered[2], self._ordered[0]
        )

    def expected(self) -> FloatArray:
        return np.array([np.average(self.pnl, weights=self.weights)])


@dataclass(frozen=True)
class Joined:
    """Distributions for consecutive stretches of windows, of these `lengths`."""

    parts: Sequence[Distribution]
    lengths: Sequence[int]

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        return Risk.join([part.risk(confidences, method) for part in self.parts])

    def probability(self, outcomes: FloatArray) -> FloatArray:
        pieces = zip(self.parts, np.split(outcomes, np.cumsum(self.lengths)[:-1]), strict=True)
        return np.concatenate([part.probability(own) for part, own in pieces])

    def pool(self, window: int) -> FloatArray:
        starts = np.cumsum([0, *self.lengths])
        part = int(np.searchsorted(starts, window, side="right")) - 1
        return self.parts[part].pool(window - starts[part])

    def expected(self) -> FloatArray:
        return np.concatenate([part.expected() for part in self.parts])
