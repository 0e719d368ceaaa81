"""A sample blended with a Student t distribution of the same mean and variance."""

from dataclasses import dataclass

import numpy as np
from scipy.special import betaln, stdtr, stdtrit

from romkernels.distributions.base import QuantileMethod, Risk, standardise
from romkernels.distributions.normal import POOL_SIZE, even_draws
from romkernels.distributions.scenarios import mid_ranks
from romkernels.distributions.tails import lowest
from romkernels.support.arrays import FloatArray


@dataclass(frozen=True)
class Blend:
    """A mixture: a t variate with probability `share`, or else a scenario from `pnl`."""

    pnl: FloatArray
    share: float
    dof: float

    def _location_and_scale(self) -> tuple[FloatArray, FloatArray]:
        sd = self.pnl.std(axis=1, keepdims=True)
        return self.pnl.mean(axis=1, keepdims=True), sd * np.sqrt(1 - 2 / self.dof)

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        """The mixture's exact quantile and tail mean."""
        size = self.pnl.shape[1]
        atom = (1 - self.share) / size
        tails = 1 - confidences
        count = min(size, int(tails.max() / atom) + 2) if atom else 1
        worst = lowest(self.pnl, count)
        mean, scale = self._location_and_scale()

        # If j scenarios lie at or below the quantile, the t part supplies the rest of the tail's
        # probability. Each j gives a point with at least that probability; the least is the answer.
        atoms = np.hstack([np.full_like(mean, -np.inf), worst])
        quantile = np.empty((len(worst), len(tails)))
        for column, tail in enumerate(tails):
            rest = np.round(tail - atom * np.arange(count + 1), 14) / self.share
            inside = (rest > 0) & (rest < 1)
            smooth = mean + scale * stdtrit(self.dof, np.where(inside, rest, 0.5))
            smooth = np.where(inside, smooth, np.where(rest <= 0, -np.inf, np.inf))
            quantile[:, column] = np.maximum(atoms, smooth).min(axis=1)

        beyond = atom * np.maximum(quantile[:, :, None] - worst[:, None, :], 0).sum(axis=2)
        z = (quantile - mean) / np.where(scale > 0, scale, 1)
        beyond += self.share * scale * t_shortfall(z, self.dof)
        return Risk.of(-quantile, beyond / tails - quantile)

    def pool(self, window: int) -> FloatArray:
        pnl = self.pnl[window]
        copies, smooth = blend_sizes(len(pnl), self.share, POOL_SIZE)
        return np.r_[np.tile(pnl, copies), pnl.mean() + pnl.std() * even_draws(smooth, self.dof)]

    def expected(self) -> FloatArray:
        return self.pnl.mean(axis=1)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        mean, scale = self._location_and_scale()
        smooth = stdtr(self.dof, standardise(outcomes, mean[:, 0], scale[:, 0]))
        sampled = mid_ranks(self.pnl, outcomes) / self.pnl.shape[1]
        return self.share * smooth + (1 - self.share) * sampled


def blend_sizes(rows: int, share: float, total: int) -> tuple[int, int]:
    """The copies of a sample and the smooth draws that make about `total` equally likely values.

    The sample has `rows` values, and the smooth draws are `share` of the total.
    """
    if share == 1:
        return 0, total
    copies = max(1, round((1 - share) * total / rows))
    return copies, max(2, round(copies * rows * share / (1 - share)))


def t_shortfall(z: FloatArray, dof: float) -> FloatArray:
    """E[max(z - T, 0)] for a standard t variate T."""
    density = np.exp(-betaln(dof / 2, 0.5) - (dof + 1) / 2 * np.log1p(z**2 / dof)) / np.sqrt(dof)
    return z * stdtr(dof, z) + (dof + z**2) / (dof - 1) * density
