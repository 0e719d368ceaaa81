"""The part of a config that concerns the market data alone."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from datetime import date

from romflow.config.data import Data
from romflow.config.formats import Kind
from romflow.config.instruments import Role
from romflow.config.series import ExchangeRate, Series
from romflow.config.structures import Chain, CreditIndices, Curve, Surface

_USUAL = Series()


@dataclass(frozen=True)
class MarketSettings:
    """The config's keys of these names. They say nothing of any portfolio or model."""

    currency: str | None
    as_of: date | None
    data: Data
    series: Mapping[str, Series]
    fx: Mapping[str, ExchangeRate]
    curves: Mapping[str, Curve]
    credit: Mapping[str, CreditIndices]
    surfaces: Mapping[str, Surface]
    chains: Mapping[str, Chain]
    declared_kinds: frozenset[Kind]
    """The kinds of number that some source is declared to hold."""

    def of(self, series: str) -> Series:
        """One series' settings, or the defaults if it has none."""
        return self.series.get(series) or _USUAL

    def members(self, name: str, role: Role) -> list[str]:
        """The series of the curve, surface or chain of that name, or else the name itself."""
        if role == "curve" and name in self.curves:
            return self.curves[name].series
        if role == "volatility" and name in self.surfaces:
            return [point.series for point in self.surfaces[name]]
        if role == "underlying" and name in self.chains:
            return self.chains[name].series
        return [name]

    def with_curve_members(self, series: Collection[str]) -> set[str]:
        """These series, and the rest of any curve or chain that one of them is in."""
        groups = [{*each.series, *filter(None, [each.overnight])} for each in self.curves.values()]
        groups += [set(each.series) for each in self.chains.values()]
        return set(series).union(*(group for group in groups if not group.isdisjoint(series)))
