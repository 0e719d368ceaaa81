"""Market data as read, and the joining of several tables into one panel."""

from collections import Counter
from dataclasses import dataclass, field, replace
from itertools import combinations, pairwise

import numpy as np
import pandas as pd

from romflow import limits
from romflow.config.formats import Kind, MarketFormat
from romflow.config.locations.places import public_name
from romflow.findings import Finding, listed
from romflow.readers.market.arranging import are_different_assets, drop_duplicate_dates
from romflow.readers.read_log import LogEntry, ReadLog
from romkernels.errors import InputError


@dataclass(frozen=True)
class Quotes:
    """Market data as read: nothing is filled, converted or corrected."""

    values: pd.DataFrame
    """Dates by series, oldest first, with NaN where a series has no quote."""
    kinds: dict[str, Kind]
    origins: dict[str, str]
    """The file that each series came from."""
    hashes: dict[str, str]
    """The SHA-256 of each file, after unpacking."""
    findings: list[Finding] = field(default_factory=list)
    log: list[LogEntry] = field(default_factory=list)
    """The role of each column and row. The store does not keep it."""
    currencies: dict[str, str] = field(default_factory=dict)
    """The currency of each series whose file states one. The store does not keep it."""

    def renamed(self, name: str) -> "Quotes":
        """A copy of quotes that hold a single series, with that series called `name`."""
        (old,) = self.kinds
        return replace(
            self,
            values=self.values.set_axis(pd.Index([name], dtype=object), axis=1),
            kinds={name: self.kinds[old]},
            origins={name: self.origins[old]},
            currencies={name: self.currencies[old]} if self.currencies else {},
        )


def clashes(parts: list[Quotes]) -> dict[str, list[int]]:
    """The names that mean different assets in different parts, each with those parts' indices."""
    parts_with: dict[str, list[int]] = {}
    for index, part in enumerate(parts):
        for series in part.kinds:
            parts_with.setdefault(series, []).append(index)
    return {
        series: found
        for series, found in parts_with.items()
        if any(
            are_different_assets(parts[a].values[series], parts[b].values[series])
            for a, b in (combinations(found, 2) if len(found) <= 20 else pairwise(found))
        )
    }


def set_apart(parts: list[Quotes], names: list[str]) -> list[Quotes]:
    """Rename series that share a header, such as Close, and are different assets.

    Each takes its part's entry in `names`, which is the name of its file.
    """
    parts = list(parts)
    for series, places in clashes(parts).items():
        files = listed(dict.fromkeys(public_name(parts[p].origins[series]) for p in places))
        uses = Counter(names[place] for place in places)
        if any(len(parts[p].kinds) > 1 for p in places) or max(uses.values()) > 1 or "" in uses:
            raise InputError(
                f"{files}: each has a series '{series}', and their values are those of different "
                "assets. Name each asset, or set column if each file is one asset."
            )
        for place in places:
            parts[place] = parts[place].renamed(names[place])
        message = f"{files}: '{series}' is another asset in each, so they are named {listed(uses)}."
        warning = Finding("read", "named-by-file", "warning", message, len(places))
        parts[places[0]] = replace(parts[places[0]], findings=[*parts[places[0]].findings, warning])
    return parts


def merge(parts: list[Quotes], form: MarketFormat) -> Quotes:
    """Join tables side by side. A series that several hold is joined end to end."""
    if len(parts) == 1:
        return parts[0]
    findings = [finding for part in parts for finding in part.findings]
    pieces: dict[str, list[tuple[Quotes, pd.Series]]] = {}
    for part in parts:
        for series, values in part.values.items():
            pieces.setdefault(series, []).append((part, values))
    limits.refuse_past(limits.SERIES, len(pieces), "series", "the sources")
    dates = pd.DatetimeIndex(
        np.unique(np.concatenate([p.values.index for p in parts])), name="date"
    )
    limits.refuse_past(limits.CELLS, len(dates) * len(pieces), "cells", "the sources")
    columns = {}
    for series, found in pieces.items():
        columns[series] = found[0][1]
        if len(found) > 1:
            name = listed(dict.fromkeys(public_name(part.origins[series]) for part, _ in found))
            if len({part.kinds[series] for part, _ in found}) > 1:
                raise InputError(f"{name}: '{series}' is of a different kind in each. Set kind.")
            joined = pd.concat([values.dropna() for _, values in found]).to_frame(series)
            columns[series] = drop_duplicate_dates(joined, form, ReadLog(name, [], findings))[
                series
            ]
    values = np.array([column.reindex(dates) for column in columns.values()])
    return Quotes(
        pd.DataFrame(values.T, dates, pd.Index(list(columns), dtype=object)),
        {series: found[0][0].kinds[series] for series, found in pieces.items()},
        {series: found[0][0].origins[series] for series, found in pieces.items()},
        {name: digest for part in parts for name, digest in part.hashes.items()},
        list(dict.fromkeys(findings)),
        [entry for part in parts for entry in part.log],
        {series: code for part in parts for series, code in part.currencies.items()},
    )
