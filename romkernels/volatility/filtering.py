"""The GJR-GARCH(1,1) recursion, of which EWMA is a special case.

Parameters are rows of (omega, alpha, gamma, beta). The recursion starts from the window's own mean
square, so a forecast depends on nothing outside its window.
"""

from dataclasses import dataclass

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled_if_large


@dataclass(frozen=True)
class Filter:
    """The recursion for one window, from which paths can be simulated."""

    mean: float
    parameters: FloatArray
    """The GJR-GARCH parameters (omega, alpha, gamma, beta)."""
    variance: float
    """The conditional variance of tomorrow's shock."""
    shift: float = 0.0
    """The shock, in standard deviations, that adds least to the variance."""
    phi: float = 0.0
    """The share of each period's deviation from the mean that carries over to the next."""
    drift_share: float = 1.0
    """The share of the window's mean return that `mean` keeps."""

    @property
    def unshifted(self) -> FloatArray:
        """The parameters of a recursion without a shift that is as persistent."""
        return self.parameters * [1, 1 + self.shift**2, 1, 1]

    @classmethod
    def of(cls, mean: float, shocks: FloatArray, parameters: FloatArray) -> "Filter":
        """Run the recursion through one window's shocks. Both arrays have a single row."""
        return cls(mean, parameters[0], conditional_variance(shocks, parameters)[0, -1])


def ewma_parameters(shocks: FloatArray, decay: float, anchor: float = 0.0) -> FloatArray:
    """Parameters for a variance that is `anchor` times the window's, and for the rest an EWMA."""
    parameters = np.tile([0.0, (1 - anchor) * (1 - decay), 0.0, decay], (len(shocks), 1))
    parameters[:, 0] = anchor * (1 - decay) * np.vecdot(shocks, shocks) / shocks.shape[1]
    return parameters


def conditional_variance(shocks: FloatArray, parameters: FloatArray) -> FloatArray:
    """Each day's variance given the days before it, with tomorrow's as an extra last column."""
    return _recursion(np.array(shocks, order="C"), np.array(parameters, order="C"))


def rescale(shocks: FloatArray, parameters: FloatArray) -> FloatArray:
    """Each day's shock, as it would have been at tomorrow's volatility (Hull and White 1998)."""
    return shocks * volatility_ratios(shocks, parameters)


def volatility_ratios(shocks: FloatArray, parameters: FloatArray) -> FloatArray:
    """Tomorrow's volatility over each day's."""
    variance = conditional_variance(shocks, parameters)
    return np.sqrt(variance[:, -1:] / np.maximum(variance[:, :-1], 1e-300))


@compiled_if_large
def _recursion(shocks: FloatArray, parameters: FloatArray) -> FloatArray:
    count, m = shocks.shape
    variance = np.empty((count, m + 1))
    for i in range(count):
        omega, alpha, gamma, beta = parameters[i]
        level = 0.0
        for t in range(m):
            level += shocks[i, t] ** 2 / m
        for t in range(m):
            variance[i, t] = level
            shock = shocks[i, t]
            level = omega + (alpha + gamma * (shock < 0)) * shock * shock + beta * level
        variance[i, m] = level
    return variance
