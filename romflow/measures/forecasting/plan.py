"""A book with its run's settings, and the forecasts that come of them."""

from collections.abc import Mapping
from dataclasses import dataclass

from romflow.book.book import Book
from romflow.config.run import RunConfig
from romkernels.distributions.base import Risk
from romkernels.support.arrays import FloatArray
from romkernels.windows import Windows

Risks = Mapping[tuple[str, int], Risk]
"""VaR and ES by model and horizon, as fractions of the capital."""


@dataclass(frozen=True)
class Forecasts:
    risks: dict[tuple[str, int], Risk]
    """By model and horizon. Each ends at the book's last window."""
    transforms: dict[str, FloatArray]
    """By model: the probability transform of each window's outcome."""


class Plan:
    """What is to be forecast. A `salt` makes its results' keys new, so that nothing is reused.

    In a sweep the `config` differs from the book's own in the settings of the models.
    """

    def __init__(self, book: Book, config: RunConfig, salt: str = "") -> None:
        self.book, self.config, self.salt = book, config, salt
        self._prepared: dict[str, Windows] = {}
        self._last: dict[str, Windows] = {}

    def prepared(self, model: str) -> Windows:
        """The book's windows, with what a model has fitted to them and their random streams."""
        if model not in self._prepared:
            self._prepared[model] = self.book.prepared(self.config.forecaster(model))
        return self._prepared[model]

    def last(self, model: str) -> Windows:
        """The last of the `prepared` windows, without preparing the others."""
        if model in self._prepared:
            return self._prepared[model][-1:]
        if model not in self._last:
            self._last[model] = self.book.prepared(self.config.forecaster(model), 1)
        return self._last[model]
