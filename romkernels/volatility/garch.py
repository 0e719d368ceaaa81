"""Fit GARCH and GJR-GARCH by quasi-maximum likelihood, through arch."""

import numpy as np

from romkernels.support.arrays import BoolArray, FloatArray
from romkernels.volatility.filtering import ewma_parameters


def fit_garch(shocks: FloatArray, asymmetric: bool) -> FloatArray | None:
    """Fit (omega, alpha, gamma, beta) to shocks of zero mean, or return None if the fit fails."""
    from arch.univariate import GARCH, ZeroMean

    variance = np.mean(shocks**2)
    if not variance > 0:
        return None
    # The optimiser stops anywhere in a flat likelihood. Rounding keeps the last bits of the P&L,
    # which depend on how BLAS sums, from choosing where.
    unit = np.round(shocks / np.sqrt(variance), 8)
    model = ZeroMean(unit, volatility=GARCH(p=1, o=int(asymmetric), q=1), rescale=False)
    fit = model.fit(disp="off", show_warning=False)
    if fit.convergence_flag:
        return None
    omega, alpha, gamma, beta = (
        fit.params.get(name, 0.0) for name in ("omega", "alpha[1]", "gamma[1]", "beta[1]")
    )
    alpha = max(alpha, 0.0)
    return np.array([omega * variance, alpha, max(gamma, -alpha), max(beta, 0.0)])


def garch_or_ewma(shocks: FloatArray, asymmetric: bool = False) -> FloatArray:
    """Fit GARCH, or fall back on EWMA(0.94), which is then reported as not stationary."""
    fit = fit_garch(shocks, asymmetric)
    return ewma_parameters(shocks[None], 0.94)[0] if fit is None else fit


def is_stationary(parameters: FloatArray) -> BoolArray:
    """Whether the variance has a long-run level, for each row of parameters."""
    return parameters[:, 1:] @ np.array([1, 0.5, 1]) < 1 - 1e-6
