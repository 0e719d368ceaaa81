"""What every forecast distribution offers."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, Protocol

import numpy as np

from romkernels.support.arrays import FloatArray, IntArray

QuantileMethod = Literal["linear", "hazen", "weibull", "median_unbiased"]


@dataclass(frozen=True)
class Risk:
    """VaR and ES, positive for a loss, as windows by confidences."""

    var: FloatArray
    es: FloatArray
    caveats: IntArray

    @classmethod
    def of(cls, var: FloatArray, es: FloatArray, caveats: IntArray | int = 0) -> Risk:
        # Adding zero turns the -0.0 of a riskless book into 0.0.
        return cls(var + 0.0, es + 0.0, np.zeros(var.shape, dtype=np.int64) | caveats)

    @classmethod
    def join(cls, parts: Sequence[Risk]) -> Risk:
        return cls(
            np.concatenate([part.var for part in parts]),
            np.concatenate([part.es for part in parts]),
            np.concatenate([part.caveats for part in parts]),
        )

    def __getitem__(self, part: slice) -> Risk:
        return Risk(self.var[part], self.es[part], self.caveats[part])

    def noting(self, caveats: IntArray) -> Risk:
        """These figures with further caveats, which are given as a flag for each window."""
        return replace(self, caveats=self.caveats | caveats[:, None])


class Distribution(Protocol):
    """Next-period P&L for each of several windows."""

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """VaR and ES. `method` matters only where the distribution is a finite sample."""

    def probability(self, outcomes: FloatArray) -> FloatArray:
        """The chance of each window's outcome or worse; NaN if the method cannot say."""

    def expected(self) -> FloatArray:
        """Each window's mean P&L."""

    def pool(self, window: int) -> FloatArray:
        """Equally likely values that stand for one window's distribution, to draw paths from."""


@dataclass(frozen=True)
class Noted:
    """A distribution with a caveat for each window."""

    distribution: Distribution
    caveats: IntArray

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        return self.distribution.risk(confidences, method).noting(self.caveats)

    def pool(self, window: int) -> FloatArray:
        return self.distribution.pool(window)

    def expected(self) -> FloatArray:
        return self.distribution.expected()

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return self.distribution.probability(outcomes)


def standardise(outcomes: FloatArray, mean: FloatArray, scale: FloatArray) -> FloatArray:
    """Each outcome's z-score. If the scale is zero, it is 0 at the mean and huge elsewhere."""
    return np.clip((outcomes - mean) / np.maximum(scale, 1e-100), -1e100, 1e100)
