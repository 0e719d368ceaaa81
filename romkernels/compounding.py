"""How one period's P&L adds up over several.

With a compounding rate k, P&Ls p come to (prod(1 + k p) - 1) / k. A fully invested book has k = 1,
which sums log returns. A short has k < 0, and can lose without limit. A hedged book, or one whose
prices move by differences, has k near 0, and its P&Ls are summed.

The rate follows from the holdings alone, so no figure in money depends on the stated capital.
"""

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows

# Down to this share of the gross, the net exposure compounds in full.
_INVESTED = 0.5
# The most that a long book can lose is kept at this multiple of what its shorts might.
_ROOM_FOR_SHORTS = 4
_NO_RATE = 1e-12
NEAR_RUIN = -0.9


def compounding_rate(windows: Windows, horizon: int) -> FloatArray:
    """The rate k at which each window's P&L compounds, for windows that hold the same assets.

    It is 1 unless `windows.additive` says which series move by differences.
    """
    if windows.additive is None:
        return np.ones(len(windows))
    weights = windows.weights * ~windows.additive
    net, gross = weights.sum(axis=1), np.abs(weights).sum(axis=1)
    rate = net / np.maximum(np.maximum(np.abs(net), _INVESTED * gross), 1e-100) ** 2
    if windows.additive.any():
        risks = np.abs(windows.weights) * windows.deviations
        rate *= (risks @ ~windows.additive / np.maximum(risks.sum(axis=1), 1e-300)) ** 2
    unbounded = np.where(windows.additive, windows.weights, np.minimum(weights, 0))
    if unbounded.any():
        pnl = windows.pnl_of(unbounded)
        reach = np.maximum(-pnl.min(axis=1), 3 * np.sqrt(horizon) * pnl.std(axis=1))
        rate = np.minimum(rate, 1 / np.maximum(_ROOM_FOR_SHORTS * reach, 1e-300))
    return rate


def to_log(pnl: FloatArray, rate: FloatArray | float = 1.0) -> FloatArray:
    """Turn P&L into log returns at a compounding `rate`, so that periods can be summed.

    At a rate of 1, a loss of everything or more is ruin, from which no gain recovers.
    """
    rate = np.where(np.abs(rate) < _NO_RATE, _NO_RATE, rate)
    return np.log1p(np.maximum(rate * pnl, 1e-12 - 1)) / rate


def to_log_without_ruin(pnl: FloatArray, rate: FloatArray | float = 1.0) -> FloatArray:
    """Like `to_log`, but if a column has a draw that loses everything, none loses over 90%.

    After a spike, a normal or t draw can fall below -100%. The logarithm of ruin is so large that
    it would swamp the mean and the variance of all the other draws.
    """
    losses = rate * pnl
    is_capped = (losses <= -1).any(axis=0) & (losses < NEAR_RUIN)
    return to_log(np.where(is_capped, NEAR_RUIN / np.where(rate, rate, 1), pnl), rate)


def from_log(total: FloatArray, rate: FloatArray | float = 1.0) -> FloatArray:
    """Turn summed log returns back into P&L. This is the inverse of `to_log`."""
    rate = np.where(np.abs(rate) < _NO_RATE, _NO_RATE, rate)
    # The cap keeps an explosive path from overflowing.
    return np.expm1(np.minimum(rate * total, 50)) / rate


def compounded(pnl: FloatArray, rate: FloatArray) -> FloatArray:
    """Compound each row's P&Ls over its periods. A row that reaches ruin is summed instead."""
    ruined = (rate[:, None] * pnl <= -1).any(axis=1)
    return np.where(ruined, pnl.sum(axis=1), from_log(to_log(pnl, rate[:, None]).sum(axis=1), rate))


def latest_steps(windows: Windows, horizon: int = 1) -> FloatArray:
    """The portfolio's log return on each day of the last window."""
    last = windows[-1:].held()
    return to_log(last.filter_input[0], compounding_rate(last, horizon).item())
