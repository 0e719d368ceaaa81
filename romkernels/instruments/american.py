"""The right to exercise early, as an integral over the exercise boundary.

The boundary is the fixed point of Andersen, Lake and Offengenden's (2016) system B. It does not
depend on the spot, and changes smoothly with the volatility and the rates. So it is solved on a
lattice around the close's terms, and interpolated for each state. A call is a put with its
spot and strike, and its rate and dividend, exchanged.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from romkernels.instruments.options import NORMAL_TABLE, REACH, black_scholes
from romkernels.support.arrays import FloatArray
from romkernels.support.compiled import compiled

_NODES, _INNER, _OUTER, _ITERATIONS = 7, 8, 16, 10
# The lattice's steps: in the logarithms of the volatility and the rate, and in the dividend.
_STEPS = np.array([0.12, 0.15, 0.003])
_SLOTS = 512
_LEAST_RATE = 1e-6


def _interpolation(roots: FloatArray) -> FloatArray:
    """Weights on the Chebyshev nodes, for square roots of the share of the time that is left."""
    nodes = -np.cos(np.pi * np.arange(_NODES + 1) / _NODES)
    vander = np.polynomial.chebyshev.chebvander
    return (vander(2 * roots - 1, _NODES) @ np.linalg.inv(vander(nodes, _NODES)))[..., 1:]


def _quadrature(count: int) -> tuple[FloatArray, FloatArray]:
    """On 0 to 1, by the substitution x = sin^2, which smooths a square root at either end."""
    points, weights = np.polynomial.legendre.leggauss(count)
    angles = np.pi * (points + 1) / 4
    return np.sin(angles) ** 2, weights * np.sin(2 * angles) * np.pi / 4


_LEFT = ((1 - np.cos(np.pi * np.arange(1, _NODES + 1) / _NODES)) / 2) ** 2
_INNER_RULE, _OUTER_RULE = np.array(_quadrature(_INNER)), np.array(_quadrature(_OUTER))
_TO_INNER = np.ascontiguousarray(_interpolation(np.sqrt(_LEFT[:, None] * (1 - _INNER_RULE[0]))))
_TO_OUTER = np.ascontiguousarray(_interpolation(np.sqrt(np.r_[1 - _OUTER_RULE[0], 1])))


def with_early_exercise(
    european: FloatArray,
    spots: FloatArray,
    strike: FloatArray,
    years: FloatArray,
    terms: FloatArray,
    centre: FloatArray,
    sign: FloatArray,
) -> FloatArray:
    """The American prices, as options by states like the `european` ones.

    `terms` are the volatility, the rate and the dividend, each as options by states. `centre` has
    the same three for each option, and fixes its lattice.
    """
    prices = np.array(european, order="C")
    spots, strike, years, terms, centre, sign = (
        np.array(each, np.float64, order="C")
        for each in (spots, strike, years, terms, centre, sign)
    )
    _add_premiums(prices, spots, strike, years, terms, centre, sign, NORMAL_TABLE)
    return prices


def american_price(
    spot: ArrayLike,
    strike: ArrayLike,
    years: ArrayLike,
    volatility: ArrayLike,
    rate: ArrayLike = 0.0,
    dividend: ArrayLike = 0.0,
    call: ArrayLike = True,
) -> FloatArray:
    """Price American options (Andersen, Lake and Offengenden 2016).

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
        The price for one unit of the underlying, in the currency of the spot.

    Example:
        >>> round(float(american_price(100, 100, 1, 0.2, rate=0.05, call=False)), 2)
        6.09
    """
    european = black_scholes(spot, strike, years, volatility, rate, dividend, call).price
    given = (spot, strike, years, np.where(call, 1, -1), volatility, rate, dividend)
    s, k, t, sign, *rest = (np.broadcast_to(each, european.shape).ravel() for each in given)
    terms = np.array(rest, np.float64)
    found = with_early_exercise(
        european.reshape(-1, 1), s[:, None], k, t, terms[..., None], terms, sign
    )
    return found.reshape(european.shape)


@compiled
def _normal(x: float, table: FloatArray) -> float:
    """The normal distribution function, from `NORMAL_TABLE`.

    It repeats the one in `options`, because compiled code may call nothing outside its own file.
    """
    place = min(max((x + REACH) * (len(table) / (2 * REACH)), 0.0), len(table) - 1e-9)
    cell = np.uint32(place)
    t = place - cell
    return table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3]))


@compiled
def _boundary(
    years: float, v: float, r: float, q: float, table: FloatArray, out: FloatArray
) -> None:
    """A put's boundary over its strike, in logarithms, at the outer rule's times and then now."""
    top = math.log(r / q) if q > r else 0.0
    drift = r - q - v * v / 2
    power = (drift + math.sqrt(drift * drift + 2 * r * v * v)) / (v * v)
    perpetual = top - math.log(power / (1 + power))
    # How far below its value at expiry the boundary lies. The square of that is nearly linear.
    depth = perpetual * (1 - np.exp(-2 * v * np.sqrt(years * _LEFT) / max(perpetual, 1e-12)))
    ahead = years * _LEFT.reshape(-1, 1) * _INNER_RULE[0]
    share = years * _LEFT.reshape(-1, 1) * _INNER_RULE[1]
    earned, lost = r * share * np.exp(-r * ahead), q * share * np.exp(-q * ahead)
    widths = v * np.sqrt(ahead)
    squares = depth * depth
    for _ in range(_ITERATIONS):
        for i in range(_NODES):
            left = years * _LEFT[i]
            width = v * math.sqrt(left)
            low = (top - depth[i] + drift * left) / width
            above = math.exp(-r * left) * _normal(low, table)
            below = math.exp(-q * left) * _normal(low + width, table)
            for j in range(_INNER):
                square = 0.0
                for n in range(_NODES):
                    square += _TO_INNER[i, j, n] * squares[n]
                low = (math.sqrt(max(square, 0.0)) - depth[i] + drift * ahead[i, j]) / widths[i, j]
                above += earned[i, j] * _normal(low, table)
                below += lost[i, j] * _normal(low + widths[i, j], table)
            depth[i] = max(top - math.log(max(above, 1e-300) / max(below, 1e-300)), 0.0)
        squares[:] = depth * depth
    for j in range(_OUTER + 1):
        square = 0.0
        for n in range(_NODES):
            square += _TO_OUTER[j, n] * squares[n]
        out[j] = top - math.sqrt(max(square, 0.0))


@compiled
def _interpolated(
    years: float,
    origin: FloatArray,
    places: FloatArray,
    tied: bool,
    keys: np.ndarray,
    solved: FloatArray,
    table: FloatArray,
    out: FloatArray,
) -> None:
    """Interpolate one state's exercise boundary from the lattice, solving nodes as needed.

    Each direction uses a parabola through the three nearest nodes.
    """
    out[:] = 0.0
    a, b, c = round(places[0]), round(places[1]), round(places[2])
    for i in range(-1, 2):
        for j in range(-1, 2):
            both = _weight(places[0] - a, i) * _weight(places[1] - b, j)
            for k in range(-1, 2):
                weight = both * _weight(places[2] - c, k)
                if weight == 0:
                    continue
                key = ((a + i + 1024) * 2048 + b + j + 1024) * 2048 + c + k + 1024
                slot = (a + i + 17 * (b + j) + 131 * (c + k)) % _SLOTS
                if keys[slot] != key:
                    r = origin[1] * math.exp((b + j) * _STEPS[1])
                    q = r if tied else origin[2] + (c + k) * _STEPS[2]
                    v = origin[0] * math.exp((a + i) * _STEPS[0])
                    _boundary(years, v, r, q, table, solved[slot])
                    keys[slot] = key
                for n in range(_OUTER + 1):
                    out[n] += weight * solved[slot, n]


@compiled
def _weight(offset: float, node: int) -> float:
    return offset * (offset + node) / 2 if node else 1 - offset * offset


@compiled
def _add_premiums(
    prices: FloatArray,
    spots: FloatArray,
    strikes: FloatArray,
    years: FloatArray,
    terms: FloatArray,
    centre: FloatArray,
    signs: FloatArray,
    table: FloatArray,
) -> None:
    keys, solved = np.empty(_SLOTS, np.int64), np.empty((_SLOTS, _OUTER + 1))
    origin, places, boundary = np.empty(3), np.empty(3), np.empty(_OUTER + 1)
    earned, lost = np.empty(_OUTER), np.empty(_OUTER)
    for option in range(len(prices)):
        call, time, strike = signs[option] > 0, years[option], strikes[option]
        own, other = (2, 1) if call else (1, 2)
        ahead, share = time * _OUTER_RULE[0], time * _OUTER_RULE[1]
        roots = np.sqrt(ahead)
        origin[0], origin[2] = max(centre[0, option], 1e-4), centre[other, option]
        origin[1] = max(centre[own, option], _LEAST_RATE)
        keys[:] = -1
        tied = (
            centre[1, option] == centre[2, option] and (terms[1, option] == terms[2, option]).all()
        )
        last_v = last_r = last_q = math.inf
        for state in range(prices.shape[1]):
            spot = spots[option, state]
            gets, gives = (spot, strike) if call else (strike, spot)
            european = prices[option, state]
            prices[option, state] = max(european, gets - gives)
            v = max(terms[0, option, state], 1e-4)
            r, q = terms[own, option, state], terms[other, option, state]
            if not time > 1e-9 or r < 0 or (r == 0 and q >= 0):
                continue
            if r != last_r:
                for j in range(_OUTER):
                    earned[j] = r * share[j] * math.exp(-r * ahead[j])
            if q != last_q:
                for j in range(_OUTER):
                    lost[j] = q * share[j] * math.exp(-q * ahead[j])
            if v != last_v or r != last_r or q != last_q:
                places[0] = math.log(v / origin[0]) / _STEPS[0]
                places[1] = math.log(max(r, _LEAST_RATE) / origin[1]) / _STEPS[1]
                places[2] = 0.0 if tied else (q - origin[2]) / _STEPS[2]
                _interpolated(time, origin, places, tied, keys, solved, table, boundary)
            last_v, last_r, last_q = v, r, q
            moneyness, drift = math.log(gives / gets), r - q - v * v / 2
            if moneyness <= boundary[_OUTER]:
                prices[option, state] = gets - gives
                continue
            premium = 0.0
            for j in range(_OUTER):
                width = v * roots[j]
                low = (boundary[j] - moneyness - drift * ahead[j]) / width
                premium += gets * earned[j] * _normal(low, table)
                premium -= gives * lost[j] * _normal(low - width, table)
            prices[option, state] = max(european + premium, gets - gives)
