"""Compile the hot loops with numba, which is imported only when one of them needs it.

Importing numba and loading a first kernel would be a large share of a short command such as
`romflow var`. `python -m benchmarks.numba_loading` measures the ratios that are given below.
"""

import logging
import threading
from collections.abc import Callable
from functools import cache
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

# Interpreting a loop over this many numbers takes a small fraction of the time to load numba.
_WORTH_INTERPRETING = 20_000
_LOCK = threading.Lock()


def compiled(function: Function) -> Function:
    """Compile a function on its first call, cache it on disk, and release the GIL while it runs.

    A compiled function may call compiled functions of its own file only. numba's cache watches that
    one file, so a change to a callee elsewhere would leave stale machine code in use.
    """
    return cast(Function, _LazyKernel(function))


def compiled_if_large(function: Function) -> Function:
    """Like `compiled`, but interpret the first few small calls, so that they do not load numba.

    It suits a function that makes one pass over its first argument and calls no other kernel.
    Without it, `romflow var` takes about 1.4 times as long.
    """
    kernel, interpreted = compiled(function), 0

    def run(values: Any, *arguments: Any) -> Any:
        nonlocal interpreted
        # Threads may miscount, which only moves the call from which the compiled form is used.
        interpreted += max(np.size(values), 1)
        if interpreted <= _WORTH_INTERPRETING and not _load_numba.cache_info().currsize:
            return function(values, *arguments)
        return kernel(values, *arguments)

    return cast(Function, run)


class _LazyKernel:
    """A function whose numba dispatcher is made when Python or another kernel first calls it.

    With numba imported at start-up instead, `romflow var` takes about 1.2 times as long.
    """

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._dispatcher: Any = None

    def __call__(self, *arguments: Any) -> Any:
        return self.dispatcher()(*arguments)

    def dispatcher(self) -> Any:
        if self._dispatcher is None:
            with _LOCK:
                if self._dispatcher is None:
                    self._dispatcher = _jit(self._function)
        return self._dispatcher


def _jit(function: Callable[..., Any]) -> Any:
    """Wrap a function for numba. Nothing is compiled yet, so this never waits for a compilation."""
    numba = _load_numba()
    settings = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **settings)(function)
    except RuntimeError:
        # Neither the installation nor the home can be written, so each process compiles.
        return numba.njit(**settings)(function)


@cache
def _load_numba() -> Any:
    """Import numba, teach it that one lazy kernel can call another, and log when it compiles."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    typeof_impl.register(_LazyKernel, lambda kernel, _: numba.typeof(kernel.dispatcher()))

    class LogFirstCompilation(event.Listener):  # type: ignore[misc]
        """The first command after an install would otherwise sit silent for seconds."""

        logged = False

        def on_start(self, compilation: object) -> None:
            if not self.logged:
                logging.getLogger("romflow").info("Compiling the kernels, which happens once")
            self.logged = True

        def on_end(self, compilation: object) -> None:
            pass

    event.register("numba:compile", LogFirstCompilation())
    return numba
