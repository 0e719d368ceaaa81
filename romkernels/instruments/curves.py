"""Discount factors from par yields. Their logarithms are linear in time between the tenors."""

import math

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.instruments.inputs import as_curve, as_years
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count
from romkernels.support.compiled import compiled

# Where the earlier coupons alone are worth the bond's price, this is left for the rest.
_LEAST_LEFT = 1e-9


def bootstrap(tenors: FloatArray, yields: FloatArray, frequency: int) -> tuple[FloatArray, int]:
    """Log discount factors as tenors by states, and the first tenor that fails in any, or -1.

    Each tenor is a bond at par, with coupons counted back from its end.
    """
    periods = np.round(tenors * frequency, 9)
    whole, single = periods % 1 == 0, periods < 1
    if (whole | single).all() and (not single.any() or 1 in periods or single.all()):
        logs = np.empty(yields.shape)
        return logs, _on_coupon_dates(periods, np.ascontiguousarray(yields) / frequency, logs)
    logs = np.empty((yields.shape[1], len(tenors)))
    failed = _bootstrap(np.array(tenors), np.array(yields.T, order="C"), frequency, logs)
    return logs.T, failed


def log_linear(years: FloatArray, tenors: FloatArray) -> FloatArray:
    """Each time's weights on the tenors' log discount factors. The last forward rate runs on."""
    nodes = np.concatenate([[0.0], tenors])
    right = np.clip(np.searchsorted(nodes, years), 1, len(tenors))
    share = (years - nodes[right - 1]) / (nodes[right] - nodes[right - 1])
    weights, rows = np.zeros((len(years), len(nodes))), np.arange(len(years))
    weights[rows, right - 1], weights[rows, right] = 1 - share, share
    return weights[:, 1:]


def par_discount_factors(
    years: ArrayLike, tenors: ArrayLike, par_yields: ArrayLike, frequency: int = 2
) -> FloatArray:
    """Bootstrap discount factors from a curve of par yields.

    The forward rate is constant between tenors, and the last one runs on. Missing values are
    refused.

    Args:
        years: The times at which discount factors are wanted, in years.
        tenors: The maturities of the par bonds, in years and rising.
        par_yields: The yearly coupon at which each bond is worth par, as a fraction such as 0.04.
            From 1 up it is refused.
        frequency: The number of coupons in a year.

    Returns:
        The present value of 1 that is paid at each of `years`.

    Example:
        >>> par_discount_factors([1, 2], [1, 5], [0.04, 0.04], frequency=1).round(4)
        array([0.9615, 0.9246])
    """
    nodes, quotes = as_curve(tenors, "par_yields", par_yields)
    if not nodes[0] > 0:
        raise InputError("the tenors must be positive. Leave out a tenor of zero.")
    logs, failed = bootstrap(nodes, quotes[:, None], as_count("frequency", frequency))
    if failed >= 0:
        raise InputError(f"no discount factor puts the {nodes[failed]:g}-year bond at par.")
    return np.exp(log_linear(np.atleast_1d(as_years("years", years)), nodes) @ logs[:, 0])


@compiled
def _on_coupon_dates(periods: FloatArray, coupons: FloatArray, logs: FloatArray) -> int:
    """`bootstrap` for a curve whose every tenor is a single payment or whole coupon periods.

    A segment's price is then a polynomial in the discount over one period. All states take each
    Newton step together.
    """
    count, failed, done = coupons.shape[1], -1, 0
    factor, annuity = np.ones(count), np.zeros(count)
    x, left, price, slope = np.empty(count), np.empty(count), np.empty(count), np.empty(count)
    for k in range(len(periods)):
        c, n = np.maximum(coupons[k], _LEAST_LEFT - 1), int(periods[k]) - done
        if periods[k] < 1:
            logs[k] = -np.log1p(c * periods[k])
            continue
        for s in range(count):
            rest = 1 - c[s] * annuity[s]
            if not rest > _LEAST_LEFT and failed < 0:
                failed = k
            left[s], x[s] = max(rest, _LEAST_LEFT) / factor[s], 1 / (1 + c[s])
        for _ in range(200):
            for s in range(count):
                price[s], slope[s] = 1 + c[s], 0.0
            for j in range(n):
                for s in range(count):
                    slope[s] = slope[s] * x[s] + price[s]
                    price[s] = price[s] * x[s] + (c[s] if j < n - 1 else -left[s])
            change = 0.0
            for s in range(count):
                step = min(max(price[s] / slope[s], -0.25 * x[s]), 0.5 * x[s])
                x[s] -= step
                change += step * step
            if change < 1e-18:
                break
        for _ in range(n):
            for s in range(count):
                factor[s] *= x[s]
                annuity[s] += factor[s]
        logs[k], done = np.log(factor), done + n
    return failed


@compiled
def _bootstrap(tenors: FloatArray, yields: FloatArray, frequency: int, logs: FloatArray) -> int:
    failed, step = -1, 1 / frequency
    for state in range(len(yields)):
        found = logs[state]
        for k in range(len(tenors)):
            rate, end = yields[state, k], tenors[k]
            start, base = (tenors[k - 1], found[k - 1]) if k else (0.0, 0.0)
            count = math.ceil(end * frequency - 1e-9)
            own = min(math.ceil((end - start) * frequency - 1e-9), count)
            left = 1 - rate * _annuity(tenors, found, end - own * step, count - own, step)
            last = 1 + rate * min(step, end)
            if not (left > _LEAST_LEFT and last > _LEAST_LEFT):
                failed = k if failed < 0 else failed
                left, last = max(left, _LEAST_LEFT), max(last, _LEAST_LEFT)
            # Newton's method on the segment's forward rate.
            forward, width = rate, end - start
            for _ in range(50):
                factor, growth = math.exp(base - forward * width), math.exp(forward * step)
                price, slope = last * factor, last * factor * width
                for j in range(1, own):
                    factor *= growth
                    coupon = rate * min(step, end - j * step) * factor
                    price, slope = price + coupon, slope + coupon * (width - j * step)
                change = max(min((price - left) / slope, 2 / width), -2 / width)
                forward += change
                if abs(change) < 1e-11:
                    break
            found[k] = base - forward * width
    return failed


@compiled
def _annuity(tenors: FloatArray, logs: FloatArray, time: float, count: int, step: float) -> float:
    """The discounted accruals of `count` coupons, from the one at `time` backwards."""
    total, k, factor, growth = 0.0, len(tenors), 0.0, 0.0
    for _ in range(count):
        if k == len(tenors) or (k and time <= tenors[k - 1] + 1e-9):
            k = int(np.searchsorted(tenors, time - 1e-9))
            start, base = (tenors[k - 1], logs[k - 1]) if k else (0.0, 0.0)
            forward = (base - logs[k]) / (tenors[k] - start)
            factor, growth = math.exp(base - forward * (time - start)), math.exp(forward * step)
        total += min(step, time) * factor
        time, factor = time - step, factor * growth
    return total
