"""Cash flows on a curve of zero rates, which compound continuously."""

import numpy as np
from numpy.typing import ArrayLike

from romkernels.errors import InputError
from romkernels.instruments.inputs import as_curve, as_years
from romkernels.support.arrays import FloatArray
from romkernels.support.checks import as_count, as_fractions


def interpolation(years: FloatArray, tenors: FloatArray) -> FloatArray:
    """Each time's weights on rising tenors: linear between them, and flat beyond."""
    places = np.interp(years, tenors, np.arange(len(tenors)))
    return np.maximum(1 - np.abs(places[:, None] - np.arange(len(tenors))), 0)


def discount_factors(years: FloatArray, tenors: FloatArray, zero_rates: FloatArray) -> FloatArray:
    """Discount factors as times by states, from zero rates as tenors by states."""
    return np.exp((-years[:, None] * interpolation(years, tenors)) @ zero_rates)


def schedule(years: float, coupon: float, frequency: int) -> tuple[FloatArray, FloatArray]:
    """The times and amounts of the payments for a face value of 1, counted back from maturity."""
    count = np.ceil(years * frequency - 1e-9) if coupon else 1
    times = years - np.arange(count)[::-1] / frequency
    principal = np.where(times == years, 1.0, 0.0)
    return times, coupon / frequency + principal


def bond_price(
    years: float, coupon: float, tenors: ArrayLike, zero_rates: ArrayLike, frequency: int = 2
) -> float:
    """Price a bond with a fixed coupon on a curve of zero rates.

    Missing values are refused, and so is a coupon or a rate from 1 up, which would be a percentage.

    Args:
        years: The time to maturity in years. The coupon dates are counted back from it.
        coupon: The yearly coupon as a fraction of the face value, such as 0.05.
        tenors: The times of the curve's rates, in years and rising.
        zero_rates: The zero rate at each tenor, a fraction a year that compounds continuously.
            Rates are linear between the tenors and flat beyond them.
        frequency: The number of coupons in a year.

    Returns:
        The full price, accrued interest included, for a face value of 1.

    Example:
        >>> round(bond_price(5, 0.05, tenors=[1, 10], zero_rates=[0.04, 0.04]), 4)
        1.0431
    """
    curve, rates = as_curve(tenors, "zero_rates", zero_rates)
    if not as_years("years", years) > 0:
        raise InputError("years must be positive. Leave out a bond that has matured.")
    as_fractions("coupon", coupon)
    times, amounts = schedule(years, coupon, as_count("frequency", frequency))
    return float(amounts @ discount_factors(times, curve, rates[:, None])[:, 0])
