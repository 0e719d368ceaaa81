"""The mathematics of stress tests: carry shocks, stress a sample, and work back from a loss."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.rom.factors import spectral_factor
from romkernels.rom.l_matrices import Seed
from romkernels.rom.mardia import mardia_kurtosis
from romkernels.rom.targeting import target_kurtosis
from romkernels.rom.whitening import as_moves
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_covariance, as_floats, as_scenario_pnl, check_same_assets

__all__ = ["propagate_shocks", "reverse_stress", "stressed_sample"]

_BLOCKS = 100
_RADII = np.geomspace(1e-3, 1e3, 121)


def propagate_shocks(shocks: ArrayLike, covariance: ArrayLike) -> FloatArray:
    """Extend shocks on some series to the others, by their expected moves (Kupiec 1998).

    Args:
        shocks: A move for each series, such as -0.2 for a fall of 20%. NaN marks a series that
            follows the others, and 0 one that stays still. A Series must have the covariance's
            labels, in the same order.
        covariance: The covariance matrix of the series' moves, in the same units. Missing values
            are refused.

    Returns:
        The shocks, with each NaN replaced by that series' expected move given the others.

    Example:
        >>> covariance = [[0.0004, 0.0001], [0.0001, 0.0001]]
        >>> propagate_shocks([-0.2, np.nan], covariance)
        array([-0.2 , -0.05])
    """
    check_same_assets(shocks=shocks, covariance=covariance)
    moves, matrix = as_floats("shocks", shocks), as_covariance(covariance)
    if moves.shape != (len(matrix),) or np.isinf(moves).any():
        raise InputError(
            f"the covariance has {len(matrix)} series, so give as many shocks: a finite move, or "
            "NaN for a series that follows the others."
        )
    given, sd = ~np.isnan(moves), np.sqrt(np.abs(np.diag(matrix)))
    sd = np.where(sd > 0, sd, 1)
    correlation = matrix / np.outer(sd, sd)
    # These conditions cost far less than the eigenvalues, which a wide market would wait for.
    symmetric = np.allclose(correlation, correlation.T, atol=1e-6)
    if not symmetric or np.abs(correlation).max() > 1 + 1e-6 or (np.diag(matrix) < 0).any():
        raise InputError(
            "a covariance must be symmetric, with correlations from -1 to 1. Estimate it from "
            "rows without missing values, such as returns.dropna().cov()."
        )
    inverse = np.linalg.pinv(correlation[np.ix_(given, given)], rcond=1e-10, hermitian=True)
    return np.where(given, moves, sd * (correlation[:, given] @ inverse @ (moves / sd)[given]))


def stressed_sample(
    moves: ArrayLike,
    volatility: float = 1.0,
    correlation: float = 0.0,
    kurtosis: float = 1.0,
    *,
    rng: Seed = None,
) -> FloatArray:
    """Stress the volatility, correlation and kurtosis of a sample, by ROM simulation.

    Args:
        moves: Returns or other changes, as observations by series, in any units. Missing values and
            prices are refused.
        volatility: The multiple of each standard deviation, so 2 doubles them.
        correlation: The share of the way that every correlation moves to 1, from 0 to below 1.
            Between series on opposite sides of the first principal component, it moves to -1.
        kurtosis: The multiple of the sample's Mardia kurtosis, from 1.
        rng: A seed or a NumPy generator. None gives other numbers on each call.

    Returns:
        Scenarios by series, with the mean and the units of `moves`. A higher kurtosis adds rows.

    Example:
        >>> data = np.random.default_rng(0).standard_t(5, (500, 3)) / 100
        >>> stressed = stressed_sample(data, volatility=2, kurtosis=1.5, rng=0)
        >>> (stressed.std(axis=0) / data.std(axis=0)).round(6)
        array([2., 2., 2.])
    """
    if not (0 < volatility < np.inf and 0 <= correlation < 1 and 1 <= kurtosis < np.inf):
        raise InputError(
            "volatility must be positive, correlation from 0 to below 1, kurtosis from 1."
        )
    rows = as_moves("moves", moves)
    matrix = np.atleast_2d(np.cov(rows, rowvar=False, ddof=0))
    sd = np.sqrt(np.diag(matrix))
    unit = np.where(sd > 0, sd, 1)
    scales = np.outer(unit, unit)
    correlations = matrix / scales
    together = sd * np.where(np.linalg.eigh(correlations)[1][:, -1] < 0, -1, 1)
    stressed = volatility**2 * (
        (1 - correlation) * matrix + correlation * np.outer(together, together)
    )
    # Project onto the directions that the sample has, so that identical series stay identical.
    span = np.linalg.pinv(correlations, rcond=1e-13) @ correlations
    stressed = (span @ (stressed / scales) @ span) * scales
    target = kurtosis * mardia_kurtosis(rows) if kurtosis > 1 else 0.0
    return target_kurtosis(
        rows, target, _BLOCKS, covariance=(stressed + stressed.T) / 2, rotation="haar", rng=rng
    )


def reverse_stress(
    pnl_of: Callable[[FloatArray], FloatArray], covariance: ArrayLike, loss: float
) -> tuple[FloatArray, float] | None:
    """Find the most plausible moves that cause a given loss.

    The search starts from the steepest direction and from the principal axes both ways, so it finds
    the loss of a written straddle too.

    Args:
        pnl_of: A function from an array of moves, as scenarios by series, to an array with each
            scenario's profit.
        covariance: The covariance matrix of the series, which may be singular. Missing values are
            refused.
        loss: The loss to reach, as a positive number in the unit of `pnl_of`.

    Returns:
        The move of each series, and their Mahalanobis distance from zero in standard deviations.
            None if no direction loses that much within 1,000 standard deviations.

    Example:
        >>> covariance = [[0.0004, 0.0001], [0.0001, 0.0001]]
        >>> moves, distance = reverse_stress(lambda x: x @ [0.6, 0.4], covariance, loss=0.1)
        >>> moves.round(3), round(distance, 1)
        (array([-0.135, -0.048]), 6.9)
    """
    from scipy.optimize import minimize

    if not loss > 0:
        raise InputError("the loss to work back from must be positive. For 10% write 0.1.")
    root = spectral_factor(covariance)
    if not (k := len(root)):
        return None

    def surplus(z: FloatArray) -> FloatArray:
        moves = np.atleast_2d(z) @ root
        return -as_scenario_pnl(pnl_of(moves), len(moves)) / loss - 1

    def slope(z: FloatArray) -> FloatArray:
        return (surplus(z + 1e-4 * np.eye(k)) - surplus(z - 1e-4 * np.eye(k))) / 2e-4

    steepest = slope(np.zeros(k))
    if not np.isfinite(steepest).all():
        raise InputError("pnl_of returned a missing P&L for tiny moves. Check its positions.")
    own = root.T / np.maximum(np.linalg.norm(root, axis=0), 1e-300)[:, None]
    axes = np.vstack([np.eye(k)[:10], own[:50]])
    starts = []
    for direction in (steepest / (np.linalg.norm(steepest) or 1), *axes, *-axes):
        if (reached := surplus(np.outer(_RADII, direction)) >= 0).any():
            starts.append(_RADII[reached.argmax()] * direction)
    found = sorted(starts, key=lambda z: z @ z)[:4]
    enough = {"type": "ineq", "fun": surplus, "jac": slope}
    for start in list(found):
        size = max(start @ start, 1e-12)
        z = minimize(
            lambda z, size=size: (z @ z / size, 2 * z / size),
            start,
            jac=True,
            constraints=enough,
            method="SLSQP",
            tol=1e-12,
        ).x
        if surplus(z)[0] > -1e-6:
            found.append(z)
    if not found:
        return None
    best = min(found, key=lambda z: z @ z)
    return best @ root, float(np.linalg.norm(best))
