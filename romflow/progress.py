"""Progress, on the `romflow` logger. The command line shows it, and Prefect's UI keeps it."""

import logging
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

Item = TypeVar("Item")

LOG = logging.getLogger("romflow")
_SECONDS_BETWEEN_LINES = 2.0
_WIDTH = 20


def say(message: str) -> None:
    LOG.info(message)


class _Bar(threading.local):
    """`spans` are the stretches of the bar that the nested steps fill, outermost first."""

    def __init__(self) -> None:
        self.spans: list[tuple[float, float]] = []
        self.began = self.shown = self.done = 0.0

    def reach(self, done: float, label: str) -> None:
        self.done, now = max(self.done, done), time.monotonic()
        if 0 < self.done < 1 - 1e-9 and now - self.shown > _SECONDS_BETWEEN_LINES:
            left = (now - self.began) * (1 / self.done - 1)
            wait = f"{left:.0f} s" if left < 100 else f"{left / 60:.0f} min"
            bar = ("#" * int(_WIDTH * self.done)).ljust(_WIDTH, ".")
            LOG.info(f"[{bar}] {self.done:.0%}, about {wait} left. {label}", extra={"bar": True})
            self.shown = now


_BAR = _Bar()


@contextmanager
def step(start: float, stop: float, label: str) -> Iterator[None]:
    """Work that fills this part of the step around it, or else of a new bar."""
    if not _BAR.spans:
        _BAR.began = _BAR.shown = time.monotonic()
        _BAR.done = 0.0
    depth, (low, high) = len(_BAR.spans), _BAR.spans[-1] if _BAR.spans else (0.0, 1.0)
    _BAR.spans.append((low + start * (high - low), end := low + stop * (high - low)))
    try:
        yield
    finally:
        del _BAR.spans[depth:]
        for handler in LOG.handlers:
            if not depth and isinstance(handler, Console):
                handler.clear()
    _BAR.reach(end, label)


def tracked(items: Iterable[Item], total: int, label: str) -> Iterator[Item]:
    """Pass `items` through, each as an equal step."""
    with step(0, 1, label):
        for done, item in enumerate(items):
            with step(done / total, (done + 1) / total, label):
                yield item


class Console(logging.Handler):
    """Writes to standard error. On a terminal the bar stays on one line, below all else."""

    def __init__(self) -> None:
        super().__init__()
        self._covered = 0

    def emit(self, record: logging.LogRecord) -> None:
        text, stays = self.format(record), hasattr(record, "bar") and sys.stderr.isatty()
        self.clear()
        print(text, end="" if stays else "\n", file=sys.stderr, flush=True)
        self._covered = len(text) * stays

    def clear(self) -> None:
        if self._covered:
            print(f"\r{' ' * self._covered}\r", end="", file=sys.stderr, flush=True)
            self._covered = 0
