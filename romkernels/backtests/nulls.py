"""The exceptions of a correct model, simulated, for p-values that no approximation gives well."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from romkernels.support.arrays import BoolArray, FloatArray, IntArray

TRIALS = 1999
SIMULATED = "simulated p-value"
EXACT = "exact p-value"
NO_OUTCOMES = "no forecast has an outcome yet"
# With fewer exceptions than this, the chi-squared and normal approximations are not used.
FEW = 10


@dataclass(frozen=True)
class Trials:
    """Each trial's exception days, rising, as rows padded with `days`."""

    days: int
    positions: IntArray
    depths: FloatArray
    """For each exception, its probability transform as a share of the tail: uniform if correct."""

    @property
    def is_exception(self) -> BoolArray:
        """Which cells of `positions` are exceptions and not padding."""
        return self.positions < self.days

    @property
    def counts(self) -> IntArray:
        return self.is_exception.sum(axis=1)

    @classmethod
    def observed(cls, exceptions: BoolArray, depths: FloatArray | None = None) -> "Trials":
        """The observed exceptions as one trial, so that they go through the same statistic."""
        positions = np.r_[np.flatnonzero(exceptions), len(exceptions)][None]
        found = np.ones(len(exceptions)) if depths is None else depths
        return cls(len(exceptions), positions, np.r_[found[exceptions], 1.0][None])


def expects_few(days: int, confidence: float) -> bool:
    return round(days * (1 - confidence), 9) < FEW


@lru_cache(maxsize=8)
def correct_model(days: int, confidence: float) -> Trials:
    """Simulate a correct model's exceptions. The seed is fixed, so p-values are repeatable."""
    rng, expected = np.random.default_rng(0), days * (1 - confidence)
    width = int(expected + 7 * np.sqrt(expected) + 10)
    positions = np.minimum(rng.geometric(1 - confidence, (TRIALS, width)).cumsum(axis=1) - 1, days)
    positions[:, -1] = days
    positions = np.ascontiguousarray(positions[:, : (positions < days).sum(axis=1).max() + 1])
    return Trials(days, positions, 1 - rng.random(positions.shape))


def upper_tail(statistic: float, simulated: FloatArray) -> float:
    """The Monte Carlo p-value, among the trials whose statistic is defined (Dufour 2006)."""
    simulated = simulated[~np.isnan(simulated)]
    at_least = (simulated >= statistic - 1e-9 * (1 + abs(statistic))).sum()
    return float((1 + at_least) / (1 + len(simulated)))
