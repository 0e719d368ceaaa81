"""Today's positions under given moves of the market's own series."""

import numpy as np
import pandas as pd

from romflow.book.book import Book
from romflow.book.mapped import lay_out
from romflow.market.currencies import major
from romflow.market.market import Market
from romkernels.arrays import FloatArray
from romkernels.instruments.terms import Bond, Option


class Repricer:
    """A move is a relative change, or a difference for a yield or a series that is modelled so.

    Instruments are revalued in full, at once, with no time passing.
    """

    def __init__(self, market: Market, book: Book, extra: list[str]) -> None:
        self.market, self.book = market, book
        positions = book.positions
        self.layout = lay_out(market, book.name)
        self.inputs = [self._inputs(row.asset, row.instrument) for row in positions.itertuples()]
        """For each position, the series and the fixed terms that can move it."""
        needed = (
            {name for names in self.inputs for name in names}
            | set(extra)
            | market.currencies.series
        )
        self.series = sorted(needed & set(market.quotes))
        self.levels = book.panel.levels.iloc[-1]

    def _inputs(self, asset: str, instrument: int) -> set[str]:
        if instrument < 0:
            code = major(self.market.currencies.of_asset.get(asset, ""))[0]
            rate = self.market.currencies.rates.get(code)
            return {
                name
                for name in (asset, rate and rate.series)
                if name and not self.market.is_cash(name)
            }
        terms = self.layout.instruments.terms[instrument]
        if isinstance(terms, Option):
            volatility = (
                terms.volatility if isinstance(terms.volatility, str) else "fixed volatility"
            )
            return {terms.underlying, volatility, "fixed rate"}
        return set(terms.curve) if isinstance(terms, Bond) else {terms.underlying}

    def pnl(self, moves: FloatArray, fixed: tuple[float, float] = (0.0, 0.0)) -> FloatArray:
        """Positions by scenarios, for moves as scenarios by `series`."""
        raw = pd.DataFrame(moves, columns=self.series)
        layout, positions = self.layout, self.book.positions
        converted = np.column_stack(
            [
                raw[source] if change and source in raw else self._in_base(source, raw)
                for source, change in zip(layout.sources, layout.is_change, strict=True)
            ]
        )
        columns = pd.Index(layout.names).get_indexer(positions["asset"])
        pnl = converted[:, columns].T * positions[["weight"]].to_numpy()
        if (mapping := self.book.windows.mapping) and (held := positions["instrument"] >= 0).any():
            revalued = mapping.day(-1).revalue(converted, 0.0, apart=True, fixed_shocks=fixed)
            pnl[held] = mapping.scale[-1] * revalued[positions.loc[held, "instrument"]]
        return pnl

    def _in_base(self, name: str, raw: pd.DataFrame) -> FloatArray:
        market, currencies = self.market, self.market.currencies
        local = raw[name].to_numpy() if name in raw else np.zeros(len(raw))
        worth, drift = 1.0, np.zeros(len(raw))
        if currency := currencies.of_asset.get(name):
            rates = sorted(currencies.series)
            worth = float(currencies.worth(currency, self.levels))
            drift += (
                np.asarray(currencies.worth(currency, (1 + raw[rates]) * self.levels[rates]))
                / worth
                - 1
            )
        if market.treatment(name) == "difference":
            return np.nan_to_num(worth * (local + (self.levels[name] + local) * drift))
        if market.treatment(name) == "yield":
            local = np.expm1(-(market.tenor(name) or 0) * local)
        return np.nan_to_num(local + drift + local * drift)
