"""Compilation of the hot loops."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Compile on first use, cache the result on disk, and release the GIL while it runs.

    A compiled function calls compiled functions of its own file only. numba's cache watches that
    one file, so a change to a callee elsewhere would leave stale machine code in use.
    """
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"reassoc", "contract"}}
    try:
        return numba.njit(cache=True, **options)(function)
    except RuntimeError:
        # Neither the installation nor the user's home can be written, so each process compiles.
        return numba.njit(**options)(function)
