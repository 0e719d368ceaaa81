"""A sample blended with Hansen's (1994) skewed t distribution of the same mean and variance."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.special import betaln, ndtr, stdtr, stdtrit

from romkernels.distributions.base import QuantileMethod, Risk, standardise
from romkernels.distributions.blend import blend_sizes, t_shortfall
from romkernels.distributions.normal import POOL_SIZE, even_draws
from romkernels.distributions.scenarios import mid_ranks
from romkernels.distributions.tails import lowest
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class SkewedT:
    """Hansen's skewed t distribution, with zero mean and unit variance.

    It joins two halves of a t, which are stretched by 1 - skew and 1 + skew.
    """

    dof: float
    skew: FloatArray

    @cached_property
    def _mode_and_scale(self) -> tuple[FloatArray, FloatArray]:
        dof = self.dof
        mean = 4 * self.skew * np.sqrt(dof) / (dof - 1) * np.exp(-betaln(dof / 2, 0.5))
        sd = np.sqrt((1 + 3 * self.skew**2) * dof / (dof - 2) - mean**2)
        return -mean / sd, 1 / sd

    def _half(self, z: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """For each z: its distance above the mode, that side's stretch, and its t value below 0."""
        mode, scale = self._mode_and_scale
        stretch = 1 + np.where(z < mode, -self.skew, self.skew)
        return z - mode, stretch, -np.abs(z - mode) / (scale * stretch)

    def probability(self, z: FloatArray) -> FloatArray:
        above, stretch, t = self._half(z)
        beyond = stretch * stdtr(self.dof, t)
        return np.where(above < 0, beyond, 1 - beyond)

    def quantile(self, chance: FloatArray) -> FloatArray:
        """The quantile at each probability. It is infinite for one outside (0, 1)."""
        mode, scale = self._mode_and_scale
        side = np.where(chance < (1 - self.skew) / 2, -1, 1)
        stretch, beyond = 1 + side * self.skew, np.where(side < 0, chance, 1 - chance)
        t = np.where(beyond > 0, stdtrit(self.dof, np.maximum(beyond, 1e-30) / stretch), -np.inf)
        return mode - side * scale * stretch * t

    def shortfall(self, z: FloatArray) -> FloatArray:
        """E[max(z - Z, 0)]."""
        above, stretch, t = self._half(z)
        beyond = self._mode_and_scale[1] * stretch**2 * t_shortfall(t, self.dof)
        return np.where(above < 0, beyond, z + beyond)


def skewed(draws: FloatArray, dof: float, skew: float) -> FloatArray:
    """t draws of unit variance, moved to the same ranks of the skewed t and standardised again."""
    knots, chances = _knots(dof)
    moved = np.interp(draws, knots, SkewedT(dof, np.array(skew)).quantile(chances))
    return (moved - moved.mean()) / (moved.std() or 1)


@lru_cache(maxsize=16)
def _knots(dof: float) -> tuple[FloatArray, FloatArray]:
    """Quantiles of the unit t and their probabilities. Between them the map is all but straight."""
    chances = ndtr(np.linspace(-6, 6, 61))
    return stdtrit(dof, chances) * np.sqrt(1 - 2 / dof), chances


@dataclass(frozen=True)
class SkewedBlend:
    """A mixture: a skewed t variate with probability `share`, or else a scenario from `pnl`."""

    pnl: FloatArray
    share: float
    dof: float
    skew: FloatArray
    """Hansen's skew parameter for each window, between -1 and 1."""

    @cached_property
    def _parts(self) -> tuple[FloatArray, FloatArray, SkewedT]:
        mean, sd = self.pnl.mean(axis=1, keepdims=True), self.pnl.std(axis=1, keepdims=True)
        return mean, sd, SkewedT(self.dof, self.skew[:, None])

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """The mixture's exact quantile and tail mean."""
        (mean, sd, smooth), size = self._parts, self.pnl.shape[1]
        atom, tails = (1 - self.share) / size, 1 - confidences
        count = min(size, int(tails.max() / atom) + 2) if atom else 1
        worst = standardise(lowest(self.pnl, count), mean, sd)
        worst = np.hstack([worst, np.full_like(mean, np.inf)])

        # Bisect for the first scenario at which the mixture has reached the tail's probability.
        first = np.zeros((len(worst), len(tails)), np.int64)
        last = first + count
        for _ in range(count.bit_length()):
            middle = (first + last) // 2
            reached = self.share * smooth.probability(np.take_along_axis(worst, middle, 1))
            enough = (reached + atom * (middle + 1) >= tails) | (middle == count)
            first, last = np.where(enough, first, middle + 1), np.where(enough, middle, last)
        # The quantile is that scenario, unless the smooth part gets there before it.
        before = smooth.quantile((tails - atom * first) / self.share)
        z = np.minimum(np.take_along_axis(worst, first, 1), before)

        beyond = atom * np.maximum(z[:, :, None] - worst[:, None, :-1], 0).sum(axis=2)
        beyond += self.share * smooth.shortfall(z)
        return Risk.of(-mean - sd * z, sd * (beyond / tails - z) - mean)

    def pool(self, window: int) -> FloatArray:
        pnl = self.pnl[window]
        copies, added = blend_sizes(len(pnl), self.share, POOL_SIZE)
        smooth = skewed(even_draws(added, self.dof), self.dof, self.skew[window])
        return np.r_[np.tile(pnl, copies), pnl.mean() + pnl.std() * smooth]

    def expected(self) -> FloatArray:
        return self.pnl.mean(axis=1)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        mean, sd, smooth = self._parts
        own = smooth.probability(standardise(outcomes[:, None], mean, sd))[:, 0]
        sampled = mid_ranks(self.pnl, outcomes) / self.pnl.shape[1]
        return self.share * own + (1 - self.share) * sampled
