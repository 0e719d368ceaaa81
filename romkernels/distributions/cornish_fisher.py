"""The Cornish-Fisher expansion (Hürlimann 2014, eq. 3.5), in the skewness of the loss."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from romkernels.caveats import Caveat
from romkernels.distributions.base import QuantileMethod, Risk, standardise
from romkernels.distributions.moments import Moments, given_moments
from romkernels.distributions.normal import POOL_SIZE, density, even_draws
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled
from romkernels.support.settings import check_confidence

# The normal distribution has less than 1e-18 of its mass beyond this.
_REACH = 9.0


@dataclass(frozen=True)
class CornishFisher:
    """The standardised loss is a cubic in a standard normal variate."""

    moments: Moments

    def _cubic(self) -> FloatArray:
        """The cubic's coefficients from the constant up, as windows by 4."""
        s, k = -self.moments.skewness, self.moments.excess_kurtosis
        return np.column_stack([-s / 6, 1 - k / 8 + 5 * s**2 / 36, s / 6, k / 24 - s**2 / 18])

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """Where the cubic is not monotone (eq. 3.6), use the true quantiles of the cubic."""
        cubic = self._cubic()
        z, tails = ndtri(confidences), 1 - confidences
        var = cubic @ np.array([z**0, z, z**2, z**3])
        pdf = density(z)
        es = cubic @ np.array([tails, pdf, z * pdf + tails, (z**2 + 2) * pdf]) / tails
        _, c1, c2, c3 = cubic.T
        breach = (c2**2 > 3 * c1 * c3) | (c3 < 0)
        if breach.any():
            var[breach], es[breach] = _rearranged(cubic[breach], tails)
        mean, sd = self.moments.mean[:, None], self.moments.sd[:, None]
        return Risk.of(sd * var - mean, sd * es - mean, Caveat.REARRANGED.where(breach[:, None]))

    def pool(self, window: int) -> FloatArray:
        loss = np.polyval(self._cubic()[window, ::-1], even_draws(POOL_SIZE))
        return self.moments.mean[window] - self.moments.sd[window] * loss

    def expected(self) -> FloatArray:
        return self.moments.mean

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return _exceeding(self._cubic(), -standardise(outcomes, self.moments.mean, self.moments.sd))


def cornish_fisher_var(
    mean: float, sd: float, skewness: float, excess_kurtosis: float, confidence: float
) -> float:
    """Approximate VaR from four moments, by the Cornish-Fisher expansion.

    Where the expansion does not rise with the confidence, its quantiles are rearranged so that they
    do.

    Args:
        mean: The mean of profit, as a fraction or in money. No moment may be missing.
        sd: The standard deviation, not the variance, in the same unit.
        skewness: The skewness of profit, which is negative if large losses outweigh large gains.
        excess_kurtosis: The kurtosis less 3, which is 0 for a normal distribution.
        confidence: The confidence of the VaR, as a fraction such as 0.99.

    Returns:
        VaR, positive for a loss, in the unit of `sd`.

    Example:
        >>> round(cornish_fisher_var(0, 0.01, -0.5, 3, 0.99), 4)
        0.033
    """
    moments = given_moments(mean, sd, skewness, excess_kurtosis)
    if moments.mean.size != 1:
        raise InputError("each moment must be one number. Call it once for each distribution.")
    distribution = CornishFisher(moments)
    return distribution.risk(np.array([check_confidence(confidence)]), "linear").var.item()


@compiled
def _rearranged(cubics: FloatArray, tails: FloatArray) -> tuple[FloatArray, FloatArray]:
    var, es = np.empty((len(cubics), len(tails))), np.empty((len(cubics), len(tails)))
    for i in range(len(cubics)):
        cubic, knots = cubics[i], _turning_points(cubics[i])
        for j in range(len(tails)):
            low, high = np.inf, -np.inf
            for knot in knots:
                low, high = min(low, _value(cubic, knot)), max(high, _value(cubic, knot))
            for _ in range(56):
                level = 0.5 * (low + high)
                mass, total = _above(cubic, knots, level)
                low, high = (level, high) if mass > tails[j] else (low, level)
            var[i, j], es[i, j] = level, level + max(total - level * mass, 0.0) / tails[j]
    return var, es


@compiled
def _exceeding(cubics: FloatArray, levels: FloatArray) -> FloatArray:
    mass = np.empty(len(cubics))
    for i in range(len(cubics)):
        mass[i] = min(_above(cubics[i], _turning_points(cubics[i]), levels[i])[0], 1.0)
    return mass


@compiled
def _value(cubic: FloatArray, z: float) -> float:
    return cubic[0] + z * (cubic[1] + z * (cubic[2] + z * cubic[3]))


@compiled
def _turning_points(cubic: FloatArray) -> tuple[float, float, float, float]:
    """Four rising points between which the cubic is monotone."""
    first = second = -_REACH
    discriminant = cubic[2] ** 2 - 3 * cubic[1] * cubic[3]
    if discriminant > 0:
        q = -(cubic[2] + math.copysign(math.sqrt(discriminant), cubic[2]))
        first = min(max(q / (3 * cubic[3]), -_REACH), _REACH)
        second = min(max(cubic[1] / q, -_REACH), _REACH)
    return -_REACH, min(first, second), max(first, second), _REACH


@compiled
def _above(
    cubic: FloatArray, knots: tuple[float, float, float, float], level: float
) -> tuple[float, float]:
    """The probability that the cubic exceeds `level`, and its partial mean there."""
    mass = total = 0.0
    for piece in range(3):
        bottom, top = knots[piece], knots[piece + 1]
        if _value(cubic, bottom) > _value(cubic, top):
            bottom, top = top, bottom
        if _value(cubic, top) <= level:
            continue
        inner = top
        for _ in range(50):
            middle = 0.5 * (bottom + inner)
            bottom, inner = (bottom, middle) if _value(cubic, middle) > level else (middle, inner)
        for z, sign in ((min(inner, top), 1.0), (max(inner, top), -1.0)):
            tail, pdf = 0.5 * math.erfc(z / math.sqrt(2)), math.exp(-z * z / 2) / math.tau**0.5
            mass += sign * tail
            total += sign * (
                (cubic[0] + cubic[2]) * tail
                + (cubic[1] + cubic[2] * z + cubic[3] * (z * z + 2)) * pdf
            )
    return mass, total
