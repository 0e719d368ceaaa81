"""Set a portfolio's instruments and factors up on the market's series."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
import pandas as pd

from romflow.market.currencies import major
from romflow.market.market import Market, Panel
from romkernels.errors import InputError
from romkernels.instruments.positions import Instruments
from romkernels.mapping import FactorModel, Mapping
from romkernels.windows import Windows


@dataclass(frozen=True)
class Layout:
    """A mapped book's columns: its series, and apart from those the changes of its yields."""

    names: list[str]
    sources: list[str]
    """The market series behind each column."""
    instruments: Instruments

    @property
    def is_change(self) -> np.ndarray:
        return np.array(self.names) != np.array(self.sources)


def is_mapped(market: Market, name: str) -> bool:
    return bool(market.config.books[name].instruments or market.config.factors)


def lay_out(market: Market, name: str) -> Layout:
    book = market.config.books[name]
    priced = [
        s
        for option in book.options
        for s in (option.underlying, option.volatility)
        if isinstance(s, str)
    ]
    curves = sorted({series for bond in book.bonds for series in bond.curve})
    sensitive = [terms.underlying for terms in book.sensitivities]
    for series, allowed, role in (
        *((s, ["relative"], "an option needs prices") for s in priced),
        *((s, ["yield"], "a curve needs yields") for s in curves),
        *((s, ["relative", "difference", "yield"], "a delta needs levels") for s in sensitive),
    ):
        if market.treatment(series) not in allowed:
            raise InputError(f"'{series}' cannot serve here: {role}. Set its kind or its change.")
        code, unit = major(market.currencies.of_asset.get(series, ""))
        if code in market.currencies.rates or unit != 1:
            raise InputError(f"'{series}' is not in the base currency, which instruments need.")
    for bond in book.bonds:
        if len({market.duration(series) for series in bond.curve}) < len(bond.curve):
            raise InputError(
                f"{bond.label}: two series of its curve have one maturity. Remove one."
            )

    yields = sorted({s for s in (*curves, *sensitive) if market.treatment(s) == "yield"})
    plain = sorted(
        {*market.held[name], *priced, *sensitive} - (set(yields) - set(market.held[name]))
    )
    how = {series: market.treatment(series) for series in plain}
    instruments = Instruments(
        book.options,
        book.bonds,
        book.sensitivities,
        relative={s: i for i, s in enumerate(plain) if how[s] == "relative"},
        absolute={s: i for i, s in enumerate(plain) if how[s] == "difference"}
        | {s: i for i, s in enumerate(yields, len(plain))},
        tenors={series: market.duration(series) for series in curves},
    )
    return Layout([*plain, *(f"{s} (change)" for s in yields)], [*plain, *yields], instruments)


def _levels(panel: Panel, layout: Layout) -> np.ndarray:
    return np.where(layout.is_change, panel.levels[layout.sources], panel.prices[layout.sources])


def instrument_values(panel: Panel, layout: Layout, first: int) -> pd.DataFrame:
    """Dates by instruments. NaN where one is not held, and before row `first`."""
    dates, levels = panel.returns.index, _levels(panel, layout)
    values = np.full((len(dates), len(layout.instruments.terms)), np.nan)
    for row in range(first, len(dates) if values.size else 0):
        day = layout.instruments.on(dates[row].to_datetime64(), levels[row])
        values[row, day.alive] = day.values()[day.alive]
    return pd.DataFrame(values, dates)


def factor_moves(market: Market, panel: Panel) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The factors' moves and their levels."""
    assert market.config.factors
    define, by_levels = market.config.factors.define, market.config.factors.basis == "levels"

    def combine(frame: pd.DataFrame) -> pd.DataFrame:
        return pd.DataFrame(
            {name: frame[list(sum_)] @ pd.Series(sum_) for name, sum_ in define.items()}
        )

    if by_levels and any(
        market.treatment(s) == "returns" for sum_ in define.values() for s in sum_
    ):
        raise InputError("factors: a series of returns has no level. Set basis to 'returns'.")
    levels = combine(panel.levels)
    return levels.diff() if by_levels else combine(panel.local), levels


def mapped_windows(
    market: Market,
    panel: Panel,
    layout: Layout,
    weights: pd.DataFrame,
    values: pd.Series,
    first: int,
    period: float,
) -> Windows:
    """The windows from row `first` on. A share that is not held yet has moves of zero."""
    config = market.config
    rows = slice(first - config.window + 1, None)
    moves = np.where(layout.is_change, panel.local[layout.sources], panel.returns[layout.sources])
    series = Windows(
        panel.returns.index[rows].to_numpy(),
        tuple(layout.names),
        np.ascontiguousarray(np.nan_to_num(moves[rows])),
        weights.reindex(columns=layout.names, fill_value=0.0).to_numpy()[first:],
        config.window,
    )
    factors, names = None, []
    if options := config.factors:
        explained = ("relative",) if options.basis == "levels" else ("relative", "returns")
        volatilities = {option.volatility for option in layout.instruments.options}
        regressed = [
            market.treatment(s) in explained and s not in volatilities and not market.is_cash(s)
            for s in layout.sources
        ]
        if not any(regressed):
            raise InputError("factors: the portfolio holds no prices to explain. Remove them.")
        changes, levels = (frame.to_numpy()[rows] for frame in factor_moves(market, panel))
        factors = FactorModel(options, np.array(regressed), changes, levels)
        names = [f"{name} (factor)" for name in options.define]
    scale = 1 / values.fillna(1).to_numpy()[first:]
    levels = np.nan_to_num(_levels(panel, layout)[rows], nan=1.0)
    mapping = Mapping(
        series, levels, scale, layout.instruments, config.revaluation, period, factors
    )
    return mapping.as_windows(names)


def instrument_positions(layout: Layout, values: pd.Series, value: float) -> pd.DataFrame:
    """Rows for `Book.positions`, of the instruments that have `values` today."""
    rows, seen = [], Counter[str]()
    for number, terms in enumerate(layout.instruments.terms):
        seen[terms.label] += 1
        label = terms.label + f" ({seen[terms.label]})" * (seen[terms.label] > 1)
        groups = {key.casefold(): group for key, group in terms.groups.items()}
        if pd.notna(values[number]):
            rows.append((label, groups, values[number] / value, 0.0, number))
    return pd.DataFrame(rows, columns=["asset", "groups", "exposure", "weight", "instrument"])
