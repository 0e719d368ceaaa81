"""Compilation of the hot loops."""

import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Loading numba takes as long as interpreting a loop over many times this many numbers.
_WORTH_INTERPRETING = 20_000
_LOCK = threading.Lock()


@cache
def _numba() -> Any:
    import numba
    from numba.core import event

    class SayCompiling(event.Listener):  # type: ignore[misc]
        """The first command after an install would otherwise sit silent for seconds."""

        said = False

        def on_start(self, compilation: object) -> None:
            if not self.said:
                logging.getLogger("romflow").info("Compiling the kernels, which happens once")
            self.said = True

        def on_end(self, compilation: object) -> None:
            pass

    event.register("numba:compile", SayCompiling())
    return numba


class _Compiled:
    """Stands in for a function until its first call, so that importing it does not load numba."""

    def __init__(self, function: Callable[..., Any], budget: int) -> None:
        self.py_func, self._budget = function, budget
        self._dispatcher: Any = None
        self._ready = False

    def __call__(self, *arguments: Any) -> Any:
        if not self._ready:
            self._budget -= max(np.size(arguments[0]), 1)
            if self._budget >= 0 and not _numba.cache_info().currsize:
                return self.py_func(*arguments)
            with _LOCK:
                # Compiled code must find compiled code under the names that it calls. They change
                # in one step, as another thread that finds one of them changed takes no lock.
                names = self.py_func.__globals__
                names |= {
                    name: each.load()
                    for name, each in [*names.items()]
                    if isinstance(each, _Compiled) and each.py_func.__globals__ is names
                }
                self.load()
                self._ready = True
        return self._dispatcher(*arguments)

    def load(self) -> Any:
        settings = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
        if self._dispatcher is None:
            try:
                self._dispatcher = _numba().njit(cache=True, **settings)(self.py_func)
            except RuntimeError:
                # Neither the installation nor the home can be written, so each process compiles.
                self._dispatcher = _numba().njit(**settings)(self.py_func)
        return self._dispatcher


def compiled(function: Function) -> Function:
    """Compile on first use, cache the result on disk, and release the GIL while it runs.

    A compiled function calls compiled functions of its own file only. numba's cache watches that
    one file, so a change to a callee elsewhere would leave stale machine code in use.
    """
    return cast(Function, _Compiled(function, 0))


def compiled_if_large(function: Function) -> Function:
    """The same for one pass over its first argument. A few small ones are just interpreted."""
    return cast(Function, _Compiled(function, _WORTH_INTERPRETING))
