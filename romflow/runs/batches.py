"""The input of a mapped task. It is complete, so a worker needs no store and no input files."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from romflow.measures.forecasting.batches import Rows
from romflow.registration import install, plugins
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
        self.installed = {(p.kind, p.name): p.code_hash for p in plugins() if p.code_hash}
        """The plug-ins of packages, which a worker needs to have installed."""
        self.models = [plugin for plugin in plugins("model") if not plugin.code_hash]
        """The models that a call registered, which a worker has only if they are sent to it."""

    def apply(self, function: Callable[..., Rows]) -> Results:
        """Call `function` on each piece. A piece that fails gives its error in place of rows."""
        if self.code_version != code_version():
            raise InputError(
                "a worker has other versions of romflow or its numerical libraries than the flow. "
                "Install the same ones on every machine."
            )
        for plugin in plugins():
            if self.installed.get((plugin.kind, plugin.name), plugin.code_hash) != plugin.code_hash:
                raise InputError(
                    f"a worker has another version of the plug-in '{plugin.name}' than the flow. "
                    "Install the same one on every machine, and restart the workers."
                )
        for plugin in self.models:
            install(plugin)
        results: Results = []
        for piece in self.pieces:
            windows = piece.windows() if callable(piece.windows) else piece.windows
            try:
                results.append(function(windows, *piece.arguments))
            except Exception as error:
                results.append(error)
        return results
