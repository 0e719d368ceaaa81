"""Monte Carlo draws, plain or with less variance (Zheng 2006, sec. 5.2.4)."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, get_args

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaincinv, ndtr, ndtri, stdtrit

from romkernels.distributions.base import Risk
from romkernels.errors import InputError, suggest
from romkernels.rom.l_matrices import Seed
from romkernels.simulation.draws import NUMBERS_IN_A_BLOCK, Draws, as_distribution, revalued
from romkernels.simulation.skew_t import SkewT
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import (
    as_count,
    as_covariance,
    as_finite,
    as_floats,
    as_scenario_pnl,
    check_same_assets,
)
from romkernels.support.settings import check_confidence

Family = Literal["normal", "t", "skew-normal", "skew-t"]
Sampling = Literal["plain", "antithetic", "stratified", "sobol", "control-variate", "importance"]

# Importance sampling moves this share of the draws to around the 99.4% loss. The rest stay, which
# bounds the weights if the book also loses on the other side.
_SHIFT, _SHIFTED = -2.5, 0.6
# The controls are the indicators that the linear loss is beyond these tails, on either side.
_CONTROLS = np.array([0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.3])
_SECTIONS = 20


def draw_blocks(
    law: SkewT, scenarios: int, sampling: Sampling, gradient: FloatArray, rng: np.random.Generator
) -> Iterator[Draws]:
    """Draw scenarios from a distribution, in blocks of bounded size.

    `gradient` is that of the P&L by the moves. The variance reduction works along that direction.
    """
    root, slope = law.root, law.root @ gradient
    if len(slope) > 1 and slope.any() and sampling not in ("plain", "antithetic"):
        # A reflection makes the first normal variate the one that the P&L depends on.
        mirror = slope / np.linalg.norm(slope) - np.eye(len(slope))[0]
        root = root - 2 * np.outer(mirror, mirror @ root) / max(mirror @ mirror, 1e-300)
    size = max(1024, NUMBERS_IN_A_BLOCK // len(root))
    for first in range(0, scenarios, size):
        count = min(size, scenarios - first)
        normal, half, chi, weights = _variates(law, count, sampling, rng)
        moves = normal * root if root.size == 1 else normal @ root
        if law.lean.any():
            moves += np.outer(half, law.lean)
        if law.dof:
            moves /= np.sqrt(chi / law.dof)[:, None]
        yield Draws(moves + law.centre, weights=weights)


def _variates(
    law: SkewT, count: int, sampling: Sampling, rng: np.random.Generator
) -> tuple[FloatArray, FloatArray, FloatArray, FloatArray | None]:
    """Normal, half-normal and chi-squared variates, and their weights if they have any."""
    k, nothing = len(law.root), np.empty(0)
    if sampling == "sobol":
        cube = (_sobol(count, k + 2) + rng.random(k + 2)) % 1
        cube = np.clip(cube, 1e-12, 1 - 1e-12)
        chi = _chi_squared(law.dof, cube[:, 1]) if law.dof else nothing
        return ndtri(np.delete(cube, [1, 2], axis=1)), ndtri(0.5 + cube[:, 2] / 2), chi, None
    drawn = -(-count // 2) if sampling == "antithetic" else count
    normal = rng.standard_normal((drawn, k))
    half = np.abs(rng.standard_normal(drawn)) if law.lean.any() else nothing
    chi = rng.chisquare(law.dof, drawn) if law.dof else nothing
    weights = None
    if sampling == "antithetic":
        normal = np.vstack([normal, -normal])[:count]
        half, chi = np.tile(half, 2)[:count], np.tile(chi, 2)[:count]
    elif sampling == "stratified":
        normal[:, 0] = ndtri(
            np.maximum((rng.permutation(count) + rng.random(count)) / count, 1e-300)
        )
    elif sampling == "importance":
        shifted = round(_SHIFTED * count)
        normal[:shifted, 0] += _SHIFT
        share = shifted / count
        weights = 1 / (1 - share + share * np.exp(_SHIFT * normal[:, 0] - _SHIFT**2 / 2))
    elif sampling == "control-variate":
        weights = _controlled(normal[:, 0], chi, law.dof)
    return normal, half, chi, weights


def _controlled(normal: FloatArray, chi: FloatArray, dof: float | None) -> FloatArray:
    """Weights under which each control has its known mean (Hesterberg and Nelson 1998)."""
    tails = _CONTROLS[_CONTROLS * len(normal) >= 10]
    chances = np.r_[tails, 1 - tails[::-1]]
    edges = stdtrit(dof, chances) if dof else ndtri(chances)
    cells = np.searchsorted(edges, normal / np.sqrt(chi / dof) if dof else normal)
    counts = np.bincount(cells, minlength=len(edges) + 1)
    return (np.diff(np.r_[0, chances, 1]) * len(normal) / np.maximum(counts, 1))[cells]


@lru_cache(maxsize=4)
def _sobol(count: int, dimensions: int) -> FloatArray:
    """One scrambled set, which each use shifts at random (Cranley and Patterson 1976)."""
    from scipy.stats.qmc import Sobol

    return Sobol(dimensions, rng=0).random_base2(max(count - 1, 1).bit_length())[:count]


def _chi_squared(dof: float, chances: FloatArray) -> FloatArray:
    """Chi-squared quantiles, interpolated on a grid because the exact inverse is too slow."""
    grid = np.linspace(-7, 7, 281)
    return 2 * np.interp(ndtri(chances), grid, gammaincinv(dof / 2, ndtr(grid)) ** (1 / 3)) ** 3


def _law(
    mean: ArrayLike, covariance: ArrayLike, distribution: Family, dof: float, skew: ArrayLike
) -> SkewT:
    if distribution not in get_args(Family):
        raise InputError(
            f"unknown distribution '{distribution}'. {suggest(distribution, get_args(Family))}"
        )
    check_same_assets(mean=mean, covariance=covariance, skew=skew)
    centre, matrix = np.atleast_1d(as_finite("mean", mean)), as_covariance(covariance)
    deltas = as_floats("skew", skew)
    if centre.shape != (len(matrix),) or deltas.shape not in ((), (1,), centre.shape):
        raise InputError(
            f"the covariance has {len(matrix)} series. Give a mean for each, and one skew or one "
            "for each."
        )
    if not 2 < dof < np.inf or not (np.abs(deltas) < 1).all():
        raise InputError("dof must be finite and exceed 2, and skew lie between -1 and 1.")
    deltas = deltas * np.ones(len(centre))
    if deltas.any() and "skew" not in distribution:
        raise InputError(f"skew has no effect with distribution '{distribution}'. Remove it.")
    return SkewT.with_moments(centre, matrix, dof if distribution.endswith("t") else None, deltas)


def draw(
    mean: ArrayLike,
    covariance: ArrayLike,
    scenarios: int,
    distribution: Family = "normal",
    *,
    dof: float = 5,
    skew: ArrayLike = 0.0,
    rng: Seed = None,
) -> FloatArray:
    """Draw Monte Carlo scenarios from a normal, t, skew-normal or skew-t distribution.

    Args:
        mean: The mean of each series, in any unit. Missing values are refused, and so is a Series
            whose labels are not the covariance's, in the same order.
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.
        scenarios: The number of scenarios.
        distribution: "normal", "t", "skew-normal" or "skew-t".
        dof: The degrees of freedom of the t and the skew-t, above 2.
        skew: The skew parameter delta, between -1 and 1, for all series or for each. It is not the
            skewness, but has its sign.
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        Scenarios by series, in the unit of `mean`. Their mean and covariance are the given ones, up
            to sampling error.

    Example:
        >>> covariance = [[0.0004, 0.0001], [0.0001, 0.0001]]
        >>> draw([0, 0], covariance, 100_000, "t", rng=0).std(axis=0).round(3)
        array([0.02, 0.01])
    """
    law = _law(mean, covariance, distribution, dof, skew)
    scenarios = as_count("scenarios", scenarios)
    blocks = draw_blocks(law, scenarios, "plain", law.centre, np.random.default_rng(rng))
    return np.vstack([block.moves for block in blocks])


@dataclass(frozen=True)
class Estimate:
    """A Monte Carlo estimate of VaR and ES, as `monte_carlo_var` gives it.

    Attributes:
        var: VaR, positive for a loss, in the unit of the P&L.
        es: Expected shortfall, in the same form.
        var_interval: The lower and upper end of a 95% confidence interval for VaR.

    Example:
        >>> estimate = monte_carlo_var(lambda moves: moves[:, 0], [0], [[1]], rng=0)
        >>> np.round(estimate.var_interval, 1)
        array([2.3, 2.4])
    """

    var: float
    es: float
    var_interval: tuple[float, float]


def monte_carlo_var(
    pnl_of: Callable[[FloatArray], FloatArray],
    mean: ArrayLike,
    covariance: ArrayLike,
    confidence: float = 0.99,
    *,
    distribution: Family = "normal",
    dof: float = 5,
    skew: ArrayLike = 0.0,
    scenarios: int = 100_000,
    sampling: Sampling = "plain",
    rng: Seed = None,
) -> Estimate:
    """Estimate the VaR and ES of any portfolio by Monte Carlo simulation.

    Args:
        pnl_of: A function from an array of moves, as scenarios by series, to an array with each
            scenario's profit. A missing P&L is refused.
        mean: The mean of each series, in any unit. Missing values are refused, and so is a Series
            whose labels are not the covariance's, in the same order.
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.
        confidence: The confidence of the VaR, as a fraction such as 0.99.
        distribution: "normal", "t", "skew-normal" or "skew-t".
        dof: The degrees of freedom of the t and the skew-t, above 2.
        skew: The skew parameter delta, between -1 and 1, for all series or for each. It is not the
            skewness, but has its sign.
        scenarios: The number of scenarios. At least 40 must be expected beyond VaR.
        sampling: How to reduce the error: "plain", "antithetic", "stratified", "sobol",
            "control-variate" or "importance".
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        VaR and ES in the unit of `pnl_of`, and an interval for VaR. The interval comes from twenty
            independent sections, so it holds for every `sampling`.

    Example:
        >>> covariance = [[0.0004, 0.0001], [0.0001, 0.0001]]
        >>> estimate = monte_carlo_var(lambda moves: moves @ [600, 400], [0, 0], covariance, rng=0)
        >>> round(estimate.var), round(estimate.es)
        (33, 38)
    """
    levels = np.array([check_confidence(confidence)])
    if sampling not in get_args(Sampling):
        raise InputError(f"unknown sampling '{sampling}'. {suggest(sampling, get_args(Sampling))}")
    scenarios = as_count("scenarios", scenarios)
    if scenarios * (1 - confidence) < 2 * _SECTIONS:
        raise InputError(f"an interval needs {2 * _SECTIONS / (1 - confidence):,.0f} scenarios.")
    law, generator = _law(mean, covariance, distribution, dof, skew), np.random.default_rng(rng)

    def finite_pnl(moves: FloatArray) -> FloatArray:
        pnl = as_scenario_pnl(pnl_of(moves), len(moves))
        if not np.isfinite(pnl).all():
            raise InputError(
                "pnl_of returned a missing or infinite P&L. It must value every scenario, also "
                "one in which a price falls below zero."
            )
        return pnl

    steps = np.diag(np.linalg.norm(law.root, axis=0))
    rises = finite_pnl(law.centre + steps) - finite_pnl(law.centre - steps)
    gradient, size = rises / np.maximum(np.diag(steps), 1e-300), -(-scenarios // _SECTIONS)
    sections = [
        revalued(draw_blocks(law, size, sampling, gradient, generator), finite_pnl)
        for _ in range(_SECTIONS)
    ]
    blocks = [block for section in sections for block in section]
    whole = as_distribution(blocks).risk(levels, "hazen")
    apart = Risk.join([as_distribution(section).risk(levels, "hazen") for section in sections])
    var = whole.var.item()
    # Student's t at 97.5% with 19 degrees of freedom.
    margin = 2.093 * np.sqrt(((apart.var - var) ** 2).sum() / (_SECTIONS * (_SECTIONS - 1)))
    return Estimate(var, whole.es.item(), (var - margin, var + margin))
