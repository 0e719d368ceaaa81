"""A book with its run's settings, and the forecasts that come of them."""

from dataclasses import dataclass

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romkernels.distributions.base import Risk
from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows


@dataclass(frozen=True)
class Forecasts:
    risks: dict[tuple[str, int], Risk]
    """By model and horizon. Each ends at the book's last window."""
    transforms: dict[str, FloatArray]
    """By model: the probability transform of each window's outcome."""


class Plan:
    """`salt` makes the keys of its results new, so that nothing is reused."""

    def __init__(self, book: Book, config: RunConfig, salt: str = "") -> None:
        self.book, self.config, self.salt = book, config, salt
        self._prepared: dict[str, Windows] = {}

    def prepared(self, model: str) -> Windows:
        if model not in self._prepared:
            self._prepared[model] = self.config.forecaster(model).prepare(self.book.windows)
        return self._prepared[model]
