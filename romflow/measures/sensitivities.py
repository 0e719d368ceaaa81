"""Delta, gamma, vega and DV01, by revaluing today's positions under small moves."""

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.market.states import FixedShocks
from romkernels.support.arrays import FloatArray

GREEKS = ["delta", "gamma", "vega", "dv01", "spread_dv01"]

_BASIS_POINT, _STEP = 1e-4, 1e-4


class Sensitivities:
    """In the base currency. A DV01 is the gain when rates rise by a basis point."""

    def __init__(self, book: Book) -> None:
        self.book, self.series = book, book.drivers.inputs
        self.factors = [book.market.factors[name] for name in self.series]
        self.levels = np.nan_to_num(book.panel.take("levels", self.series, slice(-1, None))[0])

    def _gains(self, moves: FloatArray, fixed: FixedShocks | None = None) -> FloatArray:
        moves = self.book.drivers.of(np.atleast_2d(moves))
        return self.book.today.pnl_by_position(moves, 0, fixed=fixed)

    def _rise(self, kind: str) -> FloatArray:
        return _BASIS_POINT * np.array([factor.kind == kind for factor in self.factors])

    def greeks(self) -> pd.DataFrame:
        """A row for each position."""
        columns = *self._by_underlying(), self.vega(), self.dv01(), self.spread_dv01()
        return pd.DataFrame(np.column_stack(columns), columns=GREEKS)

    def vega(self) -> FloatArray:
        points = np.array([(f.kind == "volatility") * _STEP / f.per_quote for f in self.factors])
        points /= np.where([f.additive for f in self.factors] | (points == 0), 1, self.levels)
        up, down = (
            self._gains(side * points, FixedShocks(volatility_points=side * _STEP))[:, 0]
            for side in (1, -1)
        )
        return 0.01 * (up - down) / (2 * _STEP)

    def dv01(self) -> FloatArray:
        return self._gains(self._rise("yield"), FixedShocks(rate=_BASIS_POINT))[:, 0]

    def spread_dv01(self) -> FloatArray:
        return self._gains(self._rise("spread"), FixedShocks(credit=_BASIS_POINT))[:, 0]

    def _by_underlying(self) -> tuple[FloatArray, FloatArray]:
        """The gain when every price of its underlying rises 1%, and the rise in that gain."""
        delta, gamma = np.zeros((2, len(self.book.positions)))
        sizes = np.where([factor.additive for factor in self.factors], self.levels, 1.0)
        underlyings = [position.underlyings for position in self.book.positions]
        distinct = [each for each in dict.fromkeys(underlyings) if each]
        if distinct:
            moves = (
                _STEP * sizes * np.array([np.isin(self.series, list(each)) for each in distinct])
            )
            up, down = self._gains(moves), self._gains(-moves)
            rows = np.flatnonzero([bool(each) for each in underlyings])
            place = {each: column for column, each in enumerate(distinct)}
            own = rows, [place[underlyings[row]] for row in rows]
            delta[rows] = 0.01 * (up - down)[own] / (2 * _STEP)
            gamma[rows] = 0.01**2 * (up + down)[own] / _STEP**2
        return delta, gamma

    def by_tenor(self) -> pd.DataFrame:
        """Each position's DV01 to each yield by itself, with the curve built again."""
        columns, rise = ["line", "position", "series", "tenor", "dv01"], self._rise("yield")
        if not rise.any():
            return pd.DataFrame(columns=columns)
        factors, gains = np.array(self.factors)[rise > 0], self._gains(np.diag(rise)[rise > 0])
        rows = [
            (line, position.name, factor.name, factor.duration, gain)
            for line, (position, own) in enumerate(zip(self.book.positions, gains, strict=True))
            for factor, gain in zip(factors, own, strict=True)
            if abs(gain) > 1e-9 * np.abs(own).max()
        ]
        return pd.DataFrame(rows, columns=columns)
