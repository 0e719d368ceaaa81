"""Keep the garbage collector out of start-up and exit, where it takes a quarter of the time."""

import atexit
import gc


def collect_seldom() -> None:
    """For a process of our own. Imports make millions of objects, and nearly all of them stay."""
    gc.set_threshold(100_000, 20, 50)
    atexit.register(gc.freeze)
