"""The input of a mapped task. It is complete, so a worker needs no store and no input files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from romflow.measures.batches import Rows
from romflow.store.keys import code_version
from romkernels.errors import InputError
from romkernels.windows import Windows

Results = list[Rows | Exception]


@dataclass(frozen=True)
class Piece:
    """Consecutive windows of one portfolio."""

    windows: Windows | Callable[[], Windows]
    """The windows, or on a cluster a function that builds them from the worker's own returns."""
    arguments: tuple[Any, ...]
    """What the task's function takes after the windows."""


class Batch:
    """The windows that one mapped task computes, as pieces of one or more portfolios.

    It is not a dataclass, because Prefect would search one for futures.
    """

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces, self.code_version = pieces, code_version()

    def apply(self, function: Callable[..., Rows]) -> Results:
        """Call `function` on each piece. A piece that fails gives its error in place of rows."""
        if self.code_version != code_version():
            raise InputError(
                "a worker has other versions of romflow or its numerical libraries than the flow. "
                "Install the same ones on every machine."
            )
        results: Results = []
        for piece in self.pieces:
            windows = piece.windows() if callable(piece.windows) else piece.windows
            try:
                results.append(function(windows, *piece.arguments))
            except Exception as error:
                results.append(error)
        return results
