"""One window's regressions: from the moves of the factors to those of the series."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy

from romkernels.nonlinear.expansion import Quadratic
from romkernels.support.arrays import BoolArray, FloatArray


@dataclass(frozen=True)
class Loadings:
    """The regressed series' moves as constant + f gradient + f' hessian f / 2 + a residual."""

    regressed: BoolArray
    constant: FloatArray
    gradient: FloatArray
    hessians: FloatArray
    residuals: FloatArray

    @property
    def drivers(self) -> int:
        """The number of series that are not regressed, and of factors."""
        return int((~self.regressed).sum()) + len(self.gradient)

    def series_moves(self, drivers: FloatArray) -> FloatArray:
        """Scenario s takes the residuals of the window's day s, round and round."""
        own = (~self.regressed).sum()
        factors, moves = drivers[:, own:], np.empty((len(drivers), len(self.regressed)))
        explained = self.constant + factors @ self.gradient
        if self.hessians.any():
            products = (factors[:, :, None] * factors[:, None, :]).reshape(len(factors), -1)
            explained += products @ self.hessians.reshape(len(self.constant), -1).T / 2
        moves[:, ~self.regressed] = drivers[:, :own]
        moves[:, self.regressed] = explained + np.resize(self.residuals, explained.shape)
        return moves

    def compose(self, book: Quadratic) -> Quadratic:
        """The book to second order in the drivers, followed by the residuals."""
        order = np.argsort(self.regressed, kind="stable")
        own, (k, count) = (~self.regressed).sum(), self.gradient.shape
        jacobian = scipy.linalg.block_diag(np.eye(own), np.vstack([self.gradient, np.eye(count)]))
        delta, gamma = book.delta[order], book.gamma[np.ix_(order, order)]
        start = np.r_[np.zeros(own), self.constant]
        slope, curvature = delta + gamma @ start, jacobian @ gamma @ jacobian.T
        curvature[own : own + k, own : own + k] += np.tensordot(slope[own:], self.hessians, 1)
        return Quadratic(book.constant + (delta + slope) @ start / 2, jacobian @ slope, curvature)
