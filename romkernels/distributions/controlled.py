"""A simulated distribution, corrected by the exact distribution of the book's linear part."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from romkernels.distributions.base import Distribution, QuantileMethod, Risk
from romkernels.support.arrays import FloatArray

# Once curvature has this share of the linear part's spread, the control variate is not used.
_CURVED = 0.1


@dataclass(frozen=True)
class Controlled:
    """A simulation with a control variate: each figure is `full + weight (exact - linear)`.

    `full` is the portfolio's distribution and `linear` that of its linear part, on the same
    scenarios. `exact` is the linear part's without simulation. As the curvature vanishes, `full`
    and `linear` cancel, so the figures tend to the linear portfolio's whatever the simulation's
    error.
    """

    full: Distribution
    linear: Distribution
    exact: Distribution
    weight: float

    def _combine(self, figure: Callable[[Distribution], FloatArray]) -> FloatArray:
        return figure(self.full) + self.weight * (figure(self.exact) - figure(self.linear))

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        full, linear, exact = (
            part.risk(confidences, method) for part in (self.full, self.linear, self.exact)
        )
        var = full.var + self.weight * (exact.var - linear.var)
        es = full.es + self.weight * (exact.es - linear.es)
        # A difference of samples need not keep the order that each of them has.
        order = np.argsort(confidences)
        var[:, order] = np.maximum.accumulate(var[:, order], axis=1)
        return Risk.of(var, np.maximum(es, var), full.caveats | exact.caveats)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        chance = self._combine(lambda part: part.probability(outcomes))
        return np.where((chance > 0) & (chance < 1), chance, self.full.probability(outcomes))

    def expected(self) -> FloatArray:
        return self._combine(lambda part: part.expected())

    def pool(self, window: int) -> FloatArray:
        return self.full.pool(window)


def control_weight(full: FloatArray, linear: FloatArray) -> float:
    """The control variate's weight: 1 if the P&L is linear, and 0 if it is clearly curved."""
    curved, allowed = (full - linear).std(), _CURVED * linear.std()
    return float(1 - curved / allowed) if curved < allowed else 0.0
