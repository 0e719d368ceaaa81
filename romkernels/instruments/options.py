"""European options under Black and Scholes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from romkernels.distributions.normal import density
from romkernels.errors import InputError
from romkernels.instruments.inputs import as_years
from romkernels.support.arrays import FloatArray, IntArray
from romkernels.support.checks import as_finite, as_fractions, check_same_index
from romkernels.support.compiled import compiled

# At expiry an option is worth its intrinsic value, which is the formula's limit.
_TINY = 1e-14
REACH, _CELLS = 8.5, 2048
# A volatility of 5 is far more often 5% than 500%.
_HIGHEST_VOLATILITY = 5.0


@dataclass(frozen=True)
class Greeks:
    """The price and sensitivities of an option on one unit, as `black_scholes` gives them.

    Attributes:
        price: The price, in the currency of the spot.
        delta: The change in price for a rise of 1 in the spot.
        gamma: The change in delta for a rise of 1 in the spot.
        vega: The change in price for a rise of 1 in the volatility. Divide by 100 for one point.
        theta: The change in price as time passes, for a year. Divide by 365 for one day.

    Example:
        >>> round(float(black_scholes(100, 100, 1, 0.2).vega) / 100, 3)
        0.397
    """

    price: FloatArray
    delta: FloatArray
    gamma: FloatArray
    vega: FloatArray
    theta: FloatArray


def black_scholes(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
) -> Greeks:
    """Price European options, with their sensitivities, by the formula of Black and Scholes.

    Each argument is a number or an array, and they broadcast together. Missing values are refused,
    and so are Series whose labels differ.

    Args:
        spot: The price of the underlying.
        strike: The strike, in the same currency.
        years: The time to expiry in years. At zero the option is worth its intrinsic value.
        volatility: The yearly volatility as a fraction, such as 0.2. From 5 up it is refused.
        rate: The riskless rate, a fraction a year that compounds continuously. From 1 up it is
            refused.
        dividend: The dividend yield or the foreign rate, in the same form.
        call: True for a call, and False for a put.

    Returns:
        The price, delta, gamma, vega and theta for one unit of the underlying.

    Example:
        >>> black_scholes(100, 100, 1, 0.2, rate=0.05, call=[True, False]).price.round(2)
        array([10.45,  5.57])
    """
    check_same_index(
        "Give them the same options in the same order, with reindex.",
        spot=spot,
        strike=strike,
        years=years,
        volatility=volatility,
        rate=rate,
        dividend=dividend,
        call=call,
    )
    s, k, t = as_finite("spot", spot), as_finite("strike", strike), as_years("years", years)
    v = as_fractions("volatility", volatility, _HIGHEST_VOLATILITY)
    r, q = as_fractions("rate", rate), as_fractions("dividend", dividend)
    if not ((s > 0).all() and (k > 0).all() and (v >= 0).all()):
        raise InputError("spot and strike must be positive, and years and volatility not negative.")
    # Any text, and a sign of -1, would count as true.
    if not set(np.ravel(call).tolist()) <= {True, False}:
        raise InputError("call is True for a call and False for a put. Write kind == 'call'.")
    try:
        np.broadcast_shapes(*map(np.shape, (s, k, t, v, r, q, call)))
    except ValueError:
        raise InputError("the terms differ in length. Give one, or one for each option.") from None
    sign, t, v = np.where(call, 1.0, -1.0), np.maximum(t, _TINY), np.maximum(v, _TINY)
    spread, carried, discounted = v * np.sqrt(t), s * np.exp(-q * t), k * np.exp(-r * t)
    d1 = np.log(carried / discounted) / spread + spread / 2
    stock, cash = sign * carried * ndtr(sign * d1), sign * discounted * ndtr(sign * (d1 - spread))
    weighted_density = carried * density(d1)
    theta = q * stock - r * cash - weighted_density * spread / (2 * t)
    return Greeks(
        stock - cash,
        stock / s,
        weighted_density / (s**2 * spread),
        weighted_density * np.sqrt(t),
        theta,
    )


def _normal_table() -> FloatArray:
    """Cubic pieces of the normal distribution function, good to 1e-11 and quicker than erfc."""
    x = np.linspace(-REACH, REACH, _CELLS + 1)
    value, slope = ndtr(x), density(x) * (x[1] - x[0])
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


NORMAL_TABLE = _normal_table()


@compiled
def _place(x: float) -> float:
    return min(max((x + REACH) * (_CELLS / (2 * REACH)), 0.0), _CELLS - 1e-9)


@compiled
def _normal(place: float, table: FloatArray) -> float:
    cell = np.uint32(place)
    t = place - cell
    return table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3]))


def option_values(
    spots: FloatArray,
    quotes: FloatArray,
    places: IntArray,
    volatility: FloatArray,
    strike: FloatArray,
    years: FloatArray,
    rate: FloatArray,
    dividend: FloatArray,
    sign: FloatArray,
    units: FloatArray,
) -> FloatArray:
    """Value European option positions, as options by states.

    `spots` and volatility `quotes` are series by states, and `places` has each option's row in
    both. An option's volatility is its `volatility` times its quote. `sign` is 1 for a call and -1
    for a put.
    """
    spots, years = np.maximum(spots, 1e-300), np.maximum(years, _TINY)
    carry, owed = np.exp(-dividend * years), strike * np.exp(-rate * years)
    terms = np.column_stack(
        [carry, owed, np.maximum(volatility, _TINY) * np.sqrt(years), sign, units]
    )
    volatilities = np.maximum(quotes, _TINY, order="C")
    values = np.empty((len(strike), spots.shape[1]))
    spots = np.ascontiguousarray(spots)
    _price(
        values, np.array(places, order="C"), terms, spots, np.log(spots), volatilities, NORMAL_TABLE
    )
    return values


@compiled
def _price(
    values: FloatArray,
    places: IntArray,
    terms: FloatArray,
    spots: FloatArray,
    logs: FloatArray,
    volatilities: FloatArray,
    table: FloatArray,
) -> None:
    states = values.shape[1]
    upper, lower = np.empty(states), np.empty(states)
    for option in range(len(values)):
        stock, quoted = places[option]
        carry, owed, root, sign, units = terms[option]
        shift = math.log(carry / owed)
        spot, log, volatility = spots[stock], logs[stock], volatilities[quoted]
        # The divisions have a loop of their own, which the compiler can vectorise.
        for s in range(states):
            width = root * volatility[s]
            d1 = (shift + log[s]) / width + width / 2
            upper[s], lower[s] = _place(sign * d1), _place(sign * (d1 - width))
        for s in range(states):
            held = carry * spot[s] * _normal(upper[s], table)
            values[option, s] = units * sign * (held - owed * _normal(lower[s], table))
