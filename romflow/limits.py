"""Sizes past which input is refused. Each is well above real use."""

from collections.abc import Iterator
from contextlib import contextmanager

from romkernels.errors import InputError

FILE_BYTES = 2**30
UNPACKED_BYTES = 2**30
CONFIG_BYTES = 2**24
FILES = 20_000
SERIES = 20_000
ROWS = 30_000_000
DATES = 100_000
CELLS = 200_000_000
XML_TAGS = 10_000_000
SWEEP_POINTS = 2_000


def refuse_past(limit: int, size: int, unit: str, place: str) -> None:
    if size > limit:
        raise InputError(
            f"{place}: over the limit of {limit:,} {unit}. Keep only what the portfolio needs."
        )


@contextmanager
def within_memory(place: str) -> Iterator[None]:
    """A file within the limits can still be too much for a process whose memory is capped."""
    try:
        yield
    except MemoryError:
        raise InputError(
            f"{place}: over the limit of this process's memory. Keep only what the portfolio needs."
        ) from None
