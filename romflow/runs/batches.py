"""What a mapped task gets. A worker needs neither the store nor the input files."""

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
    """On a cluster, the way to make them from the market that a worker already has."""
    arguments: tuple[Any, ...]


class Batch:
    """Pieces of one or more portfolios. As a dataclass, Prefect would search it for futures."""

    def __init__(self, pieces: list[Piece]) -> None:
        self.pieces, self.code_version = pieces, code_version()

    def apply(self, function: Callable[..., Rows]) -> Results:
        """A piece that fails gives its error, and costs the other portfolios nothing."""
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
