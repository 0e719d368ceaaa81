"""Filter each series by its own volatility, in a form in which it cannot leave its range."""

from dataclasses import dataclass

import numpy as np

from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.volatility.filtering import conditional_variance

# After months without a move, an EWMA variance is so low that the next move would be magnified
# without limit. So a day's variance counts as at least this share of the window's.
_LEAST_VARIANCE = 0.01


@dataclass(frozen=True)
class SeriesSteps:
    """A window's moves as steps that add up over days: log returns, or else differences."""

    steps: FloatArray
    """Series by days."""
    in_logs: BoolArray
    """Whether each series' steps are log returns, which keep its level above zero."""

    @classmethod
    def of(cls, moves: FloatArray, additive: BoolArray | None) -> "SeriesSteps":
        """`moves` are days by series. A series that once lost everything has no logarithm."""
        steps = np.array(moves.T, order="C")
        in_logs = steps.min(axis=1) > -1
        if additive is not None:
            in_logs &= ~additive
        np.log1p(steps, out=steps, where=in_logs[:, None])
        return cls(steps, in_logs)


@dataclass(frozen=True)
class SeriesFilter:
    """Each series at its own volatility of tomorrow, with the recursion that its paths follow.

    Apart from `days`, each field has a number for each series, or one for all. The variance is in
    units of tomorrow's: `h' = omega + (alpha + gamma [x < 0]) (x - shift sqrt(h))^2 + beta h`.
    """

    days: FloatArray
    """The filtered steps, as series by days."""
    omega: FloatArray
    alpha: FloatArray
    gamma: FloatArray
    beta: FloatArray
    drift: FloatArray
    """The mean step in the long run."""
    shift: FloatArray | float = 0.0
    phi: FloatArray | float = 0.0
    """The share of each step's deviation from the drift that carries over to the next."""

    @classmethod
    def by_recursion(
        cls, shocks: FloatArray, mean: FloatArray, parameters: FloatArray
    ) -> "SeriesFilter":
        """Filter each row of `shocks` by its row of GJR-GARCH parameters, and add its `mean`."""
        least = np.maximum(_LEAST_VARIANCE * (shocks**2).mean(axis=1, keepdims=True), 1e-300)
        variance = np.maximum(conditional_variance(shocks, parameters), least)
        days = mean[:, None] + shocks * np.sqrt(variance[:, -1:] / variance[:, :-1])
        omega, alpha, gamma, beta = parameters.T
        return cls(days, omega / variance[:, -1], alpha, gamma, beta, mean)
