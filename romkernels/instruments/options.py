"""European options under Black and Scholes."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import ndtr

from romkernels.arrays import FloatArray, IntArray
from romkernels.compiled import compiled
from romkernels.distributions.normal import density
from romkernels.errors import InputError

# At expiry an option is worth its intrinsic value, which is the formula's limit.
_TINY = 1e-14
_REACH, _CELLS = 8.5, 2048


@dataclass(frozen=True)
class Greeks:
    """For one unit. `vega` is for a volatility change of 1, and `theta` for a year."""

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
    """Price and sensitivities. The rate and the dividend yield compound continuously."""
    s, k, t, v, r, q = (
        np.asarray(x, np.float64) for x in (spot, strike, years, volatility, rate, dividend)
    )
    if not ((s > 0).all() and (k > 0).all() and (t >= 0).all() and (v >= 0).all()):
        raise InputError("spot and strike must be positive, and years and volatility not negative.")
    sign, t, v = np.where(call, 1.0, -1.0), np.maximum(t, _TINY), np.maximum(v, _TINY)
    spread, carried, discounted = v * np.sqrt(t), s * np.exp(-q * t), k * np.exp(-r * t)
    d1 = np.log(carried / discounted) / spread + spread / 2
    stock, cash = sign * carried * ndtr(sign * d1), sign * discounted * ndtr(sign * (d1 - spread))
    bend = carried * density(d1)
    theta = q * stock - r * cash - bend * spread / (2 * t)
    return Greeks(stock - cash, stock / s, bend / (s**2 * spread), bend * np.sqrt(t), theta)


@dataclass(frozen=True)
class OptionBook:
    """Options on one day. Each field has a value for each option."""

    underlying: IntArray
    """The column of the moves that holds the underlying's return."""
    volatility_column: IntArray
    """The column that holds the relative change of its implied volatility, or -1 if fixed."""
    spot: FloatArray
    strike: FloatArray
    years: FloatArray
    volatility: FloatArray
    rate: FloatArray
    dividend: FloatArray
    call: np.ndarray
    units: FloatArray

    def greeks(self) -> Greeks:
        terms = (self.years, self.volatility, self.rate, self.dividend, self.call)
        return black_scholes(self.spot, self.strike, *terms)

    def revalue(self, moves: ArrayLike, elapsed: float = 0.0) -> FloatArray:
        """The book's P&L in each scenario (a row of `moves`), after `elapsed` years."""
        rows = np.asarray(moves, dtype=np.float64)
        pnl = np.zeros((1, len(rows)))
        self.add_pnl(pnl, np.zeros(len(self.units), np.int64), rows, elapsed)
        return pnl[0]

    def add_pnl(
        self,
        pnl: FloatArray,
        owners: IntArray,
        moves: FloatArray,
        elapsed: float,
        fixed_shocks: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        """Add each option's P&L to its owner's row.

        `fixed_shocks` move what no series does: a fixed volatility relatively, and the rate.
        """
        used, columns = np.unique(
            np.r_[self.underlying, self.volatility_column], return_inverse=True
        )
        growth = np.ascontiguousarray(np.maximum(1 + moves[:, used], _TINY).T)
        fixed, count = self.volatility_column < 0, len(self.units)
        years = np.maximum(self.years - elapsed, _TINY)
        terms = [
            self.spot * np.exp(-self.dividend * years),
            self.strike * np.exp(-(self.rate + fixed_shocks[1]) * years),
            np.maximum(self.volatility * (1 + fixed_shocks[0] * fixed), _TINY) * np.sqrt(years),
            np.where(self.call, 1.0, -1.0),
            self.units,
            self.greeks().price,
        ]
        places = np.array([owners, columns[:count], np.where(fixed, -1, columns[count:])])
        _add_options(pnl, places, np.array(terms), growth, np.log(growth), _NORMAL)


def _normal_table() -> FloatArray:
    """Cubic pieces of the normal distribution function, good to 1e-11 and quicker than erfc."""
    x = np.linspace(-_REACH, _REACH, _CELLS + 1)
    value, slope = ndtr(x), density(x) * (x[1] - x[0])
    rise, left, right = np.diff(value), slope[:-1], slope[1:]
    return np.column_stack([value[:-1], left, 3 * rise - 2 * left - right, left + right - 2 * rise])


_NORMAL = _normal_table()


@compiled
def _normal(x: float, table: FloatArray) -> float:
    place = min(max((x + _REACH) * (_CELLS / (2 * _REACH)), 0.0), _CELLS - 1e-9)
    cell = np.uint32(place)
    t = place - cell
    return table[cell, 0] + t * (table[cell, 1] + t * (table[cell, 2] + t * table[cell, 3]))


@compiled
def _add_options(
    pnl: FloatArray,
    places: IntArray,
    terms: FloatArray,
    growth: FloatArray,
    logs: FloatArray,
    table: FloatArray,
) -> None:
    for option in range(places.shape[1]):
        owner, stock, moving = places[:, option]
        carried, discounted, spread, sign, units, price = terms[:, option]
        moneyness = math.log(carried / discounted)
        for s in range(pnl.shape[1]):
            width = spread * growth[moving, s] if moving >= 0 else spread
            d1 = (moneyness + logs[stock, s]) / width + width / 2
            held = carried * growth[stock, s] * _normal(sign * d1, table)
            owed = discounted * _normal(sign * (d1 - width), table)
            pnl[owner, s] += units * (sign * (held - owed) - price)
