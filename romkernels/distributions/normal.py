"""The normal distribution."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtr, ndtri, stdtrit

from romkernels.distributions.base import QuantileMethod, Risk, standardise
from romkernels.support.arrays import FloatArray

POOL_SIZE = 10_000


@lru_cache(maxsize=256)
def even_draws(count: int, dof: float | None = None) -> FloatArray:
    """Evenly spaced quantiles of the normal or a t distribution, scaled to a variance of one."""
    chances = (np.arange(count) + 0.5) / count
    draws = ndtri(chances) if dof is None else stdtrit(dof, chances)
    return draws / draws.std()


def density(z: FloatArray) -> FloatArray:
    """The standard normal density."""
    return np.exp(-0.5 * z**2) / np.sqrt(2 * np.pi)


@dataclass(frozen=True)
class Normal:
    mean: FloatArray
    sd: FloatArray

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        z = ndtri(confidences)
        mean, sd = self.mean[:, None], self.sd[:, None]
        return Risk.of(sd * z - mean, sd * density(z) / (1 - confidences) - mean)

    def pool(self, window: int) -> FloatArray:
        return self.mean[window] + self.sd[window] * even_draws(POOL_SIZE)

    def expected(self) -> FloatArray:
        return self.mean

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return ndtr(standardise(outcomes, self.mean, self.sd))
