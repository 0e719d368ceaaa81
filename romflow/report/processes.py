"""A pool of processes that write pages. The work is plain Python, so threads would not help."""

from collections.abc import Callable, Iterator
from importlib import import_module
from math import ceil
from typing import Any, TypeVar

from romkernels.support.threads import available_cores

Result = TypeVar("Result")

_PAGES_AT_ONCE = 50
# A process takes about as long to start as this many pages to write.
_PAGES_PER_PROCESS = 25
_IDLE_SECONDS = 120


def _processes(pages: int) -> int:
    return min(available_cores(), max(pages // _PAGES_PER_PROCESS, 1))


def _pool(processes: int) -> Any:
    """The shared pool. Unlike multiprocessing, loky does not rerun the user's script."""
    from loky import get_reusable_executor

    return get_reusable_executor(processes, timeout=_IDLE_SECONDS)


def _load(module: str) -> None:
    import_module(module)


def start_processes(pages: int, module: str) -> None:
    """Start as many processes as `pages` need, and let each import `module` in the background."""
    if (processes := _processes(pages)) > 1:
        for _ in range(processes):
            _pool(processes).submit(_load, module)


def in_blocks(names: list[str]) -> list[list[str]]:
    """Split the portfolios' names into blocks of similar size, as many for each process."""
    processes = _processes(len(names))
    size = ceil(len(names) / (processes * ceil(len(names) / _PAGES_AT_ONCE / processes)))
    return [names[first : first + size] for first in range(0, len(names), size)]


def map_blocks(work: Callable[[list[str]], Result], blocks: list[list[str]]) -> Iterator[Result]:
    processes = _processes(sum(map(len, blocks)))
    return map(work, blocks) if processes == 1 else _pool(processes).map(work, blocks)
