"""A book to second order in the moves of its series."""

from dataclasses import dataclass

import numpy as np

from romkernels.support.arrays import FloatArray, IntArray


@dataclass(frozen=True)
class Quadratic:
    """P&L as constant + delta' x + x' gamma x / 2."""

    constant: float
    delta: FloatArray
    gamma: FloatArray

    def __call__(self, moves: FloatArray) -> FloatArray:
        return self.constant + moves @ self.delta + np.vecdot(moves @ self.gamma, moves) / 2


@dataclass(frozen=True)
class Expansion:
    """The deltas and gammas of a portfolio, with a row for each position.

    Few pairs of series meet in one position, so gammas are kept only for those pairs.
    """

    constant: FloatArray
    """Each position's P&L if no series moves, such as its time decay and carry."""
    delta: FloatArray
    pairs: IntArray
    """The two series that each column of `gamma` belongs to."""
    gamma: FloatArray

    def whole(self, sizes: FloatArray | None = None) -> Quadratic:
        """The sum of the positions, each multiplied by its size."""
        sizes = np.ones(len(self.delta)) if sizes is None else sizes
        gamma, (first, second) = np.zeros((self.delta.shape[1],) * 2), self.pairs.T
        gamma[first, second] = gamma[second, first] = sizes @ self.gamma
        return Quadratic(float(sizes @ self.constant), sizes @ self.delta, gamma)

    def parts(self, moves: FloatArray) -> FloatArray:
        """The second-order P&L of these moves, as positions by scenarios."""
        first, second = self.pairs.T
        products = moves[:, first] * moves[:, second] / np.where(first == second, 2, 1)
        return self.constant[:, None] + self.delta @ moves.T + self.gamma @ products.T
