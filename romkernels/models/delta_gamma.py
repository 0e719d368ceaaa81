"""Normal moves through the book's second-order expansion, without simulation."""

import numpy as np
from scipy.linalg import block_diag

from romkernels.arrays import FloatArray
from romkernels.distributions.base import Distribution
from romkernels.distributions.normal import Normal
from romkernels.factors.covariance import covariance
from romkernels.factors.inference import InferenceOptions, calibrate, infer
from romkernels.models.base import Model, Resize
from romkernels.simulation.quadratic import Method, quadratic_distribution
from romkernels.windows import Windows


class DeltaGammaOptions(InferenceOptions):
    method: Method = "inversion"
    """Exact inversion of the characteristic function by quadrature, or an approximation."""


def forecast(windows: Windows, options: DeltaGammaOptions) -> Normal:
    """A linear book's P&L is normal, whatever the method."""
    moments = []
    for i, weights in enumerate(windows.weights):
        window = windows[i : i + 1]
        mean, matrix = infer(window.returns, window.fitted, options)
        moments.append((mean @ weights, np.sqrt(max(weights @ matrix @ weights, 0))))
    return Normal(*np.array(moments).T)


def solve(window: Windows, options: DeltaGammaOptions) -> Resize:
    assert window.mapping
    book, (mean, matrix) = window.mapping.at(0), infer(window.returns, window.fitted, options)
    if book.loadings and window.mapping.factors:
        residual = covariance(book.loadings.residuals, options.covariance, options.decay)
        if window.mapping.factors.options.residuals == "independent":
            residual = np.diag(np.diag(residual))
        mean, matrix = np.r_[mean, np.zeros(len(residual))], block_diag(matrix, residual)

    def resize(weights: FloatArray, sizes: FloatArray) -> Distribution:
        expansion = book.expansion(weights, sizes)
        expansion = book.loadings.compose(expansion) if book.loadings else expansion
        return quadratic_distribution(expansion, mean, matrix, options.method)

    return resize


MODEL = Model(DeltaGammaOptions, forecast, solve=solve, calibrate=calibrate)
