"""The last windows of a book, ready for a forecast that is not the run's own."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from romflow.book.book import Book
from romflow.progress import tracked
from romkernels.distributions.base import Risk
from romkernels.horizons.scaler import Scaler
from romkernels.support.arrays import BoolArray
from romkernels.windows import Windows, stretches

_WINDOWS_IN_A_STEP = 64


@dataclass(frozen=True)
class Recent:
    book: Book
    scaler: Scaler
    prepared: Windows
    """The windows as the one-period model prepared them."""
    windows: Windows
    """The same windows, as the scaling prepared them."""

    @classmethod
    def of(cls, book: Book, scaler: Scaler, closes: int) -> "Recent":
        prepared = scaler.forecaster.prepare(book.windows, max(len(book.windows) - closes, 0))
        return cls(book, scaler, prepared, scaler.prepare(book.windows, prepared))

    @property
    def is_costly(self) -> bool:
        """Whether each window has to be revalued, or needs paths."""
        return not self.windows.is_linear or self.scaler.method.sample is not None

    def risk(self, wanted: BoolArray | None = None) -> Risk:
        """For all the windows, or those that are `wanted`."""
        wanted = np.ones(len(self.windows), np.bool_) if wanted is None else wanted
        parts = list(stretches(wanted, _WINDOWS_IN_A_STEP if self.is_costly else len(wanted)))
        scaler, label = self.scaler, f"{self.scaler.horizon}-day VaR for the rule"
        return Risk.join(
            [
                scaler.scale(self.windows[part], scaler.forecaster.forecast(self.prepared[part]))
                for part in tracked(parts, len(parts), label)
            ]
        )


RiskSource = Callable[[Recent], Risk]
"""`Recent.risk`, or something that remembers what it gave."""
