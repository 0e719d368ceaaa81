"""The relative changes of an index of credit spreads, as a risk factor of their own.

A bond's spread moves in proportion to its index (duration times spread), so its scenarios need the
index's relative changes. A bond that names the same series as its own spread needs its differences.
"""

from collections.abc import Iterable, Mapping

import pandas as pd

from romflow.market.factors import RiskFactor
from romflow.market.panel import Panel

SPREAD_FLOOR = 0.002
"""A spread below this still moves, so it counts as this wide in a proportion."""


def relative_name(series: str) -> str:
    return f"{series} (relative)"


def relative_spread(index: RiskFactor) -> RiskFactor:
    """The risk factor whose level is the index's as a fraction, but no less than the floor."""
    basis = {"kind": index.basis["kind"], "category": index.basis["category"]}
    name = relative_name(index.name)
    return RiskFactor(name, "relative spread", "credit", source=index.name, basis=basis)


def with_relative_spreads(
    panel: Panel, factors: Iterable[RiskFactor], proxies: Mapping[str, str]
) -> Panel:
    """The panel with a column for each relative spread among the `factors`."""
    sources = {factor.name: factor.source for factor in factors if factor.source}
    if not sources:
        return panel
    levels, moves = {}, {}
    for name, source in sources.items():
        levels[name] = panel.levels[source].clip(lower=SPREAD_FLOOR)
        moves[name] = levels[name].pct_change()
        if source in proxies:
            borrowed = panel.levels[proxies[source]].clip(lower=SPREAD_FLOOR).pct_change()
            moves[name] = moves[name].fillna(borrowed)

    def copied(marks: pd.DataFrame) -> pd.DataFrame:
        return marks.assign(**{name: marks[source] for name, source in sources.items()})

    return Panel(
        panel.levels.assign(**levels),
        panel.moves.assign(**moves),
        copied(panel.filled),
        copied(panel.stale),
    )
