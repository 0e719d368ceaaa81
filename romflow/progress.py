"""Progress, on the `romflow` logger. The command line shows it, and Prefect's UI keeps it."""

import logging
import time
from collections.abc import Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")

LOG = logging.getLogger("romflow")
_SECONDS_BETWEEN_LINES = 2.0


def say(message: str) -> None:
    LOG.info(message)


def tracked(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Pass `items` through, saying now and then how far they have come."""
    last = time.monotonic()
    for done, item in enumerate(items, 1):
        yield item
        if done < total and time.monotonic() - last > _SECONDS_BETWEEN_LINES:
            say(f"{label}: {done:,} of {total:,} ({done / total:.0%})")
            last = time.monotonic()
