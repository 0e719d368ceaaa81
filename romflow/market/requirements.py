"""What is asked of the market data: which series, and what for."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from romflow.config.instruments import Role, Terms
from romflow.config.market import MarketSettings


@dataclass(frozen=True)
class Requirements:
    series: Collection[str]
    roles: Mapping[str, Collection[Role]]
    """What instruments use each series for. That settles whether it is a spread, for instance."""
    underlying_of: Mapping[str, str]
    """For each series of implied volatilities, the prices that it is the volatility of."""


def requirements_of(settings: MarketSettings, instruments: Iterable[Terms]) -> Requirements:
    """The series behind everything that these terms refer to."""
    roles: dict[str, set[Role]] = {}
    underlying_of = {}
    for references in dict.fromkeys(tuple(terms.references.items()) for terms in instruments):
        underlyings = [name for name, role in references if role == "underlying"]
        for name, role in references:
            for series in settings.members(name, role):
                roles.setdefault(series, set()).add(role)
                if role == "volatility":
                    underlying_of[series] = next(iter(underlyings), series)
    return Requirements(set(roles), roles, underlying_of)
