"""Tomorrow's mean: a window's drift and autocorrelation, each shrunk towards zero.

An estimate with a t statistic `t` is multiplied by `t^2 / (t^2 + shrinkage)`. Unlike a test, that
has no threshold at which a figure would jump.
"""

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.volatility.filtering import conditional_variance, ewma_parameters

# Half of a drift is kept at three standard errors, and half of an autocorrelation at two.
_DRIFT_SHRINKAGE, _CORRELATION_SHRINKAGE = 9.0, 4.0
_MOST_CORRELATION = 0.95


def drift_share(series: FloatArray) -> FloatArray:
    """The share of each row's mean that shrinkage keeps. A constant row keeps all of it."""
    signal = series.shape[1] * series.mean(axis=1) ** 2
    return signal / np.maximum(signal + _DRIFT_SHRINKAGE * series.var(axis=1), 1e-300)


def shrunk_autocorrelation(centred: FloatArray) -> FloatArray:
    """Each row's shrunk AR(1) coefficient.

    Days are weighted by their inverse variance, or else a crisis would decide the estimate.
    """
    variance = conditional_variance(centred, ewma_parameters(centred, 0.9, 0.3))
    weighted = centred[:, :-1] / np.maximum(variance[:, 1:-1], 1e-300)
    products = weighted * centred[:, 1:]
    total, noise = products.sum(axis=1), np.vecdot(products, products)
    slope = total / np.maximum(np.vecdot(weighted, centred[:, :-1]), 1e-300)
    kept = total**2 / np.maximum(total**2 + _CORRELATION_SHRINKAGE * noise, 1e-300)
    return np.clip(slope * kept, -_MOST_CORRELATION, _MOST_CORRELATION)
