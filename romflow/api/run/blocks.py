"""Portfolios go through a run's stages in blocks, so that tasks and transactions are shared."""

from collections.abc import Callable, Iterator, Mapping
from typing import Generic, TypeVar

from romflow.api.run.isolation import RunInputs
from romflow.book.firm import Firm

Item = TypeVar("Item")
Result = TypeVar("Result")


# A book keeps about ten arrays of dates by positions, so a block takes about a gigabyte.
_CELLS, _MOST_PORTFOLIOS = 20_000_000, 50


class Block(Generic[Item]):
    """An item for each of some portfolios. One that fails drops out of every block.

    It is not a dictionary, because Prefect would search each item for futures.
    """

    def __init__(self, run_inputs: RunInputs, items: Mapping[str, Item]) -> None:
        self.run_inputs, self._items = run_inputs, items

    def __getitem__(self, name: str) -> Item:
        return self._items[name]

    def items(self) -> list[tuple[str, Item]]:
        return [(n, item) for n, item in self._items.items() if n not in self.run_inputs.failures]

    def values(self) -> list[Item]:
        return [item for _, item in self.items()]

    def map(self, work: Callable[[str, Item], Result]) -> "Block[Result]":
        results = {}
        for name, item in self.items():
            with self.run_inputs.isolating(name):
                results[name] = work(name, item)
        return Block(self.run_inputs, results)


def blocks_of(firm: Firm) -> Iterator[list[str]]:
    """The names of the firm's portfolios, in blocks that fit in memory together."""
    names, cells = list[str](), 0
    for name, portfolio in firm.portfolios.items():
        own = len(firm.market.quotes) * (len(portfolio.assets) + len(portfolio.instruments))
        if names and (cells + own > _CELLS or len(names) == _MOST_PORTFOLIOS):
            yield names
            names, cells = [], 0
        names.append(name)
        cells += own
    yield names
