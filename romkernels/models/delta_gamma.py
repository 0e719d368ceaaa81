"""Normal moves through the book's second-order expansion, without simulation."""

from collections.abc import Iterator

import numpy as np
import scipy

from romkernels.distributions.base import Distribution
from romkernels.distributions.normal import POOL_SIZE, Normal
from romkernels.factors.covariance import estimate_covariance
from romkernels.factors.inference import InferenceSettings, calibrate, infer, shrinks
from romkernels.models.base import Model, Solver
from romkernels.nonlinear.expansion import Quadratic
from romkernels.nonlinear.revaluation import Exposure
from romkernels.rom.blocks import spherical_around
from romkernels.rom.factors import symmetric_root
from romkernels.simulation.draws import Draws
from romkernels.simulation.quadratic import Method, quadratic_distribution
from romkernels.support.streams import generator, window_keys
from romkernels.windows import Windows


class DeltaGammaSettings(InferenceSettings):
    method: Method = "inversion"
    """Exact inversion of the characteristic function by quadrature, or an approximation."""


def forecast(windows: Windows, settings: DeltaGammaSettings) -> Normal:
    """The normal distribution of a linear portfolio's P&L, which needs no quadratic method."""
    moments = []
    for i, weights in enumerate(windows.weights):
        window = windows[i : i + 1]
        mean, matrix = infer(window.returns, window.fitted, settings)
        moments.append((mean @ weights, np.sqrt(max(weights @ matrix @ weights, 0))))
    return Normal(*np.array(moments).T)


def solve(window: Windows, book: Exposure, settings: DeltaGammaSettings) -> Solver:
    mean, matrix = infer(window.returns, window.fitted, settings)
    drawn, factors = book.revaluation.columns, book.revaluation.factors
    if book.loadings and factors:
        residual = estimate_covariance(book.loadings.residuals, settings.covariance, settings.decay)
        if factors.independent:
            residual = np.diag(np.diag(residual))
        mean, matrix = (
            np.r_[mean, np.zeros(len(residual))],
            scipy.linalg.block_diag(matrix, residual),
        )
        drawn = np.r_[drawn, book.loadings.drivers + np.arange(len(residual))]

    def solver(form: Quadratic) -> Distribution:
        form = book.loadings.compose(form) if book.loadings else form
        form = Quadratic(form.constant, form.delta[drawn], form.gamma[drawn][:, drawn])
        return quadratic_distribution(form, mean, matrix, settings.method)

    return solver


def draw(window: Windows, settings: DeltaGammaSettings) -> Iterator[Draws]:
    mean, matrix = infer(window.returns, window.fitted, settings)
    rng = generator(window_keys(window.stamps, "delta-gamma")[0])
    return spherical_around(mean, symmetric_root(matrix), POOL_SIZE, None, rng)


MODEL = Model(
    DeltaGammaSettings, forecast, draw=draw, solve=solve, calibrate=calibrate, joint=shrinks
)
