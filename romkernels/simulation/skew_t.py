"""Azzalini and Capitanio's (2003) skew-t family, which includes the t, skew-normal and normal."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import gammaln

from romkernels.errors import InputError
from romkernels.rom.factors import symmetric_root
from romkernels.support.arrays import FloatArray

_DELTAS = np.linspace(-0.995, 0.995, 399)


@lru_cache(maxsize=1024)
def _constants(dof: float | None) -> tuple[float, float]:
    """The mean of |Z| / sqrt(W) and the variance of Z / sqrt(W); W is chi-squared over dof."""
    if dof is None:
        return np.sqrt(2 / np.pi), 1.0
    return np.sqrt(dof / np.pi) * np.exp(gammaln((dof - 1) / 2) - gammaln(dof / 2)), dof / (dof - 2)


def skewness(delta: FloatArray, dof: float | None) -> FloatArray:
    """The skewness of a series whose skew parameter is `delta`, from -1 to 1."""
    b, c = _constants(dof)
    third = 1 if dof is None else dof / (dof - 3)
    mean = b * delta
    return mean * (third * (3 - delta**2) - 3 * c + 2 * mean**2) / (c - mean**2) ** 1.5


def fit_deltas(moves: FloatArray, dof: float | None) -> FloatArray:
    """Each series' skew parameter, from its skewness, as far as the family reaches."""
    centred = moves - moves.mean(axis=0)
    sd = centred.std(axis=0)
    found = ((centred / np.where(sd > 0, sd, 1)) ** 3).mean(axis=0)
    return np.interp(found, skewness(_DELTAS, dof), _DELTAS)


def dof_from_kurtosis(relative_kurtosis: float) -> float:
    """The t whose Mardia kurtosis is this multiple of the normal's. It lies between 4 and 200."""
    return 4 + 2 / max(relative_kurtosis - 1, 2 / 196)


@dataclass(frozen=True)
class SkewT:
    """X = centre + (lean |Z0| + Z root) / sqrt(W)."""

    centre: FloatArray
    lean: FloatArray
    root: FloatArray
    dof: float | None

    @classmethod
    def with_moments(
        cls,
        mean: FloatArray,
        covariance: FloatArray,
        dof: float | None,
        deltas: FloatArray | None,
        shrink: bool = False,
    ) -> "SkewT":
        """The skew-t distribution that has this mean and covariance.

        Not every skew fits a covariance. One that does not is refused, or scaled down if `shrink`
        is true.
        """
        (b, c), root = _constants(dof), symmetric_root(covariance)
        if deltas is None or not deltas.any():
            return cls(mean, 0 * mean, root / np.sqrt(c), dof)
        sd = np.sqrt(np.diag(covariance))
        unit = np.where(sd > 0, sd, 1)
        wanted = deltas * (sd > 0) / np.sqrt(c - (b * deltas) ** 2)
        along = wanted @ np.linalg.pinv(root / unit, rcond=1e-6)
        if (reach := float((c - b**2) * along @ along)) > 0.999:
            if not shrink:
                raise InputError("this skew cannot go with these correlations. Use a smaller one.")
            along, reach = along * np.sqrt(0.999 / reach), 0.999
        lean = along @ root
        thinned = root - (1 - np.sqrt(1 - reach)) * np.outer(along, lean) / max(
            along @ along, 1e-300
        )
        return cls(mean - b * lean, lean, thinned / np.sqrt(c), dof)

    def project(self, weights: FloatArray) -> "SkewT":
        """The distribution of a linear portfolio's P&L, which is a univariate skew-t."""
        spread = np.linalg.norm(self.root @ weights)
        return SkewT(
            np.array([self.centre @ weights]),
            np.array([self.lean @ weights]),
            np.array([[spread]]),
            self.dof,
        )
