"""The highest VaR that four moments allow (Hürlimann 2014, eq. 3.7-3.10)."""

from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np
from scipy.special import ndtri

from romkernels.caveats import Caveat
from romkernels.distributions.base import QuantileMethod, Risk
from romkernels.distributions.moments import Moments, given_moments
from romkernels.errors import InputError, suggest
from romkernels.support.arrays import FloatArray
from romkernels.support.settings import check_confidence

Variant = Literal["bound", "robust", "symmetric", "robust-symmetric"]


@dataclass(frozen=True)
class ChebyshevMarkov:
    """The Chebyshev-Markov bound on each quantile. It is no distribution, so it has no ES."""

    moments: Moments
    variant: Variant

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        tails = 1 - confidences
        skewness = -self.moments.skewness[:, None]
        if "symmetric" in self.variant:
            skewness = np.zeros_like(skewness)
        z = _bound(skewness, self.moments.excess_kurtosis[:, None], tails)
        if "robust" in self.variant:
            z = z * ndtri(confidences) / _bound(np.zeros(1), np.zeros(1), tails)
        # Under an extreme skewness the robust factor falls faster than the bound rises.
        rising = np.maximum.accumulate(z, axis=1)
        var = self.moments.sd[:, None] * rising - self.moments.mean[:, None]
        caveats = Caveat.REARRANGED.where(rising > z) | int(Caveat.NO_ES)
        return Risk.of(var, np.full_like(var, np.nan), caveats)

    def pool(self, window: int) -> FloatArray:
        raise InputError(
            "a Chebyshev-Markov bound is no distribution, so nothing can draw from it."
        )

    def expected(self) -> FloatArray:
        return self.moments.mean

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return np.full_like(outcomes, np.nan)


def chebyshev_markov_var(
    mean: float,
    sd: float,
    skewness: float,
    excess_kurtosis: float,
    confidence: float,
    variant: Variant = "bound",
) -> float:
    """Find the highest VaR that any distribution with these four moments can have.

    Args:
        mean: The mean of profit, as a fraction or in money. No moment may be missing.
        sd: The standard deviation, not the variance, in the same unit.
        skewness: The skewness of profit, which is negative if large losses outweigh large gains.
        excess_kurtosis: The kurtosis less 3, which is 0 for a normal distribution.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        variant: "bound" is the bound itself, and "robust" scales it to be exact for a normal
            distribution. "symmetric" and "robust-symmetric" do the same with a skewness of zero.

    Returns:
        VaR, positive for a loss, in the unit of `sd`.

    Example:
        >>> round(chebyshev_markov_var(0, 0.01, -0.5, 3, 0.99), 4)
        0.0474
    """
    if variant not in get_args(Variant):
        raise InputError(f"unknown variant '{variant}'. {suggest(variant, get_args(Variant))}")
    bound = ChebyshevMarkov(given_moments(mean, sd, skewness, excess_kurtosis), variant)
    return bound.risk(np.array([check_confidence(confidence)]), "linear").var.item()


def _bound(skewness: FloatArray, kurtosis: FloatArray, tails: FloatArray) -> FloatArray:
    """The highest standardised loss that can have probability `tails` at or above it.

    The extreme distribution has three atoms. The paper covers the usual case, where the answer is
    the top atom. Under a very large skewness it is the middle one, found from the bottom atom.
    """
    # Unbiased cumulants of a two-valued sample can overstep the moment inequality.
    delta = np.maximum(2 + kurtosis - skewness**2, 1e-9)

    def q(u: FloatArray) -> FloatArray:
        return 1 + skewness * u - u**2

    def mass(u: FloatArray) -> FloatArray:
        return delta / (q(u) ** 2 + delta * (1 + u**2))

    root = np.sqrt(4 + skewness**2)
    usual = tails <= mass((skewness + root) / 2)
    wanted = np.where(usual, tails, 1 - tails)
    side = np.where(usual, 1, -1)
    near, far = (skewness + side * root) / 2, side / np.sqrt(wanted)
    for _ in range(60):
        atom = (near + far) / 2
        short = mass(atom) > wanted
        near, far = np.where(short, atom, near), np.where(short, far, atom)

    # The other atoms x solve 1 + x atom + q(x) q(atom) / delta = 0.
    a = -q(atom) / delta
    b, c = atom - a * skewness, 1 - a
    with np.errstate(divide="ignore", invalid="ignore"):
        middle = 2 * c / (-b + np.sqrt(b**2 - 4 * a * c))
    return np.where(usual, atom, middle)
