"""The specialist's model: GJR-GARCH(1,1) with skewed t errors from arch, refitted every 20 days."""

import warnings

import numpy as np
from arch import arch_model
from arch.univariate import GARCH, SkewStudent

REFIT = 20
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def gjr_skew_t(pnl, levels):
    """VaR and ES as windows by levels, from each window's P&L. A failed fit keeps the last one."""
    tails, figures, fitted = 1 - np.asarray(levels), [], None
    for block in np.split(np.asarray(pnl), range(REFIT, len(pnl), REFIT)):
        unit = block[0].std()
        model = arch_model(block[0] / unit, p=1, o=1, q=1, dist="skewt", rescale=False)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            fit = model.fit(disp="off", show_warning=False)
        if fitted is None or not fit.convergence_flag:
            fitted = fit.params.to_numpy() * [unit, unit**2, 1, 1, 1, 1, 1]
        mean, omega, alpha, gamma, beta, *shape = fitted
        shocks = block - mean
        news = omega + (alpha + gamma * (shocks < 0)) * shocks**2
        start = np.array([GARCH().backcast(row) for row in shocks])
        powers = beta ** np.arange(block.shape[1], -1, -1)
        sd = np.sqrt(start * powers[0] + news @ powers[1:])
        figures.append(-mean - sd[:, None] * _tail(tails, shape)[:, None])
    return tuple(np.concatenate(figures, axis=1))


def _tail(tails, shape):
    """The quantiles, and the means below them. A fourth power smooths the integral's end."""
    roots = (_NODES + 1) / 2
    inner = SkewStudent().ppf(np.outer(tails, roots**4).ravel(), shape).reshape(len(tails), -1)
    return np.array([SkewStudent().ppf(tails, shape), inner @ (2 * roots**3 * _WEIGHTS)])
