"""What a series of log returns says about how its risk scales."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import chdtrc, ndtr, ndtri, stdtrit

from romkernels.distributions.moments import sample_moments
from romkernels.distributions.scenarios import Scenarios
from romkernels.horizons.factors import autocorrelation, correlation_z
from romkernels.horizons.paths import fit_process
from romkernels.horizons.resampling import overlapping_sums
from romkernels.horizons.walks import fit_dof
from romkernels.support.arrays import FloatArray

_LAGS = 20
_QQ_POINTS = 41


@dataclass(frozen=True)
class Diagnosis:
    """The evidence on how a series of log returns scales, and the scaling that it supports."""

    moments: pd.DataFrame
    """The first four moments of returns over one period and over the horizon."""
    quantiles: pd.DataFrame
    """Standardised sample quantiles beside those of the normal and of the fitted t."""
    correlations: pd.DataFrame
    """The autocorrelations of the returns and of their squares, by lag."""
    fits: dict[str, float]
    """The t's dof, the AR and GARCH parameters, and the p-values behind `advice`."""
    supported: str
    advice: str


def diagnose(days: FloatArray, horizon: int, significance: float = 0.05) -> Diagnosis:
    m, centred = len(days), days - days.mean()
    spans = [span for span in dict.fromkeys((1, horizon)) if m >= 5 * span]
    moments = pd.DataFrame(
        [vars(sample_moments(Scenarios(overlapping_sums(days, span)[None]))) for span in spans],
        spans,
    ).map(np.ndarray.item)

    dof = fit_dof(days)
    ranks = np.unique((m * ndtr(np.linspace(-1, 1, _QQ_POINTS) * ndtri(1 - 0.5 / m))).astype(int))
    chances = (ranks + 0.5) / m
    quantiles = {
        "sample": np.sort(centred)[ranks] / days.std(),
        "normal": ndtri(chances),
        "t": stdtrit(dof, chances) * np.sqrt(1 - 2 / dof),
    }

    lags = np.arange(1, min(_LAGS, m // 4) + 1)
    both = np.array([centred, centred**2])
    correlations = pd.DataFrame(
        [autocorrelation(both, int(lag)) for lag in lags], lags, ["returns", "squares"]
    )
    ljung_box = m * (m + 2) * (correlations["squares"] ** 2 / (m - lags)).sum()
    skewness, kurtosis = moments.iloc[0][["skewness", "excess_kurtosis"]]
    _, alpha, _, beta, phi = fit_process(days, autoregressive=True)
    fits = {
        "dof": dof,
        "phi": phi,
        "alpha": alpha,
        "beta": beta,
        "p_autocorrelation": 2 * ndtr(-abs(correlation_z(centred))),
        "p_clustering": chdtrc(len(lags), ljung_box),
        "p_normality": chdtrc(2, m * (skewness**2 + kurtosis**2 / 4) / 6),
    }
    found = (
        fits[f"p_{name}"] < significance for name in ("autocorrelation", "clustering", "normality")
    )
    return Diagnosis(moments, pd.DataFrame(quantiles), correlations, fits, *_advise(*found))


def _advise(correlated: bool, clustered: bool, not_normal: bool) -> tuple[str, str]:
    if correlated and clustered:
        return "ar-garch", "returns are autocorrelated and their volatility clusters"
    if correlated:
        return "ar1", "returns are autocorrelated, and their volatility shows no clustering"
    if clustered:
        return "filtered-paths", "volatility clusters, and returns show no autocorrelation"
    if not_normal:
        return "bootstrap", "returns look independent, but not normal"
    return "sqrt-time", "returns look independent and normal"
