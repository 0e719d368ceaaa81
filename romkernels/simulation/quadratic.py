"""Quadratic VaR without simulation, for normal moves (Zheng 2006, sec. 2.3.2)."""

from dataclasses import dataclass
from math import factorial
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit

from romkernels.caveats import Caveat
from romkernels.distributions.base import Distribution, Noted, QuantileMethod, Risk
from romkernels.distributions.normal import Normal, density
from romkernels.distributions.weighted import Weighted
from romkernels.errors import InputError, suggest
from romkernels.nonlinear.expansion import Quadratic
from romkernels.rom.factors import symmetric_root
from romkernels.simulation import inversion
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_covariance, as_finite, check_same_assets, check_same_index
from romkernels.support.settings import check_confidence

Method = Literal["inversion", "fft", "johnson", "cornish-fisher"]

_Z = np.linspace(-7, 7, 4001)
_FFT_POINTS, _FFT_REACH = 2**14, 24.0
_NODES, _NODE_WEIGHTS = _Z[::20], density(_Z[::20]) / density(_Z[::20]).sum()


@dataclass(frozen=True)
class Form:
    """The P&L as `constant - sd * sum(b z + c z^2)`, where that sum has unit variance."""

    constant: float
    sd: float
    b: FloatArray
    c: FloatArray

    @classmethod
    def of(cls, book: Quadratic, mean: FloatArray, covariance: FloatArray) -> "Form":
        root = symmetric_root(covariance)
        c, axes = np.linalg.eigh(-root @ book.gamma @ root.T / 2)
        b = -axes.T @ root @ (book.delta + book.gamma @ mean)
        sd = np.sqrt(b @ b + 2 * c @ c)
        b, c = b / (sd or 1), c / (sd or 1)
        # The directions without curvature add up to one normal variate.
        curved = np.abs(c) > 1e-10
        b, c = np.r_[b[curved], np.linalg.norm(b[~curved])], np.r_[c[curved], 0]
        return cls(float(book(mean[None])[0]), sd, b, c)

    def cumulant(self, order: int) -> float:
        """A cumulant of the standardised loss, for an `order` of 2 or more."""
        b, c = self.b, self.c
        return (
            2 ** (order - 1)
            * factorial(order - 1)
            * (c**order + order * b**2 * c ** (order - 2) / 4).sum()
        )

    def on_grid(self, centred_losses: FloatArray, weights: FloatArray) -> Weighted:
        return Weighted(self.expected().item() - self.sd * centred_losses, weights)

    def risk(self, confidences: FloatArray, method: QuantileMethod) -> Risk:
        var, es = inversion.var_and_es(self.b, self.c, 1 - confidences)
        return Risk.of(self.sd * var[None] - self.constant, self.sd * es[None] - self.constant)

    def probability(self, outcomes: FloatArray) -> FloatArray:
        return np.array(
            [inversion.tail(self.b, self.c, (self.constant - outcomes[0]) / self.sd)[1]]
        )

    def pool(self, window: int) -> FloatArray:
        return _by_fft(self).pool(0)

    def expected(self) -> FloatArray:
        return np.array([self.constant - self.sd * self.c.sum()])


def _by_fft(form: Form) -> Weighted:
    """The density on a grid, blurred by two of its cells so that a sharp edge does not ring."""
    cell = 2 * _FFT_REACH / _FFT_POINTS
    t = 2 * np.pi * np.fft.rfftfreq(_FFT_POINTS, cell)
    shrunk = 1 + 2j * np.outer(t, form.c)
    log = -(np.outer(t, form.b) ** 2 / shrunk + np.log(shrunk)).sum(axis=1) / 2
    log += 1j * t * (form.c.sum() - _FFT_REACH) - (2 * cell * t) ** 2 / 2
    chances = np.maximum(np.fft.irfft(np.exp(log), _FFT_POINTS), 0)
    return form.on_grid(cell * np.arange(_FFT_POINTS) - _FFT_REACH, chances)


def _by_cornish_fisher(form: Form) -> Distribution:
    k3, k4, k5 = map(form.cumulant, (3, 4, 5))
    z = _Z
    losses = z + k3 * (z**2 - 1) / 6 + k4 * (z**3 - 3 * z) / 24 - k3**2 * (2 * z**3 - 5 * z) / 36
    losses += k5 * (z**4 - 6 * z**2 + 3) / 120 - k3 * k4 * (z**4 - 5 * z**2 + 2) / 24
    losses += k3**3 * (12 * z**4 - 53 * z**2 + 17) / 324
    breach = (np.diff(losses[np.abs(z) < 3.5]) < 0).any()
    return Noted(form.on_grid(losses, density(z)), Caveat.REARRANGED.where([breach]))


def _by_johnson(form: Form) -> Distribution:
    """The Johnson curve with the form's four moments: unbounded above the lognormal line."""
    from scipy.optimize import least_squares

    skewness, kurtosis = form.cumulant(3), form.cumulant(4)
    cube = (1 + skewness**2 / 2 + abs(skewness) * np.sqrt(1 + skewness**2 / 4)) ** (1 / 3)
    w = cube + 1 / cube - 1
    curve = np.sinh if kurtosis > w**4 + 2 * w**3 + 3 * w**2 - 6 else expit

    def standard(z: FloatArray, shift: float, log_slope: float) -> FloatArray:
        values, nodes = (curve(np.exp(log_slope) * x + shift) for x in (z, _NODES))
        mean = _NODE_WEIGHTS @ nodes
        return (values - mean) / np.sqrt(_NODE_WEIGHTS @ (nodes - mean) ** 2)

    def misfit(parameters: FloatArray) -> FloatArray:
        values = standard(_NODES, *parameters)
        return np.array(
            [_NODE_WEIGHTS @ values**3 - abs(skewness), _NODE_WEIGHTS @ values**4 - 3 - kurtosis]
        )

    start = [
        0.5 if curve is np.sinh else -2.0,
        np.log(np.clip(np.sqrt(np.log(w) + kurtosis / 8), 0.02, 1)),
    ]
    found = least_squares(misfit, start, bounds=([-12, -6], [12, 1.5]))
    return form.on_grid(np.copysign(1, skewness) * standard(_Z, *found.x), density(_Z))


def quadratic_distribution(
    book: Quadratic, mean: FloatArray, covariance: FloatArray, method: Method
) -> Distribution:
    form = Form.of(book, mean, covariance)
    if len(form.c) == 1:
        return Normal(form.expected(), np.array([form.sd]))
    approximations = {"fft": _by_fft, "johnson": _by_johnson, "cornish-fisher": _by_cornish_fisher}
    return approximations[method](form) if method in approximations else form


def quadratic_var(
    delta: ArrayLike,
    gamma: ArrayLike | None,
    covariance: ArrayLike,
    confidence: float = 0.99,
    *,
    mean: ArrayLike = 0.0,
    constant: float = 0.0,
    method: Method = "inversion",
) -> tuple[float, float]:
    """Find delta-gamma VaR and ES for normal moves, without simulation.

    The profit for the moves x is `constant + delta' x + x' gamma x / 2`. Missing values are
    refused, and so are pandas arguments whose labels differ or are in another order.

    Args:
        delta: The first derivative of profit by each series' move. If the moves are returns, it is
            the exposure in money and not an option's delta.
        gamma: The matrix of second derivatives by the same moves, or None for a linear portfolio.
        covariance: The covariance matrix of the moves over the horizon, which may be singular.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        mean: The mean move, for all series or for each.
        constant: The profit if nothing moves, such as time decay.
        method: "inversion" is exact. "fft", "johnson" and "cornish-fisher" are approximations.

    Returns:
        VaR and ES, positive for a loss, in the unit of the profit.

    Example:
        >>> var, es = quadratic_var([1000], [[-20_000]], [[0.01**2]])
        >>> round(var, 2), round(es, 2)
        (28.68, 33.85)
    """
    if method not in get_args(Method):
        raise InputError(f"unknown method '{method}'. {suggest(method, get_args(Method))}")
    check_same_assets(delta=delta, gamma=gamma, covariance=covariance, mean=mean)
    check_same_index("Put the rows in the same order.", gamma=gamma, covariance=covariance)
    deltas, matrix = np.atleast_1d(as_finite("delta", delta)), as_covariance(covariance)
    gammas = 0 * matrix if gamma is None else np.atleast_2d(as_finite("gamma", gamma))
    if deltas.ndim != 1 or not gammas.shape == matrix.shape == (len(deltas),) * 2:
        raise InputError(
            "gamma and covariance are square, with a row for each delta. For gammas without cross "
            "terms, pass numpy.diag(gammas)."
        )
    means = as_finite("mean", mean)
    if means.shape not in ((), (1,), deltas.shape):
        raise InputError(f"there are {len(deltas)} deltas. Give one mean, or one for each.")
    book = Quadratic(float(as_finite("constant", constant)), deltas, (gammas + gammas.T) / 2)
    distribution = quadratic_distribution(book, means + 0 * deltas, matrix, method)
    risk = distribution.risk(np.array([check_confidence(confidence)]), "linear")
    return risk.var.item(), risk.es.item()
