"""Portfolios go through a run's stages in blocks, so that tasks and transactions are shared."""

from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

import pandas as pd

from romflow.market.market import Market
from romflow.runs.isolation import RunInputs

Item = TypeVar("Item")
Result = TypeVar("Result")

Tables = dict[str, pd.DataFrame]

# A book keeps about ten arrays of dates by positions, so a block takes about a gigabyte.
_CELLS, _MOST_PORTFOLIOS = 20_000_000, 50


class Block(Generic[Item]):
    """An item for each of some portfolios. One that fails drops out of every block.

    It is no dictionary, because Prefect would search each item for futures.
    """

    def __init__(self, intake: RunInputs, items: Mapping[str, Item]) -> None:
        self.intake, self._items = intake, items

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def items(self) -> list[tuple[str, Item]]:
        return [(n, item) for n, item in self._items.items() if n not in self.intake.failures]

    def values(self) -> list[Item]:
        return [item for _, item in self.items()]

    def map(self, work: Callable[[str, Item], Result]) -> "Block[Result]":
        results = {}
        for name, item in self.items():
            with self.intake.isolating(name):
                results[name] = work(name, item)
        return Block(self.intake, results)


def blocks_of(market: Market) -> Iterator[list[str]]:
    names, cells = list[str](), 0
    for name, assets in market.held.items():
        own = len(market.quotes) * (len(assets) + len(market.instruments[name]))
        if names and (cells + own > _CELLS or len(names) == _MOST_PORTFOLIOS):
            yield names
            names, cells = [], 0
        names.append(name)
        cells += own
    yield names


def joined(*blocks: Block[Tables]) -> Tables:
    """Each table with the rows of all the portfolios."""
    parts: dict[str, list[pd.DataFrame]] = {}
    for tables in (tables for block in blocks for tables in block.values()):
        for table, rows in tables.items():
            parts.setdefault(table, []).extend([rows] if len(rows) else [])
    return {table: pd.concat(own, ignore_index=True) for table, own in parts.items() if own}
