"""The risk factors on one calendar."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, get_args

import numpy as np
import pandas as pd

from romflow.currencies.resolver import FxPath
from romflow.market.alignment import align
from romflow.market.currencies import Currencies
from romflow.market.factors import RiskFactor
from romkernels.errors import InputError
from romkernels.support.arrays import FloatArray

Table = Literal["levels", "moves", "filled", "stale"]


@dataclass(frozen=True)
class Panel:
    """Dates by series. A price stands still through a gap, and its next quote makes up the move."""

    levels: pd.DataFrame
    """As quoted, with yields as fractions. Missing for a series of returns."""
    moves: pd.DataFrame
    """Each series' own relative changes or differences. A proxy's stand in before its start."""
    filled: pd.DataFrame
    """Where the last quote is carried forward, within the limit."""
    stale: pd.DataFrame
    """Where it is carried beyond the limit."""

    @property
    def dates(self) -> pd.DatetimeIndex:
        return self.levels.index

    def last(self, count: int) -> "Panel":
        """Its last dates. Books share it, as they share the whole."""
        if count >= len(self.dates):
            return self
        if count not in self._ends:
            self._ends[count] = Panel(*(getattr(self, name)[-count:] for name in get_args(Table)))
        return self._ends[count]

    @cached_property
    def _ends(self) -> dict[int, "Panel"]:
        return {}

    def currency_value(self, rate: FxPath) -> FloatArray:
        """A currency's value in the base currency on each date."""
        return product(self.levels, rate)

    def take(self, table: Table, series: Iterable[str], rows: slice = slice(None)) -> np.ndarray:
        """Some series of one table, as a new array. Every book asks, and frames are slow at it."""
        values, columns = self._arrays[table][rows], [self._places[name] for name in series]
        if values.dtype == np.bool_ and not values.any():
            return np.zeros((len(values), len(columns)), np.bool_)
        return values.take(columns, axis=1, mode="clip")

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: column for column, name in enumerate(self.levels.columns)}

    @cached_property
    def _arrays(self) -> dict[str, np.ndarray]:
        return {name: np.ascontiguousarray(getattr(self, name)) for name in get_args(Table)}


def product(frame: pd.DataFrame, powers: FxPath, shift: float = 0.0) -> FloatArray:
    """The product of these columns, each plus `shift` and to its power."""
    result = np.ones(len(frame))
    for name, power in powers:
        result = result * (frame[name].to_numpy() + shift) ** power
    return result


def build_panel(
    quotes: pd.DataFrame,
    factors: Mapping[str, RiskFactor],
    currencies: Currencies,
    proxies: Mapping[str, str],
    dates: pd.DatetimeIndex,
    max_fill: int,
) -> Panel:
    """`quotes` have their yields and returns as fractions."""
    flows = np.array([not factors[name].has_levels for name in quotes], np.bool_)
    additive = np.array([factors[name].additive for name in quotes], np.bool_)
    aligned = align(quotes, dates, flows)
    levels = np.where(flows, np.nan, aligned.levels)
    before = np.vstack([np.full(levels.shape[1], np.nan), levels[:-1]])
    with np.errstate(divide="ignore", invalid="ignore"):
        own = np.select(
            [flows, additive], [aligned.compounded, levels - before], levels / before - 1
        )

    def framed(values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, dates, quotes.columns)

    quoted, moves = framed(own), framed(own.copy())
    for name, proxy in proxies.items():
        borrowed = stand_in(factors[name], factors[proxy], quoted, currencies)
        moves[name] = quoted[name].where(quoted[name].notna().cummax(), borrowed)
    stale = aligned.ages > max_fill
    return Panel(framed(levels), moves, framed((aligned.ages > 0) & ~stale), framed(stale))


def stand_in(
    factor: RiskFactor, proxy: RiskFactor, moves: pd.DataFrame, currencies: Currencies
) -> FloatArray:
    """The moves under which a holding earns what one of its proxy does, in the base currency.

    A yield takes another yield's changes as they are.
    """
    if "difference" in (factor.treatment, proxy.treatment):
        raise InputError(f"series.{factor.name}.proxy: differences cannot stand in. Remove it.")
    own = moves[proxy.name].to_numpy()
    if factor.is_rate and proxy.is_rate:
        return own
    growth = np.exp(-years_of(proxy) * own) if proxy.is_rate else 1 + own
    if factor.currency != proxy.currency:
        growth = growth * product(moves, currencies.rate(proxy.currency), 1)
        growth = growth / product(moves, currencies.rate(factor.currency), 1)
    return -np.log(growth) / years_of(factor) if factor.is_rate else growth - 1


def years_of(factor: RiskFactor) -> float:
    """A yield's maturity, which a bond on it needs."""
    if factor.duration:
        return factor.duration
    name = factor.name
    raise InputError(
        f"'{name}' is a {factor.kind}, and its name gives no maturity. Set "
        f"series.\"{name}\".duration to the years of the bond held, or its kind to 'prices' if it "
        "is no rate."
    )
