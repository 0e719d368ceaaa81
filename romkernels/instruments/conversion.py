"""The conversion factor of a bond that can be delivered into a future."""

from typing import Literal

import numpy as np

from romkernels.instruments.dates import regular_dates

Rounding = Literal["quarters", "months", "days"]


def conversion_factor(
    coupon: float,
    maturity: int,
    delivery: int,
    notional_coupon: float,
    frequency: int,
    rounding: Rounding,
) -> float:
    """The clean price of 1 at a yield of the notional coupon, to four places.

    `maturity` and `delivery` are day numbers. The bond's life is counted in days from the delivery,
    or from the first day of that month and rounded down to whole months or quarters.
    """
    if rounding == "days":
        dates = regular_dates(delivery, maturity, frequency)
        later, until_next = len(dates) - 2, (dates[1] - delivery) / (dates[1] - dates[0])
    else:
        last, first = np.array([maturity, delivery], "datetime64[D]").astype("datetime64[M]")
        months = int((last - first).astype(np.int64))
        months -= months % 3 if rounding == "quarters" else 0
        later, rest = divmod(months, 12 // frequency)
        until_next = rest * frequency / 12
    discount, payment = 1 / (1 + notional_coupon / frequency), coupon / frequency
    at_next = payment + discount**later + coupon / notional_coupon * (1 - discount**later)
    return round(float(discount**until_next * at_next - payment * (1 - until_next)), 4)
