"""The present values of many bonds, each on a spread of its own that moves from state to state."""

import math

import numpy as np

from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.compiled import compiled

# Coupon periods come in a few lengths, such as 181 to 184 days.
_PERIOD_LENGTHS_KEPT = 8


@compiled
def values_on_moving_spreads(
    starts: IntArray,
    amounts: FloatArray,
    years: FloatArray,
    times: IntArray,
    discounts: FloatArray,
    spread_changes: FloatArray,
) -> FloatArray:
    """Bonds by states: the sum of `amount * discount * exp(-spread change * years)`.

    Horner's rule from the last payment back needs an exponential for each length of period, and not
    for each payment. `python -m benchmarks.bond_fund` shows what that buys.

    Args:
        starts: Where each bond's payments start in the next three arrays, and where the last end.
        amounts: The payments, discounted at the spreads of the close.
        years: The time until each.
        times: Each one's row in `discounts`.
        discounts: The curve's discount factors, as distinct times by states.
        spread_changes: Since the close, as bonds by states.
    """
    states = discounts.shape[1]
    values = np.zeros((len(starts) - 1, states))
    lengths, ratios = np.empty(_PERIOD_LENGTHS_KEPT), np.empty((_PERIOD_LENGTHS_KEPT, states))
    for bond in range(len(values)):
        value, change, made = values[bond], spread_changes[bond], 0
        for k in range(starts[bond + 1] - 1, starts[bond] - 1, -1):
            length = years[k] - (years[k - 1] if k > starts[bond] else 0.0)
            slot = -1
            for known in range(min(made, _PERIOD_LENGTHS_KEPT)):
                if abs(lengths[known] - length) < 1e-13:
                    slot = known
            if slot < 0:
                slot, made = made % _PERIOD_LENGTHS_KEPT, made + 1
                lengths[slot] = length
                for state in range(states):
                    ratios[slot, state] = math.exp(-length * change[state])
            amount, discount, ratio = amounts[k], discounts[times[k]], ratios[slot]
            for state in range(states):
                value[state] = (value[state] + amount * discount[state]) * ratio[state]
    return values
