"""The normal distribution."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr, ndtri

from romkernels.arrays import FloatArray
from romkernels.distributions.base import QuantileMethod, Risk, standardise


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

    def expected(self) -> FloatArray:
        return self.mean

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return ndtr(standardise(outcomes, self.mean, self.sd))
