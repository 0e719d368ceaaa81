"""The standard model of a credit default swap: a quoted spread stands for one flat hazard rate."""

import math

import numpy as np

from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled

_HALF_A_DAY = 0.5 / 365


@compiled
def risky_annuities(
    spreads: FloatArray,
    recovery: float,
    starts: FloatArray,
    ends: FloatArray,
    logs_at_ends: FloatArray,
    coupon_values: FloatArray,
    accrued_values: FloatArray,
) -> FloatArray:
    """In each state, the clean value of a coupon of 1 a year that is paid until default.

    The hazard rate is the one under which that coupon, times the spread, pays for the protection.
    The forward rate is constant within each coupon period.

    Args:
        spreads: The quoted spread in each state, as a positive fraction.
        recovery: The share of the notional that is recovered on default.
        starts: When each coupon period starts, in years of 365 days. The first is not positive.
        ends: When each ends.
        logs_at_ends: The log discount factors of those ends, as periods by states.
        coupon_values: Each period's coupon of 1 a year, discounted, as periods by states.
        accrued_values: In each state, the discounted coupon that the seller pays back.
    """
    annuities = np.empty(len(spreads))
    for state, spread in enumerate(spreads):
        hazard, annuity = spread / (1 - recovery) * 365 / 360, 0.0
        for _ in range(100):
            protection, annuity = 0.0, -accrued_values[state]
            time, log_discount, risky_discount = 0.0, 0.0, 1.0
            for k in range(len(ends)):
                width = ends[k] - time
                decay = hazard * width + log_discount - logs_at_ends[k, state]
                mean, weighted_mean = _means_of_decay(decay)
                defaults = hazard * risky_discount * width
                accrual = (time - starts[k] + _HALF_A_DAY) * mean + width * weighted_mean
                protection += defaults * mean
                annuity += coupon_values[k, state] * math.exp(-hazard * ends[k])
                annuity += defaults * accrual * 365 / 360
                time, log_discount = ends[k], logs_at_ends[k, state]
                risky_discount *= 1 - decay * mean
            # The fair spread is nearly proportional to the hazard rate.
            ratio = spread * annuity / ((1 - recovery) * protection)
            if not abs(ratio - 1) > 1e-13 or ratio <= 0:
                break
            hazard *= ratio
        annuities[state] = annuity
    return annuities


@compiled
def _means_of_decay(rate: float) -> tuple[float, float]:
    """The means of exp(-rate x) and of x exp(-rate x) for x from 0 to 1."""
    if abs(rate) < 1e-3:
        return (
            1 - rate * (1 / 2 - rate * (1 / 6 - rate / 24)),
            1 / 2 - rate * (1 / 3 - rate * (1 / 8 - rate / 30)),
        )
    lost = -math.expm1(-rate)
    return lost / rate, (lost / rate - (1 - lost)) / rate
